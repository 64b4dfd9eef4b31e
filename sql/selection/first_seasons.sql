CREATE OR REPLACE TEMP TABLE first_seasons AS
SELECT species, first_season(year, month) AS cohort, sum(birds)::BIGINT AS birds
FROM (SELECT species, year, month, sum(birds) AS birds FROM releases GROUP BY ALL)
WHERE known_year(year)
GROUP BY ALL;
