-- Cohorts with more birds in kept encounters than releases. Their group may have no releases at all.

WITH released AS (
    SELECT {labels}, cohort, sum(birds) AS birds
    FROM release_counts WHERE rule IS NULL GROUP BY ALL
),
encountered AS (
    SELECT {labels}, cohort, count(DISTINCT bird) AS found
    FROM {verdicts} WHERE rule IS NULL GROUP BY ALL
)
SELECT cohort, found, coalesce(birds, 0), {labels}
FROM encountered
LEFT JOIN released USING ({labels}, cohort)
WHERE found > coalesce(birds, 0)
ORDER BY cohort, {labels};
