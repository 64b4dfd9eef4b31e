-- The birds encountered again among those kept, and among those left out for want of a covariate.
-- Then how many of the latter cannot have been among the releases left out with them: an encounter
-- that is not joined to its banding by a band may lack a value that the banding has.

WITH unjoined AS (
    SELECT cohort, count(DISTINCT bird) AS birds FROM verdicts
    WHERE {is_left_out} AND NOT has_release AND NOT (banding_rule = '{not_in_file}' AND has_band)
    GROUP BY cohort
),
released AS (
    SELECT cohort, sum(birds) AS birds
    FROM (SELECT *, rule AS banding_rule FROM judged_releases WHERE EXISTS (FROM unjoined))
    WHERE {is_left_out} AND NOT (banding_rule = '{not_in_file}' AND bird IS NOT NULL)
    GROUP BY cohort
)
SELECT
    count(DISTINCT bird) FILTER (banding_rule IS NULL),
    count(DISTINCT bird) FILTER ({is_left_out}),
    (
        SELECT coalesce(sum(greatest(0, unjoined.birds - coalesce(released.birds, 0))), 0)
        FROM unjoined LEFT JOIN released USING (cohort)
    )
FROM verdicts;
