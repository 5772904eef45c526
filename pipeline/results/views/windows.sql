-- A row per run and stretch of the trace.
SELECT run, trace, policy, capacity, unit, seed, details.* EXCLUDE (run)
FROM results
JOIN (
    SELECT
        NULL::VARCHAR AS run,
        NULL::BIGINT AS window_index,
        NULL::DOUBLE AS start_time,
        NULL::DOUBLE AS end_time,
        NULL::BIGINT AS requests,
        NULL::BIGINT AS hits,
        NULL::DOUBLE AS hit_ratio,
        NULL::DOUBLE AS byte_hit_ratio,
        NULL::DOUBLE AS mean_occupancy,
        NULL::DOUBLE AS peak_occupancy
    WHERE false
    UNION ALL BY NAME
    FROM $rows
) AS details USING (run)
ORDER BY trace, unit, policy, capacity, seed, run, window_index
