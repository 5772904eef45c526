-- A row per run. The first branch fixes the documented columns, whatever is or is not stored.
SELECT
    NULL::VARCHAR AS run,
    NULL::VARCHAR AS trace,
    NULL::VARCHAR AS policy,
    NULL::DOUBLE AS capacity,
    NULL::VARCHAR AS unit,
    NULL::BIGINT AS requests,
    NULL::BIGINT AS hits,
    NULL::DOUBLE AS hit_ratio,
    NULL::DOUBLE AS byte_hit_ratio,
    NULL::DOUBLE AS mean_occupancy,
    NULL::DOUBLE AS peak_occupancy,
    NULL::DOUBLE AS predicted_hit_ratio,
    NULL::DOUBLE AS predicted_occupancy,
    NULL::BOOLEAN AS is_bound,
    NULL::BIGINT AS seed,
    NULL::BIGINT AS warmup,
    NULL::DOUBLE AS start_time,
    NULL::DOUBLE AS end_time,
    NULL::VARCHAR AS plan,
    NULL::VARCHAR AS plan_fingerprint,
    NULL::VARCHAR AS trace_fingerprint
WHERE false
UNION ALL BY NAME
FROM $rows
ORDER BY trace, unit, policy, capacity, seed, run
