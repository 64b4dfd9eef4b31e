-- The Lab's date codes as bounds, each a number yyyymmdd.

CREATE OR REPLACE TEMP MACRO known_year(y) AS y BETWEEN 1 AND 9998;

CREATE OR REPLACE TEMP MACRO earliest(y, m, d) AS CASE
    WHEN NOT known_year(y) OR d BETWEEN 51 AND 81 THEN 0  -- a postmark follows by any time
    ELSE y::INTEGER * 10000 + CASE
        WHEN m <= 12 THEN m::INTEGER * 100
            + CASE WHEN d <= 31 THEN d WHEN d = 42 THEN 11 WHEN d = 43 THEN 21 ELSE 1 END
        WHEN m = 82 THEN 0621
        WHEN m = 83 THEN 0320
        WHEN m = 92 THEN 1221 - 10000
        WHEN m = 93 THEN 0922
        WHEN m = 94 THEN 0901
        ELSE 0101 END
END;

CREATE OR REPLACE TEMP MACRO latest(y, m, d) AS CASE
    WHEN NOT known_year(y) THEN 99991231
    ELSE y::INTEGER * 10000 + CASE
        WHEN m <= 12 THEN m::INTEGER * 100 + CASE
            WHEN d <= 31 THEN d
            WHEN d = 41 THEN 10
            WHEN d = 42 THEN 20
            WHEN d BETWEEN 51 AND 81 THEN d - 50
            ELSE 31 END
        WHEN m = 82 THEN 0921
        WHEN m = 83 THEN 0620
        WHEN m = 92 THEN 0319 + 10000  -- files differ on which winter a year names
        WHEN m = 93 THEN 1220
        WHEN m = 94 THEN 0331 + 10000
        ELSE 1231 END
END;

-- The year of the latest banding period to have begun by this month.
CREATE OR REPLACE TEMP MACRO occasion_of(y, m) AS
    y - (m < {first_banding_month})::SMALLINT + {occasion_shift};

-- A date that an export which holds this record must have reached. A postmark is one.
CREATE OR REPLACE TEMP MACRO dated(y, m, d) AS CASE
    WHEN NOT known_year(y) THEN NULL
    WHEN m <= 12 THEN earliest(y, m, CASE WHEN d BETWEEN 51 AND 81 THEN d - 50 ELSE d END)
    WHEN m IN (93, 94) THEN earliest(y, m, d)
END;

-- The first hunting season that a bird meets from its start.
CREATE OR REPLACE TEMP MACRO first_season(y, m) AS y + (m BETWEEN 10 AND 12)::SMALLINT;
