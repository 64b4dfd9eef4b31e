-- The $earlier sources whose aliases $new gives to other birds. A correction changes one thing
-- about a bird; another bird differs in several.
SELECT old.source
FROM release_rows AS new JOIN release_rows AS old USING (bird)
WHERE new.source = $new AND list_contains($earlier, old.source)
GROUP BY old.source
HAVING count(*) FILTER (
    new.species <> old.species
    OR list_sum([
        (new.year <> old.year)::INTEGER,
        (new.month <> old.month OR new.day <> old.day)::INTEGER,
        (new.region <> old.region)::INTEGER,
        (new.age <> old.age)::INTEGER,
        (new.sex <> old.sex)::INTEGER
    ]) >= 2
) >= greatest(3, count(*) / 4)
