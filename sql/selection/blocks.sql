-- Birds that are kept, or that one rule about their place drops, by one-degree block.

SELECT
    coalesce(floor({e}lon), 0) AS west,
    coalesce(floor({e}lat), 0) AS south,
    {e}lat IS NOT NULL AND is_degree_block({e}lat, {e}lon, {precision}) AS is_coarse,
    rule IS NULL AS is_kept,
    sum({birds})::BIGINT AS birds
FROM {records}
WHERE rule IS NULL OR rule = '{rule}'
GROUP BY ALL;
