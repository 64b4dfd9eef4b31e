-- Selected birds by cohort and by a number given to some, with the share of the cohort that has one.

SELECT
    grp, cohort, which, birds,
    sum(birds) FILTER (which IS NOT NULL) OVER whole / sum(birds) OVER whole
FROM (
    SELECT grp, cohort, {which} AS which, sum(birds)::BIGINT AS birds
    FROM judged_releases
    NATURAL JOIN groups
    WHERE rule IS NULL
    GROUP BY ALL
)
WINDOW whole AS (PARTITION BY grp, cohort)
QUALIFY which IS NOT NULL
ORDER BY grp, cohort, which;
