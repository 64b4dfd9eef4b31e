SELECT
    species, '{trait}' AS trait, its_{trait}::VARCHAR AS value, year,
    sum(birds)::BIGINT AS birds,
    sum(dead)::BIGINT AS dead,
    greatest(sum(dead), sum(living))::BIGINT AS seen
FROM counted
GROUP BY species, its_{trait}, year
HAVING sum(birds) > 0
