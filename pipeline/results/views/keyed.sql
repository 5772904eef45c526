-- A trace stores each key once, on the row where its id first appears. This puts it on every row.
SELECT requests.* REPLACE (names.$keys AS $keys)
FROM $rows AS requests
LEFT JOIN (SELECT $ids, $keys FROM $file WHERE $keys IS NOT NULL) AS names ON requests.$ids = names.$ids
