-- Each cohort's releases, and how many of them have an encounter of any kind. The two banding
-- periods may come from different exports, so they are counted apart.

WITH released AS (
    SELECT cohort, {is_post} AS is_post, sum(birds) AS birds
    FROM release_counts WHERE rule IS NULL GROUP BY ALL
),
seen AS (
    SELECT cohort, {is_post} AS is_post, count(DISTINCT bird) AS seen
    FROM verdicts WHERE banding_rule IS NULL GROUP BY ALL
)
SELECT cohort, birds, coalesce(seen, 0)
FROM released LEFT JOIN seen USING (cohort, is_post)
ORDER BY cohort;
