-- How far each species' encounters reach: to the last date in any file that holds some of them.

WITH own AS (
    SELECT source, species, max(dated(year, month, day)) AS last FROM encounters GROUP BY ALL
)
SELECT species, max(reach)
FROM (SELECT species, max(last) OVER (PARTITION BY source) AS reach FROM own)
WHERE reach IS NOT NULL
GROUP BY ALL;
