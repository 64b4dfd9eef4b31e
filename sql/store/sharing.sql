-- The sources with a species, year and region of banding that $new speaks for.
SELECT DISTINCT cells.source
FROM cells SEMI JOIN (FROM covered WHERE source = $new) AS new
    ON cells.kind = new.kind AND cells.species = new.species AND cells.year = new.year
        AND (cells.region = new.region OR '*' IN (cells.region, new.region))
    -- Encounters of birds that no file bands cannot be placed.
    AND (cells.year > 0 OR cells.kind = 'bandings')
