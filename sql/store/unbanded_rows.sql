-- The rows of $source that have no band, and so cannot be known for repeats one by one.
SELECT line, hash(*COLUMNS(* EXCLUDE (source, line))) AS content
FROM releases WHERE source = $source AND bird IS NULL
UNION ALL
SELECT line, hash(*COLUMNS(* EXCLUDE (source, line)))
FROM encounters WHERE source = $source AND bird IS NULL
