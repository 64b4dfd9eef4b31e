-- The doubts that bear on some species and banding years.
WITH held AS MATERIALIZED (
    SELECT DISTINCT * FROM (
        SELECT source, species, year FROM releases
        UNION ALL
        SELECT source, species, banding_year FROM encounters
    ) WHERE source IN (SELECT unnest([source, other]) FROM doubts)
)
SELECT code, message FROM doubts
WHERE source IN (SELECT source FROM held) AND EXISTS (
    FROM held
    WHERE held.source = coalesce(doubts.other, doubts.source)
        AND coalesce(list_contains(doubts.species, held.species), true)
        AND coalesce(held.year BETWEEN first_year AND last_year, true)
        AND ($species IS NULL OR list_contains($species, held.species))
        -- A file that is cut short, or out of date, lacks years, so its doubt holds for all.
        AND ($years IS NULL OR other IS NULL OR code = 'older-export'
            OR held.year IS NULL OR list_contains($years, held.year))
)
ORDER BY source, other, code, message
