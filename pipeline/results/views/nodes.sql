-- A row per cache, for runs of a network. The capacity is the node's own.
SELECT run, results.trace, results.policy, results.unit, results.seed, details.* EXCLUDE (run)
FROM results
JOIN (
    SELECT
        NULL::VARCHAR AS run,
        NULL::VARCHAR AS node,
        NULL::DOUBLE AS capacity,
        NULL::BIGINT AS requests,
        NULL::BIGINT AS hits,
        NULL::DOUBLE AS hit_ratio,
        NULL::DOUBLE AS mean_occupancy,
        NULL::DOUBLE AS peak_occupancy
    WHERE false
    UNION ALL BY NAME
    FROM $rows
) AS details USING (run)
