-- Runs that differ only in their seed, as one row.
SELECT
    min(trace) AS trace,
    policy,
    capacity,
    unit,
    count(*) AS runs,
    avg(hit_ratio) AS hit_ratio,
    stddev_samp(hit_ratio) AS hit_ratio_sd,
    min(hit_ratio) AS hit_ratio_min,
    max(hit_ratio) AS hit_ratio_max,
    avg(byte_hit_ratio) AS byte_hit_ratio,
    avg(mean_occupancy) AS mean_occupancy,
    max(peak_occupancy) AS peak_occupancy,
    avg(predicted_hit_ratio) AS predicted_hit_ratio,
    bool_or(is_bound) AS is_bound,
    warmup,
    min(plan) AS plan,
    trace_fingerprint
FROM results
GROUP BY trace_fingerprint, policy, capacity, unit, warmup, plan_fingerprint
ORDER BY 1, unit, capacity, policy
