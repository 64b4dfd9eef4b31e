-- The rows of $old in `scope` that are still in force, by cell. `is_stray` marks those outside it
-- that are too few to be a part left out on purpose: the Lab has deleted or moved them.
CREATE OR REPLACE TEMP TABLE standing AS
WITH in_force AS (
    SELECT kind, species, year, region, banded, met, sum(birds)::BIGINT AS birds
    FROM placed_rows WHERE source = $old AND superseded_by IS NULL
    GROUP BY ALL
), placed AS (
    SELECT in_force.*, shared, inside, is_recent
    FROM in_force JOIN scope USING (kind, species, region, banded, met)
), older_bandings AS (
    SELECT DISTINCT species, year, coalesce(region, '?') AS region, true AS still_banded
    FROM releases JOIN sources USING (source)
    WHERE holds = 'bandings' AND batch < (SELECT batch FROM sources WHERE source = $new)
), outside AS (
    SELECT kind, species, sum(birds) AS birds, bool_or(still_banded) AS still_banded
    FROM placed LEFT JOIN older_bandings USING (species, year, region)
    WHERE NOT inside
    GROUP BY ALL
), totals AS (
    SELECT kind, species, sum(birds) AS total FROM scope GROUP BY ALL
), strays AS (
    -- Encounters stay or go with their bandings, which sort first, or the rates would be biased.
    SELECT species, arg_min(
        2 * birds < total AND (birds <= $few OR birds <= $share * total
            AND (kind = 'bandings' OR still_banded IS NULL)),
        kind
    ) AS are_few
    FROM outside JOIN totals USING (kind, species)
    GROUP BY ALL
)
SELECT placed.*, NOT inside AND coalesce(are_few, false) AS is_stray
FROM placed LEFT JOIN strays USING (species)
