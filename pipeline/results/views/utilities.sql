-- A row per row of the plan, for runs of fractional TTL and soft-TTL.
SELECT run, trace, policy, capacity, unit, seed, details.* EXCLUDE (run)
FROM results
JOIN (
    SELECT
        NULL::VARCHAR AS run,
        NULL::VARCHAR AS key,
        NULL::DOUBLE AS utility,
        NULL::DOUBLE AS predicted_utility
    WHERE false
    UNION ALL BY NAME
    FROM $rows
) AS details USING (run)
