-- The first of the $headers after which the rows mostly repeat earlier ones, or repeat most of them.
WITH sections AS (
    SELECT DISTINCT coalesce(header, 0) AS header, content
    FROM ({rows}) ASOF LEFT JOIN (SELECT unnest($headers) AS header) ON line > header
), counted AS (
    SELECT header, count(*) AS contents, count(*) FILTER (first < header) AS twins
    FROM (SELECT *, min(header) OVER (PARTITION BY content) AS first FROM sections)
    GROUP BY header
), compared AS (
    SELECT *, sum(contents - twins) OVER (ORDER BY header) - (contents - twins) AS earlier FROM counted
)
SELECT header, twins FROM compared
WHERE twins >= 0.8 * least(contents, earlier) AND (twins >= 3 OR twins = contents AND twins = earlier)
ORDER BY header
LIMIT 1
