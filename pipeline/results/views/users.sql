-- A row per user, for runs that give each user a cache.
SELECT run, trace, policy, capacity, unit, seed, details.* EXCLUDE (run)
FROM results
JOIN (
    SELECT
        NULL::VARCHAR AS run,
        NULL::VARCHAR AS "user",
        NULL::BIGINT AS requests,
        NULL::BIGINT AS hits,
        NULL::DOUBLE AS mean_occupancy,
        NULL::DOUBLE AS peak_occupancy
    WHERE false
    UNION ALL BY NAME
    FROM $rows
) AS details USING (run)
