-- Every encounter, with the first rule that keeps it from being a recovery.

CREATE OR REPLACE TEMP TABLE judged_encounters AS
WITH described AS (
    SELECT
        j.* EXCLUDE (rule),
        CASE
            WHEN j.rule = 'species' THEN j.rule
            WHEN j.year IS NULL THEN 'no-banding-record'
            WHEN j.rule IS NOT NULL THEN j.rule
            WHEN cohort NOT BETWEEN {first_year} AND {last_year} THEN 'no-banding-record'
        END AS banding_rule,
        CASE
            WHEN e_month <= 12 THEN e_year - (e_month < {first_recovery_month})::SMALLINT
            WHEN e_month = 92 AND seasons_survived < 98 THEN j.year + seasons_survived - 1
            WHEN e_month = 92 THEN e_year - 1
            ELSE e_year
        END AS season,
        e_month <= 12 AND CASE
            WHEN e_day IS NOT NULL THEN e_day BETWEEN 51 AND 81
            -- Without a day, this is the only sign of one.
            ELSE coalesce(seasons_survived = 99 AND how_obtained NOT IN (50, 56, 98), false)
        END AS postmark,
        earliest(e_year, e_month, e_day) AS e_earliest,
        latest(e_year, e_month, e_day) AS e_latest,
        e_latest < earliest(j.year, j.month, j.day) AS before_banding
    FROM judged('linked') AS j
),
ruled AS (
    SELECT *, coalesce(banding_rule, {rule}) AS own_rule FROM described
)
SELECT
    bird, has_band, has_release, grp, {labels}, species,
    cohort, year, month, day, day_code, age, sex, status, extra_info, band_type, region, its_flyway,
    lat, lon, coordinate_precision, state,
    e_year, e_month, e_day, e_region, e_flyway, e_lat, e_lon, e_precision, e_banding_place,
    e_recovery_place, e_state, e_area, e_zone, e_earliest, e_latest, how_obtained,
    present_condition, fate, season, postmark, before_banding, banding_rule, own_rule
FROM ruled
NATURAL LEFT JOIN groups;
