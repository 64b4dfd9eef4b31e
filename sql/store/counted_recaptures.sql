-- The first row in `marked` that counts as a banding, because $source has no unmarked row that
-- bands its bird by then. Rows whose mark is certain come first.
WITH dated AS (
    SELECT line, bird, (year, month, coalesce(day, 99)) AS date
    FROM release_rows WHERE source = $source
), bandings AS (
    SELECT bird, min(date) AS date FROM dated ANTI JOIN temp.marked USING (line) GROUP BY bird
)
SELECT line, name, cell, is_certain
FROM dated JOIN temp.marked USING (line)
ANTI JOIN bandings ON bandings.bird = dated.bird AND bandings.date <= dated.date
ORDER BY is_certain DESC, line, name
LIMIT 1
