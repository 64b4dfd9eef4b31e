-- Species whose dead were all found in one region, and how many of them were banded in another.

SELECT species, min(e_region), count(*), count(*) FILTER (region_trait(region) <> e_region)
FROM {encounters}
WHERE fate = 'dead' AND region_trait(e_region) IS NOT NULL
GROUP BY species
HAVING min(e_region) = max(e_region);
