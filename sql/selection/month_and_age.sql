SELECT month_trait(month), age, sum(birds)::BIGINT
FROM releases
WHERE species = {species}
GROUP BY ALL
ORDER BY ALL;
