-- Encounters that no released lot can account for. A bird with a real band is never one of the
-- birds that are listed by theirs. Equality settles nearly every lot, and is far quicker.

CREATE OR REPLACE TEMP TABLE unmatched AS
WITH unequal AS MATERIALIZED (
    SELECT c.* FROM claimed_lots AS c
    ANTI JOIN (FROM released_lots WHERE NOT listed) AS r
        ON c.species = r.species AND c.year = r.year AND {equal}
)
SELECT unnest(ids) AS id FROM unequal AS c
ANTI JOIN released_lots AS r
    ON c.species = r.species AND c.year = r.year AND NOT (has_band AND listed) AND {compatible};
