-- The rows of every plan, with the plan's name. The figures are predictions.
SELECT
    NULL::VARCHAR AS plan,
    NULL::VARCHAR AS key,
    NULL::DOUBLE AS ttl,
    NULL::DOUBLE AS hit_ratio,
    NULL::DOUBLE AS occupancy,
    NULL::DOUBLE AS utility
WHERE false
UNION ALL BY NAME
FROM $rows
