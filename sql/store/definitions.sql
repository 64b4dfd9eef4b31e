-- What the store's other queries share. It lasts as long as the connection.

CREATE OR REPLACE TEMP MACRO is_death(how_obtained, present_condition) AS
    coalesce(present_condition BETWEEN 3 AND 5 OR how_obtained = 1, false);
