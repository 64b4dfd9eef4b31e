-- How many of the records of $old inside `scope` $new has under the same band.
WITH keyed AS NOT MATERIALIZED (
    SELECT *, CASE WHEN kind = 'bandings' THEN 0 ELSE hash(event_year, event_month, event_day) END AS date
    FROM placed_rows
), old AS NOT MATERIALIZED (
    FROM keyed SEMI JOIN (FROM scope WHERE inside) USING (kind, species, year, region, event_year)
    WHERE source = $old
)
SELECT count(*) FROM old SEMI JOIN (FROM keyed WHERE source = $new) USING (kind, bird, date)
