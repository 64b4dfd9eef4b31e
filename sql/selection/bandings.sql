-- The banding rules, written once for releases and for the banding behind each encounter.
-- `rule` is the first rule that drops the row, or NULL if it is kept. The columns by_* are the
-- labels of its group, and are all that it shares with `groups`.

CREATE OR REPLACE TEMP MACRO judged(records) AS TABLE
SELECT
    *,
    {cohort} AS cohort,
    {definitions},
    {rule} AS rule
FROM ({placed_records});

CREATE OR REPLACE TEMP VIEW judged_releases AS FROM judged('releases');

CREATE OR REPLACE TEMP TABLE release_counts AS
SELECT
    rule,
    banding_place = 'near' AS near,
    {unknown_age} AS unknown_age,
    {labels}, cohort, month, state,
    sum(birds)::BIGINT AS birds
FROM judged_releases
GROUP BY ALL;

CREATE OR REPLACE TEMP TABLE groups AS
SELECT row_number() OVER (ORDER BY {order}) - 1 AS grp, *
FROM (SELECT DISTINCT {labels} FROM release_counts WHERE rule IS NULL);
