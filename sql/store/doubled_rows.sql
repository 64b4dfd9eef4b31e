-- The distinct rows, the commonest number of copies, the rows that have it, and those of them whose
-- copies lie far apart. Equal groups of one day's birds lie together.
WITH copied AS (
    SELECT count(*) AS copies, max(line) - min(line) AS reach, count(*) OVER () AS contents
    FROM ({rows}) GROUP BY content
)
SELECT contents, copies, count(*), count(*) FILTER (2 * reach >= contents)
FROM copied
GROUP BY contents, copies
ORDER BY 3 DESC, copies
LIMIT 1
