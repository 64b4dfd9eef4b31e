-- A lost encounter that does not repeat its banding takes the year from its bird's own row.
UPDATE losses SET year = banded.year
FROM release_rows AS banded
WHERE losses.source = $source AND losses.year IS NULL
    AND banded.source = $source AND banded.bird = losses.bird AND banded.superseded_by IS NULL
