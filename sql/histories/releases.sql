SELECT grp, cohort AS year, month, state, sum(birds)::BIGINT AS birds
FROM release_counts
NATURAL JOIN groups
WHERE rule IS NULL
GROUP BY ALL;
