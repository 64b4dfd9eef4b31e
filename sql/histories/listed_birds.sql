-- The bird that wears each band of `listed_bands`, in their order. A later band stands for the
-- bird's original one, unless it has a banding of its own.

WITH later AS (
    SELECT later_band AS band, min(bird) AS original
    FROM encounter_rows
    WHERE superseded_by IS NULL AND later_band IS NOT NULL
    GROUP BY later_band
),
banded AS (
    SELECT bird FROM releases WHERE bird IS NOT NULL
),
resolved AS (
    SELECT position, if(band IN (FROM banded), band, coalesce(original, band)) AS bird
    FROM listed_bands LEFT JOIN later USING (band)
)
SELECT bird, bird IN (FROM banded) AS is_banded FROM resolved ORDER BY position;
