-- By kind, how the rows of $old inside `scope` compare with those of $new, bands aside.
-- Only rows of the ages, sexes and so on that $new has are compared, as it may be one piece.
WITH new AS NOT MATERIALIZED (
    FROM placed_rows WHERE source = $new
), old AS NOT MATERIALIZED (
    FROM placed_rows SEMI JOIN (FROM scope WHERE inside) USING (kind, species, region, banded, met)
    WHERE source = $old AND {among_new}
), counted AS (
    SELECT kind, hash({fields}) AS content,
        sum(if(source = $old, {weight}, 0)) AS a, sum(if(source = $new, {weight}, 0)) AS b
    FROM (FROM old UNION ALL FROM new)
    GROUP BY ALL
)
SELECT kind, count(*) FILTER (a > 0), sum(a)::BIGINT, sum(b)::BIGINT,
    coalesce(sum(b) FILTER (a > 0), 0)::BIGINT, sum(least(a, b))::BIGINT,
    coalesce(avg(least(3, (a - b) ** 2 / (a + b))) FILTER (a > 0), 1)
FROM counted
GROUP BY kind
