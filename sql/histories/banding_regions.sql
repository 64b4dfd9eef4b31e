-- The selected birds by where they were banded. Those with no region are under ''.

SELECT coalesce(region, '') AS place, sum(birds)::DOUBLE AS banded
FROM kept_releases
GROUP BY ALL
ORDER BY banded DESC, place;
