-- One species' encounters of one kind by day, of those with a real month.

SELECT dated(e_year, e_month, e_day) AS date, count(*)
FROM {encounters}
WHERE species = {species} AND fate = '{fate}' AND e_month <= 12 AND e_year >= {since} // 10000
    AND date >= {since}
GROUP BY ALL;
