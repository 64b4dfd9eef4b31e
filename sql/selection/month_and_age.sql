CREATE OR REPLACE TEMP TABLE month_and_age AS
SELECT species, month_trait(month) AS month, age, sum(birds)::BIGINT AS birds
FROM releases
GROUP BY 1, 2, 3;
