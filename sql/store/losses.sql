-- What the sources in force have lost of some species and banding years, by source and field.
-- A loss whose species or year is unknown may be of any that its source holds.
WITH held AS (
    SELECT DISTINCT source, species FROM (
        SELECT source, species FROM releases UNION ALL SELECT source, species FROM encounters
    ) WHERE source IN (SELECT source FROM losses)
)
SELECT
    source,
    field,
    count(*),
    coalesce(sum(birds) FILTER (kind = 'bandings'), 0)::BIGINT,
    coalesce(sum(birds) FILTER (kind = 'encounters'), 0)::BIGINT,
    count(*) FILTER (birds IS NULL OR kind IS NULL),
    min(line),
    arg_min(reason, line)
FROM losses
WHERE source IN (SELECT source FROM held)
    AND ($years IS NULL OR year IS NULL OR list_contains($years, year))
    AND ($species IS NULL OR list_contains($species, species) OR species IS NULL
        AND source IN (SELECT source FROM held WHERE list_contains($species, held.species)))
GROUP BY ALL
ORDER BY source, field NULLS FIRST
