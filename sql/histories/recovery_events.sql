-- As events.sql, for recoveries alone: a history for each bird.

SELECT
    row_number() OVER () - 1 AS history, bird, grp, cohort, 0 AS secondary, 1 AS state,
    false AS removed, 1 AS birds, season AS year, {recovery} AS slot, 1 AS place
FROM verdicts
WHERE rule IS NULL;
