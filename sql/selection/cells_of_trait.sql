SELECT
    species, '{trait}' AS trait, {value} AS value, year,
    sum(birds)::BIGINT AS birds,
    sum(dead)::BIGINT AS dead,
    greatest(sum(dead), sum(living))::BIGINT AS seen
FROM counted
GROUP BY species, value, year
HAVING sum(birds) > 0
