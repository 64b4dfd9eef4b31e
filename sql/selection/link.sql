-- Each encounter beside its bird's banding. The banding has the column names of `releases`, so
-- that the same rules apply; the encounter's own columns start with e_.

-- Without a band, each row is a bird of its own.
CREATE OR REPLACE TEMP MACRO key_of(bird, source, line) AS
    coalesce(bird, (1::BIGINT << 62) + (source::BIGINT << 32) + line);

CREATE OR REPLACE TEMP VIEW linked AS
WITH own AS (
    SELECT
        bird, species, year, month, day, age, sex, status, extra_info, band_type, region, flyway,
        lat, lon, coordinate_precision, died_at_banding
    FROM releases
    WHERE bird IN (SELECT bird FROM encounters)
),
-- The banding as encounter files repeat it. If a bird's rows differ, the earliest is its banding.
repeated AS (
    SELECT min((
        NOT known_year(banding_year), banding_year, banding_month, banding_day, species,
        banding_age, banding_sex, banding_status, banding_extra_info, banding_band_type,
        banding_region, banding_flyway, banding_lat, banding_lon, banding_coordinate_precision
    )) AS b, key_of(bird, source, line) AS bird_key
    FROM encounters
    WHERE banding_year IS NOT NULL AND NOT EXISTS (FROM own WHERE own.bird = encounters.bird)
    GROUP BY bird_key
),
bandings AS (
    SELECT *, true AS has_release FROM own
    UNION ALL
    SELECT
        bird_key, b[5], b[2], b[3], b[4], b[6], b[7], b[8], b[9], b[10], b[11], b[12], b[13],
        b[14], b[15], coalesce(b[8] = 0, false), false
    FROM repeated
)
SELECT
    e.bird_key AS bird,
    e.bird IS NOT NULL AS has_band,
    coalesce(bandings.species, e.species) AS species,
    bandings.* EXCLUDE (bird, species),
    NULL::TINYINT AS day_code,
    e.year AS e_year,
    e.month AS e_month,
    e.day AS e_day,
    e.region AS e_region,
    e.its_flyway AS e_flyway,
    e.lat AS e_lat,
    e.lon AS e_lon,
    e.coordinate_precision AS e_precision,
    e.banding_place AS e_banding_place,
    e.recovery_place AS e_recovery_place,
    e.excluded AS e_excluded,
    e.state AS e_state,
    e.area AS e_area,
    e.zone AS e_zone,
    CASE
        WHEN present_condition BETWEEN 3 AND 5 THEN 'dead'
        WHEN how_obtained = 1 AND present_condition BETWEEN 9 AND 11 THEN 'dead'  -- a cripple
        WHEN present_condition BETWEEN 6 AND 14 THEN 'alive'
        WHEN how_obtained IN (0, 1, 10, 16, 30, 50, 51, 91) THEN 'dead'
        WHEN how_obtained IN (29, 33, 52, 53, 59, 66, 87, 88, 89, 99)
            OR record_source IN ('B', 'R') THEN 'alive'
        ELSE 'unknown'
    END AS fate,
    e.how_obtained,
    e.present_condition,
    e.seasons_survived
FROM (SELECT *, key_of(bird, source, line) AS bird_key FROM ({placed_encounters})) AS e
LEFT JOIN bandings ON bandings.bird = e.bird_key;
