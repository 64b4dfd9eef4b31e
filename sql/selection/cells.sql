-- Birds released, and how many were encountered and found dead, by each value of some traits.
-- `seen` never counts a bird twice, so it may be too low.

WITH counted AS MATERIALIZED (
    SELECT * EXCLUDE (birds, dead, living), sum(birds) AS birds, sum(dead) AS dead, sum(living) AS living
    FROM (
        SELECT species, year, {traits}, sum(birds) AS birds, 0 AS dead, 0 AS living
        FROM releases
        WHERE known_year(year) AND NOT died_at_banding
        GROUP BY ALL
        UNION ALL
        SELECT species, year, {traits}, 0, count(*), 0
        FROM {encounters} WHERE fate = 'dead' GROUP BY ALL
        UNION ALL
        SELECT species, year, {traits}, 0, 0, count(DISTINCT bird)
        FROM {encounters} WHERE fate <> 'dead' GROUP BY ALL
    )
    GROUP BY ALL
)
{each_trait};
