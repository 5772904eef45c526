-- A row per item, for runs that were made with --per-item.
SELECT
    run, trace, policy, capacity, unit, seed,
    details.* EXCLUDE (run),
    details.hits / nullif(details.requests, 0) AS hit_ratio
FROM results
JOIN (
    SELECT NULL::VARCHAR AS run, NULL::VARCHAR AS key, NULL::BIGINT AS requests, NULL::BIGINT AS hits
    WHERE false
    UNION ALL BY NAME
    FROM $rows
) AS details USING (run)
