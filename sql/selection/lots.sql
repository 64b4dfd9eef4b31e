-- The lots of like birds: those released, and those that encounters without a banding of their own
-- say they came from.

CREATE OR REPLACE TEMP TABLE claimed_lots AS
SELECT species, year, has_band, {traits}, list(rowid) AS ids
FROM {encounters}
WHERE NOT has_release AND {tested}
GROUP BY ALL;

CREATE OR REPLACE TEMP TABLE released_lots AS
SELECT DISTINCT species, year, coalesce(bird >= 0, false) AS listed, {traits}
FROM {releases}
SEMI JOIN claimed_lots USING (species, year);
