-- Later rows of a bird that $source bands more than once. The earliest banding is kept, so row
-- order does not matter. A certain recapture gives way to any row of its year, and a suspected one
-- to a row of its date. `differs` tells a contradiction from a plain repeat.
CREATE OR REPLACE TEMP TABLE repeats AS
WITH repeated AS (
    SELECT bird FROM release_rows
    WHERE source = $source AND bird IS NOT NULL
    GROUP BY bird HAVING count(*) > 1
), candidates AS (
    SELECT line, bird, year, month, day,
        line IN (SELECT line FROM temp.recaptures WHERE is_certain) AS is_recapture,
        line IN (SELECT line FROM temp.recaptures) AS is_suspected,
        hash(*COLUMNS(* EXCLUDE (source, line, superseded_by))) AS content
    FROM release_rows SEMI JOIN repeated USING (bird)
    WHERE source = $source
)
SELECT line, first(line) OVER kept AS kept_line, content <> first(content) OVER kept AS differs
FROM candidates
WINDOW kept AS (PARTITION BY bird ORDER BY year, is_recapture, month, day, is_suspected, content, line)
QUALIFY line <> kept_line
