-- Whether no bird of $old has the species, age, sex and marker of any bird of $new.
WITH classes AS (
    SELECT DISTINCT source, species, age, sex, status, extra_info
    FROM placed_rows WHERE source IN ($new, $old)
)
SELECT NOT EXISTS (
    FROM classes AS new JOIN classes AS old USING (species)
    WHERE new.source = $new AND old.source = $old
        AND coalesce(new.age = old.age, true) AND coalesce(new.sex = old.sex, true)
        AND coalesce(new.status = old.status, true)
        AND coalesce(new.extra_info = old.extra_info, true)
)
