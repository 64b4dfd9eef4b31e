-- Adds to rows that have region, flyway, lat, lon and coordinate_precision what the study makes
-- of their place. The tables `regions` and `points` hold the answers for each distinct value.
--
-- banding_place and recovery_place are 'in', 'near' (by the polygon's tolerance alone), 'out',
-- 'canada' (out, for having no flyway) or 'missing'.

WITH usable AS (
    -- Coordinates given for a whole state or country are invented.
    SELECT * REPLACE (
        CASE WHEN coordinate_precision IN (12, 72) THEN NULL ELSE lat END AS lat,
        CASE WHEN coordinate_precision IN (12, 72) THEN NULL ELSE lon END AS lon
    )
    FROM query_table({records})
)
SELECT
    usable.*,
    CASE
        WHEN regions.flyway_name = 'split' THEN coalesce(
            points.side_of_divide,
            CASE WHEN usable.flyway = 4 THEN 'pacific' ELSE 'split' END  -- the Lab's 3 is a default
        )
        WHEN regions.flyway_name IS NOT NULL THEN regions.flyway_name
        WHEN usable.flyway = 6 THEN 'canada'
        WHEN points.flyway_name IS NOT NULL THEN points.flyway_name
        WHEN usable.flyway BETWEEN 1 AND 5
            THEN ['atlantic', 'mississippi', 'central', 'pacific', 'pacific'][usable.flyway]
        WHEN usable.region IS NULL AND usable.lat IS NOT NULL THEN 'other'
        ELSE 'unknown'
    END AS its_flyway,
    {banding_place} AS banding_place,
    {recovery_place} AS recovery_place,
    coalesce(regions.excluded, false) AS excluded,
    {state} AS state,
    {area} AS area,
    {zone} AS zone
FROM usable
LEFT JOIN regions ON regions.region = usable.region
LEFT JOIN points ON points.lat = usable.lat AND points.lon = usable.lon
