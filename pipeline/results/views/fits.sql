-- The rows of every fit, with the fit's name.
SELECT
    NULL::VARCHAR AS fit,
    NULL::VARCHAR AS key,
    NULL::BIGINT AS requests,
    NULL::VARCHAR AS model,
    NULL::DOUBLE AS rate,
    NULL::DOUBLE AS shape,
    NULL::DOUBLE AS scale,
    NULL::DOUBLE AS off_period,
    NULL::DOUBLE AS on_rate
WHERE false
UNION ALL BY NAME
FROM $rows
