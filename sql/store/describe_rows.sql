-- The kinds of band in $source, how many of them are whole millions, and its latest date.
WITH own AS (
    SELECT bird, CASE WHEN year < 9999 THEN
        year::INTEGER * 10000
        + CASE WHEN month <= 12 THEN month::INTEGER * 100 ELSE 0 END
        + CASE WHEN day <= 31 THEN day ELSE 0 END
    END AS date
    FROM (
        SELECT bird, year, month, day FROM release_rows WHERE source = $source
        UNION ALL
        SELECT bird, year, month, day FROM encounter_rows WHERE source = $source
    )
), days AS (
    SELECT date, count(*) AS records FROM own WHERE date IS NOT NULL GROUP BY ALL
), ends AS (
    -- Up to three records, over a year after many others stop, have a mistyped year.
    SELECT date FROM days
    QUALIFY sum(records) OVER (ORDER BY date RANGE 10000 PRECEDING) >= 10
        AND lead(date) OVER (ORDER BY date) > date + 10000
        AND sum(records) OVER (ORDER BY date DESC) - records <= 3
)
SELECT
    coalesce(max(bird) >= 0, false),
    coalesce(min(bird) < 0, false),
    count(*) FILTER (bird % 1000000 = 0),
    coalesce((SELECT min(date) FROM ends), max(date), 0)
FROM own
