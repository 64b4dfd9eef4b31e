-- The deaths of one species' recent cohorts by month, for each value of a trait whose deaths stop
-- while those of the other birds go on.

WITH deaths AS MATERIALIZED (
    SELECT
        {value} AS value, year AS cohort, dated(e_year, e_month, e_day) // 100 AS died,
        count(*) AS records
    FROM {encounters}
    WHERE species = {species} AND fate = 'dead' AND known_year(year) AND year >= {since}
    GROUP BY ALL
),
lasts AS (SELECT value, max(died) AS last FROM deaths GROUP BY ALL)
SELECT value, list(cohort), list(died), list(records)
FROM deaths JOIN lasts USING (value)
WHERE died IS NOT NULL
GROUP BY value, last
HAVING (SELECT sum(records) FROM deaths AS later WHERE later.died > last) >= {enough}
ORDER BY value;
