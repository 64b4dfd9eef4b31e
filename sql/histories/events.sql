-- The distinct histories of birds with an encounter after banding, one row per encounter.
-- With individual covariates each bird has a history of its own; otherwise `bird` is 0.
-- `slot` is the secondary of a capture, or stands for a resighting or a recovery.

WITH heard_of AS (
    SELECT
        bird, grp, cohort, month, state,
        {{'year': coalesce(occasion, season), 'slot': coalesce(slot, {recovery}),
          'place': if(is_live, coalesce(e_state, 1), e_area)}} AS event
    FROM history_verdicts
    WHERE rule IS NULL
    UNION ALL  -- birds removed in the secondary of their banding have no other event
    SELECT DISTINCT bird, grp, cohort, month, state,
        {{'year': cohort, 'slot': secondary_of(month), 'place': state}}
    FROM slotted SEMI JOIN removals USING (bird)
),
birds AS (
    SELECT
        if({each_bird}, heard_of.bird, 0) AS bird,
        grp, cohort, secondary_of(month) AS secondary, state,
        heard_of.bird IN (SELECT bird FROM removals) AS removed,
        list_sort(list(event)) AS events
    FROM heard_of
    GROUP BY heard_of.bird, grp, cohort, month, state
),
histories AS (
    SELECT row_number() OVER () - 1 AS history, *
    FROM (SELECT *, count(*) AS birds FROM birds GROUP BY ALL)
)
SELECT * EXCLUDE (events), unnest(events, recursive := true) FROM histories;
