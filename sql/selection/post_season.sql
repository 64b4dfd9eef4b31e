-- Each post-season group's age class and releases, those of them whose age is unknown, and those
-- that were shot in the season of their banding.

SELECT
    by_age, sum(birds), coalesce(sum(birds) FILTER (unknown_age), 0),
    (
        SELECT count(*) FROM verdicts
        WHERE verdicts.grp = groups.grp AND verdicts.rule = '{too_early}' AND how_obtained = 1
    )
FROM release_counts
NATURAL JOIN groups
WHERE rule IS NULL AND by_period
GROUP BY groups.grp, by_age;
