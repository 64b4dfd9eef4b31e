-- Whether $new starts no later than $other, and has about as many records where both have any.
-- A file of corrections has far fewer, and an edition that adds a year is no older, whatever its dates.
WITH counted AS (
    SELECT year, event_year,
        sum(birds) FILTER (source = $new) AS new, sum(birds) FILTER (source = $other) AS other
    FROM cells
    WHERE source IN ($new, $other) AND year > 0
    GROUP BY kind, species, year, region, event_year
)
SELECT min(year) FILTER (new > 0) <= min(year) FILTER (other > 0)
    AND 2 * sum(new) FILTER (other > 0) > sum(other) FILTER (new > 0)
    AND NOT EXISTS (
        SELECT event_year FROM counted GROUP BY event_year
        HAVING sum(new) >= 10 * greatest(coalesce(sum(other), 0), 1)
            AND event_year > (SELECT min(event_year) FROM counted WHERE other > 0)
    )
FROM counted
