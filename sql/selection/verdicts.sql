-- The last rules, which need all of the encounters; and the records that are kept.

UPDATE judged_encounters SET banding_rule = 'no-banding-record', own_rule = 'no-banding-record'
WHERE rowid IN (FROM unmatched);

-- A bird dies once: in the first season that has a report of it. Within that season, a report
-- that passes the rules goes before one that does not.
CREATE OR REPLACE TEMP TABLE later_deaths AS
WITH deaths AS (
    SELECT rowid AS id, * FROM judged_encounters
    WHERE fate = 'dead' AND banding_rule IS NULL AND NOT before_banding
)
SELECT id
FROM deaths
WHERE bird IN (SELECT bird FROM deaths GROUP BY bird HAVING count(*) > 1)
QUALIFY row_number() OVER (
    PARTITION BY bird
    ORDER BY CASE WHEN known_year(e_year) THEN season END NULLS LAST, own_rule NULLS FIRST,
        e_latest, e_region, e_lat, e_lon, how_obtained
) > 1;

CREATE OR REPLACE TEMP VIEW verdicts AS
SELECT
    j.rowid AS id,
    j.* EXCLUDE (own_rule),
    CASE WHEN later_deaths.id IS NOT NULL THEN 'second-death' ELSE own_rule END AS rule
FROM judged_encounters AS j
LEFT JOIN later_deaths ON later_deaths.id = j.rowid;

-- What analyses build on. `year` is the cohort, and `grp` indexes the selection's groups.
CREATE OR REPLACE TEMP VIEW kept_releases AS
SELECT
    grp, cohort AS year, month, species, sex, extra_info, region, its_flyway AS flyway, lat, lon,
    state, birds
FROM judged_releases
NATURAL JOIN groups
WHERE rule IS NULL;

CREATE OR REPLACE TEMP VIEW kept_recoveries AS
SELECT
    grp, cohort AS year, month, species, sex, extra_info, region, its_flyway AS flyway, lat, lon,
    state, season, e_region AS recovery_region, e_flyway AS recovery_flyway, e_lat AS recovery_lat,
    e_lon AS recovery_lon, e_area AS area
FROM verdicts
WHERE rule IS NULL;
