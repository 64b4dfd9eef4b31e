-- The live encounters of selected birds, each a recapture or a resighting, and the rule that drops
-- it. Recoveries stay exactly as the m-array has them: in a conflict, the death stands.

CREATE OR REPLACE TEMP TABLE banding_places AS
SELECT DISTINCT region_trait(region) AS region, block_of(lat, lon, 1) AS block
FROM kept_releases
WHERE EXISTS (FROM verdicts WHERE {not_in_hand});

-- Whether a place is not one where birds are banded. NULL if that cannot be told.
CREATE OR REPLACE TEMP MACRO is_away(its_region, its_block) AS coalesce(
    CASE WHEN EXISTS (FROM banding_places WHERE region IS NOT NULL)
        THEN its_region NOT IN (SELECT region FROM banding_places WHERE region IS NOT NULL) END,
    CASE WHEN EXISTS (FROM banding_places WHERE block IS NOT NULL)
        THEN its_block NOT IN (SELECT block FROM banding_places WHERE block IS NOT NULL) END
);

CREATE OR REPLACE TEMP TABLE live AS
WITH deaths AS (
    SELECT
        bird,
        min(e_latest) AS dead_by,
        min(season) FILTER (rule IS NULL) AS recovered_in
    FROM verdicts
    WHERE fate = 'dead' AND banding_rule IS NULL AND NOT before_banding
    GROUP BY bird
),
candidates AS (
    SELECT
        *,
        {at_capture} AND NOT coalesce({not_in_hand} AND {is_away}, false) AS is_capture,
        CASE WHEN e_month <= 12 THEN occasion_of(e_year, e_month) ELSE season END AS occasion,
        fate = 'dead' OR coalesce(present_condition BETWEEN 9 AND 11, false) AS not_released
    FROM verdicts
    LEFT JOIN deaths USING (bird)
    -- A bird that dies in the trap was alive on that occasion.
    WHERE rule = 'alive'
        OR (
            {in_trap} AND is_capture AND fate = 'dead' AND banding_rule IS NULL
            AND rule <> 'second-death'
        )
)
SELECT
    id, bird, grp, cohort, month, state, is_capture, occasion, e_month, e_state, e_earliest,
    not_released, recovered_in, {rule} AS rule
FROM candidates;
