-- How many of the records of $old inside `scope` $new has under the same band.
WITH keyed AS NOT MATERIALIZED (
    SELECT *, if(kind = 'bandings', 0, hash(event_year, event_month, event_day, later_band)) AS event
    FROM placed_rows
), old AS NOT MATERIALIZED (
    FROM keyed SEMI JOIN (FROM scope WHERE inside) USING (kind, species, region, banded, met)
    WHERE source = $old
)
SELECT count(*) FROM old SEMI JOIN (FROM keyed WHERE source = $new) USING (kind, bird, event)
