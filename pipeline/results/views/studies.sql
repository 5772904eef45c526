-- A row per point or figure of a study, with the paper's number where it prints one.
SELECT
    NULL::VARCHAR AS study,
    NULL::VARCHAR AS figure,
    NULL::VARCHAR AS series,
    NULL::DOUBLE AS x,
    NULL::DOUBLE AS y,
    NULL::DOUBLE AS paper
WHERE false
UNION ALL BY NAME
FROM $rows
