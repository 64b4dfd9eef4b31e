-- What tells one lot of birds from another, spelled alike for a release and for the banding that
-- an encounter repeats. NULL is unknown, and could be anything.

CREATE OR REPLACE TEMP MACRO month_trait(month) AS CASE WHEN month <= 12 THEN month END;
-- Codes 6 and 7 are birds of unknown sex, until they were seen again.
CREATE OR REPLACE TEMP MACRO sex_trait(sex) AS CASE WHEN sex IN (6, 7) THEN 0 ELSE sex END;
CREATE OR REPLACE TEMP MACRO band_type_trait(band_type) AS nullif(band_type, '00');
CREATE OR REPLACE TEMP MACRO region_trait(region) AS
    CASE WHEN region NOT IN ('US', 'CA') THEN region END;
CREATE OR REPLACE TEMP MACRO days_trait(day, day_code) AS
    CASE WHEN day <= 31 THEN least(6, (day + 4) // 5) ELSE nullif(day_code, 0) END;

-- A block of the map, `parts` to a degree. The Lab counts them from the equator and from Greenwich.
CREATE OR REPLACE TEMP MACRO block_of(lat, lon, parts) AS
    (trunc(lat * parts) * 10000 + trunc(lon * parts))::INTEGER;
-- NULL where another export's rounding could put the point in the next block.
CREATE OR REPLACE TEMP MACRO sure_block_of(lat, lon, parts) AS CASE
    WHEN least(abs(lat * parts - round(lat * parts)), abs(lon * parts - round(lon * parts)))
        > 0.0051 * parts
    THEN block_of(lat, lon, parts)
END;
-- Without a stated precision, the middle of a one-degree block gives it away.
CREATE OR REPLACE TEMP MACRO is_degree_block(lat, lon, coordinate_precision) AS
    coalesce(coordinate_precision IN (33, 60), abs(lat % 1) = 0.5 AND abs(lon % 1) = 0.5);
CREATE OR REPLACE TEMP MACRO block_trait(lat, lon, coordinate_precision) AS CASE
    WHEN coalesce(coordinate_precision NOT IN (12, 72), true) THEN sure_block_of(lat, lon, 1)
END;
CREATE OR REPLACE TEMP MACRO site_trait(lat, lon, coordinate_precision) AS CASE
    WHEN coalesce(coordinate_precision IN (0, 1, 10), NOT is_degree_block(lat, lon, NULL))
    THEN sure_block_of(lat, lon, 6)
END;
