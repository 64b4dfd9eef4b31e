-- Whether $new starts no later than $other, and has about as many records where both have any.
-- A file of corrections has far fewer.
WITH counted AS (
    SELECT year, sum(birds) FILTER (source = $new) AS new, sum(birds) FILTER (source = $other) AS other
    FROM cells
    WHERE source IN ($new, $other) AND year > 0
    GROUP BY kind, species, year, region, event_year
)
SELECT min(year) FILTER (new > 0) <= min(year) FILTER (other > 0)
    AND 2 * sum(new) FILTER (other > 0) > sum(other) FILTER (new > 0)
FROM counted
