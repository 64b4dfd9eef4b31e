-- One species' encounters of one kind, by date and by the first season that the bird could meet.

SELECT
    coalesce(CASE WHEN known_year(year) THEN first_season(year, month) END, 0) AS cohort,
    dated(e_year, e_month, e_day) // 100 AS month,
    count(*) AS records
FROM {encounters}
WHERE species = {species} AND fate = '{fate}' AND dated(e_year, e_month, e_day) IS NOT NULL
GROUP BY 1, 2;
