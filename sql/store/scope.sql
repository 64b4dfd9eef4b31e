-- The cells of $old in the species and kinds of record that $new has, and how $new bears on each.
CREATE OR REPLACE TEMP TABLE scope AS
WITH new AS (
    FROM covered WHERE source = $new
), spans AS (
    SELECT kind, species, min(nullif(year, 0)) AS first_year, max(year) AS last_year,
        list(DISTINCT region) AS regions
    FROM new GROUP BY ALL
), periods AS (
    -- By month, since a season or a year's banding can start in the middle of a calendar year.
    SELECT species, max(met) AS last_event, min(banded) FILTER (banded % 100 > 0) AS first_banded,
        coalesce(min(met) FILTER (met % 100 > 0), min(nullif(met, 0))) AS first_event,
        list(DISTINCT banded % 100) AS months
    FROM cells WHERE source = $new GROUP BY ALL
), sharing AS (
    SELECT old.kind, old.species, old.year, old.region, bool_or(with_bandings) AS with_bandings
    FROM (SELECT DISTINCT kind, species, year, region FROM cells WHERE source = $old) AS old
    JOIN new ON old.kind = new.kind AND old.species = new.species AND old.year = new.year
        AND (old.region = new.region OR '*' IN (old.region, new.region))
    GROUP BY ALL
), judged AS (
    SELECT kind, species, year, region, banded, met, birds, first_year, first_event,
        -- Later years of $new have this month of banding, so $new starts after these birds.
        coalesce(
            year = first_banded // 100 AND banded < first_banded AND banded % 100 > 0
                AND list_contains(months, banded % 100),
            false
        ) AS is_before,
        with_bandings IS NOT NULL AS shared,
        -- Among files with bands, one season's encounters say nothing of the other seasons.
        coalesce(
            NOT $by_season OR with_bandings OR met = 0 OR met BETWEEN first_event AND last_event,
            false
        ) AND NOT is_before AS timely,
        coalesce(year = 0 OR year BETWEEN first_year AND last_year
            AND (region = '*' OR list_has_any(regions, [region, '*'])), false) AS spanned
    FROM cells
    JOIN spans USING (kind, species)
    JOIN periods USING (species)
    LEFT JOIN sharing USING (kind, species, year, region)
    WHERE source = $old
)
-- A gap among the years and regions of $new is a deletion, unless most of $old lies in such gaps.
SELECT kind, species, year, region, banded, met, birds, shared AND NOT is_before AS shared,
    timely AND (judged.shared OR spanned AND coalesce(
        2 * sum(birds) FILTER (judged.shared AND timely) OVER own
            > sum(birds) FILTER ((judged.shared OR spanned) AND timely) OVER own,
        false
    )) AS inside,
    coalesce(year >= first_year AND met >= first_event AND NOT is_before, false) AS is_recent
FROM judged
WINDOW own AS (PARTITION BY kind, species)
