-- Recoveries that are kept although a rule could not be tested on them.

SELECT
    count(*) FILTER (coalesce(e_region IN ('US', 'CA'), true)),
    count(*) FILTER (extra_info IS NULL AND NOT has_release)
FROM verdicts
WHERE rule IS NULL;
