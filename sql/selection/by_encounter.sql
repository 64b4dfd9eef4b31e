-- One species' encounters by when, where and how they were made.

SELECT '{trait}', {value}::VARCHAR, count(*) FILTER (fate = 'dead'), count(*) FILTER (fate <> 'dead')
FROM {encounters}
WHERE species = {species}
GROUP BY {value}
ORDER BY {value};
