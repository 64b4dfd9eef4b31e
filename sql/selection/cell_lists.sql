-- The cells of each species and trait as lists, each cell with the position of its value.

SELECT
    species, trait, list_sort(list(value) FILTER (is_first), 'ASC', 'NULLS LAST'),
    list(position), list(year), list(birds), list(dead), list(seen)
FROM (
    SELECT
        *,
        dense_rank() OVER (PARTITION BY species, trait ORDER BY value NULLS LAST) - 1 AS position,
        row_number() OVER (PARTITION BY species, trait, value) = 1 AS is_first
    FROM cells
)
GROUP BY species, trait;
