-- Every source's rows, in force or not, each with its bird's banding, and their counts by cell.

-- An alias may mean another bird in another export, so the nearest source's banding is taken.
CREATE OR REPLACE TEMP TABLE their_bandings AS
SELECT e.source, e.line, arg_min(
    struct_pack(
        b.year, b.region, b.month, b.day, b.age, b.sex, b.status, b.extra_info, b.band_type,
        b.lat, b.lon, b.source
    ),
    (b.source <> e.source, abs(theirs.batch - ours.batch), -b.source)
) AS b
FROM encounter_rows AS e
JOIN release_rows AS b USING (bird)
JOIN sources AS ours ON ours.source = e.source
JOIN sources AS theirs ON theirs.source = b.source
WHERE e.banding_year IS NULL AND b.superseded_by IS DISTINCT FROM b.source
GROUP BY e.source, e.line;

-- The region is '*', which matches any, for a source without that column. An unknown year is 0.
CREATE OR REPLACE TEMP VIEW placed_rows AS
WITH placed AS (
    SELECT 'bandings' AS kind, source, line, superseded_by, bird, birds, species, year, region,
        month, coalesce(day, day_code) AS day, age, sex, status, extra_info, band_type, lat, lon,
        year AS event_year, month AS event_month, day AS event_day, region AS event_region,
        source AS banded_in, NULL::BIGINT AS later_band
    FROM release_rows
    UNION ALL
    SELECT 'encounters', source, line, superseded_by, bird, 1, species,
        coalesce(banding_year, b.year), coalesce(banding_region, b.region),
        coalesce(banding_month, b.month), coalesce(banding_day, b.day),
        coalesce(banding_age, b.age), coalesce(banding_sex, b.sex),
        coalesce(banding_status, b.status), coalesce(banding_extra_info, b.extra_info),
        coalesce(banding_band_type, b.band_type),
        coalesce(banding_lat, b.lat), coalesce(banding_lon, b.lon),
        year, month, day, region, b.source, later_band
    FROM encounter_rows LEFT JOIN their_bandings USING (source, line)
)
SELECT placed.* REPLACE (
    coalesce(nullif(year, 9999), 0) AS year,
    coalesce(nullif(event_year, 9999), 0) AS event_year,
    CASE WHEN list_contains(absent_columns, 'banding_region') THEN '*' ELSE coalesce(region, '?') END
    AS region
), month_of(placed.year, month) AS banded, month_of(placed.event_year, event_month) AS met
FROM placed JOIN sources USING (source)
WHERE superseded_by IS DISTINCT FROM source;

CREATE OR REPLACE TEMP TABLE cells AS
SELECT source, kind, species, year, region, event_year, banded, met, sum(birds)::BIGINT AS birds
FROM placed_rows
GROUP BY ALL;

-- What each source speaks for: an event file also for the encounters that its birds lack.
CREATE OR REPLACE TEMP TABLE covered AS
SELECT source, kind, species, year, region, bool_or(with_bandings) AS with_bandings FROM (
    SELECT source, kind, species, year, region, kind = 'bandings' AS with_bandings FROM cells
    UNION ALL
    SELECT source, 'encounters', species, year, region, true FROM cells JOIN sources USING (source)
    WHERE holds = 'both' AND kind = 'bandings'
)
GROUP BY ALL;
