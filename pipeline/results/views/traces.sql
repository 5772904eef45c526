-- A row per trace that can be named in a query. The counts are null for a raw log or a URL.
SELECT
    NULL::VARCHAR AS trace,
    NULL::VARCHAR AS path,
    NULL::BIGINT AS requests,
    NULL::BIGINT AS items,
    NULL::BIGINT AS users,
    NULL::BIGINT AS distinct_bytes,
    NULL::DOUBLE AS duration,
    NULL::BOOLEAN AS timed,
    NULL::VARCHAR AS trace_fingerprint
WHERE false
UNION ALL BY NAME
FROM $rows
