-- Each post-season group's age class and releases, and those of them whose age is unknown.

SELECT by_age, sum(birds), coalesce(sum(birds) FILTER (unknown_age), 0)
FROM release_counts
NATURAL JOIN groups
WHERE rule IS NULL AND by_period
GROUP BY grp, by_age;
