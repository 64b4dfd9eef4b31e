-- `values` are further columns by which to count, which only `judged_releases` can give.

SELECT grp, cohort AS year, month, state, {values} sum(birds)::BIGINT AS birds
FROM {releases}
NATURAL JOIN groups
WHERE rule IS NULL
GROUP BY ALL;
