-- What the store's other queries share. It lasts as long as the connection.

CREATE OR REPLACE TEMP MACRO is_death(how_obtained, present_condition) AS
    coalesce(present_condition BETWEEN 3 AND 5 OR how_obtained = 1, false);

-- As yyyymm, with 0 for a part that is not known.
CREATE OR REPLACE TEMP MACRO month_of(year, month) AS
    coalesce(nullif(year, 9999)::INTEGER * 100 + CASE WHEN month <= 12 THEN month ELSE 0 END, 0);
