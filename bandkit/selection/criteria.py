"""Each rule as the audit states it and as SQL tests it. A record falls to the first that fits."""

from collections.abc import Sequence
from dataclasses import dataclass

from bandkit.selection import periods
from bandkit.selection.design import Zones
from bandkit.selection.rules import REWARD_BAND, Selection
from bandkit.selection.values import ALL, as_ranges
from bandkit.store.queries import one_of

SEASON_CODE_MONTHS = {92: {12, 1, 2, 3}, 93: {9, 10, 11, 12}, 94: {9, 10, 11, 12, 1, 2, 3}}
# How-obtained codes: a skeleton, "obtained", bought, or the band alone.
UNDATED_CODES = (50, 56, 70, 96, 98)
TRAP_CODES = (10, 51, 53, 66, 89, 99)
# A sighting, or a sensor's signal.
NOT_IN_HAND_CODES = (29, 52, 58, 87)


@dataclass(frozen=True)
class Rule:
    name: str
    description: str
    """Of the records that it drops."""
    drops: str = "false"
    """The SQL test. A rule that a query applies by name has none."""
    rare: bool = False
    """The audit lists it only when it drops something."""


NO_BANDING = Rule("no-banding-record", "encounters that no release can account for", rare=True)
SECOND_DEATH = Rule("second-death", "a further report of a dead bird; the first stands")
BEFORE_BANDING = Rule("before-banding", "dated before the bird was banded", "before_banding")
UNKNOWN_WINTER_AGE, BEFORE_FIRST_SEASON = "unknown-winter-age", "season-before-cohort"


def first_rule(rules: Sequence[Rule]) -> str:
    """SQL for the name of the first rule that drops a row, else NULL."""
    return f"CASE {' '.join(f'WHEN {rule.drops} THEN {rule.name!r}' for rule in rules)} END"


def banding_rules(
    selection: Selection, species: Sequence[int], has_states: bool, zones: Zones | None = None
) -> list[Rule]:
    windows = [selection.banding_months, *filter(None, [selection.post_season_months])]
    months = [month for window in windows for month in window]
    rules = [
        Rule(
            "species",
            f"species other than {', '.join(map(str, species))}",
            f"NOT {one_of('species', species)}",
        ),
        Rule(
            "died-at-banding",
            "never released: died at banding",
            "died_at_banding OR band_type = '98'",
            rare=True,
        ),
        Rule("year-unknown", "banded in an unknown year", "NOT known_year(year)", rare=True),
    ]
    if selection.years:
        # Outside the banding months a record has no cohort, only its calendar year.
        year = f"CASE WHEN {one_of('month', months)} THEN cohort ELSE year END"
        description = f"banded outside {as_ranges(selection.years)}"
        rules.append(Rule("years", description, f"NOT {one_of(year, selection.years)}"))
    rules += [
        Rule(
            "banding-months",
            f"banded outside months {' and '.join(map(as_ranges, windows))}",
            f"month IS NULL OR NOT {one_of('month', months)}",
        ),
        *_age_rules(selection),
        *_code_rules("sex", "sex code", selection.sex),
        *_code_rules("status", "status", selection.status),
        *_code_rules("extra_info", "extra-info code", selection.extra_info or ALL),
    ]
    if "band" in selection.by and selection.extra_info == ALL:
        description = "no extra-info code in the export, by which to tell reward bands"
        rules.append(Rule("extra-info-missing", description, "extra_info IS NULL", rare=True))
    if selection.extra_info is None:
        description = f"reward bands, extra-info code {REWARD_BAND}"
        rules.append(Rule("extra-info", description, f"extra_info = {int(REWARD_BAND)}"))
    rules += _code_rules("band_type", "band type", selection.band_type)
    rules += _place_rules(
        "banding", "banding_place", (*selection.flyway, *selection.region), selection.polygon
    )
    if has_states:
        rules.append(Rule("states", "banded in none of the capture states", "state IS NULL"))
    if zones:
        vague = "lat IS NULL" if zones.file else "coalesce(region IN ('US', 'CA'), true)"
        description = "banded at a place that is missing, or too vague to give a zone"
        rules += [
            Rule("zone-place-missing", description, f"zone IS NULL AND {vague}", rare=True),
            Rule("zones", "banded in none of the zones", "zone IS NULL"),
        ]
    return rules


def _age_rules(selection: Selection) -> list[Rule]:
    codes = sorted((*selection.young_codes, *selection.subadult_codes, *selection.adult_codes))
    missing, other = _code_rules("age", "age code", codes)
    if not selection.post_season_months:
        return [missing, other]
    is_pooled = periods.pools_unknown_ages(selection)
    hatched = one_of("age", periods.HATCHED_THIS_YEAR)
    return [
        missing,
        Rule(
            UNKNOWN_WINTER_AGE,
            "post-season birds aged only as AHY after 1 January",
            "false" if is_pooled else periods.is_of_unknown_age(selection),
        ),
        Rule(
            "hatched-after-new-year",
            "post-season birds aged as hatched since 1 January, and so not last summer's young",
            f"{periods.is_after_new_year(selection)} AND {hatched}",
            rare=True,
        ),
        Rule("age", f"{other.description}, as it was before 1 January", "by_age IS NULL"),
    ]


def date_rules(selection: Selection) -> list[Rule]:
    """For live and dead encounters alike."""
    inexact = {"season": "e_month IN (92, 93, 94)", "postmark": "postmark"}
    unwanted = [kind for kind in inexact if kind not in selection.inexact]
    rules = [
        Rule(
            "date-unknown",
            "year or month unknown, or given only as spring or summer",
            "NOT known_year(e_year) OR (e_month > 12 AND e_month NOT IN (92, 93, 94))",
        )
    ]
    if unwanted:
        description = f"dated only by {' or '.join(unwanted)}"
        rules.append(Rule("inexact", description, " OR ".join(map(inexact.__getitem__, unwanted))))
    return [*rules, BEFORE_BANDING]


def recovery_rules(selection: Selection, last_season: int, has_areas: bool) -> list[Rule]:
    months = selection.recovery_months
    codes = [code for code, span in SEASON_CODE_MONTHS.items() if span & set(months)]
    rules = [
        Rule("alive", "live encounters, which are not recoveries", "fate = 'alive'"),
        Rule("fate-unknown", "not known to be alive or dead", "fate = 'unknown'", rare=True),
        *_code_rules("how_obtained", "how-obtained code", selection.how_obtained),
        Rule(
            "no-date-of-death",
            "a skeleton, or a band obtained or bought: the bird died at an unknown time",
            one_of("how_obtained", UNDATED_CODES),
            rare=True,
        ),
        *_trap_deaths(selection),
        *date_rules(selection),
        Rule(
            "recovery-months",
            f"found outside months {as_ranges(months)}",
            f"NOT {one_of('e_month', (*months, *codes))}",
        ),
        Rule(
            BEFORE_FIRST_SEASON,
            "found after banding, but in the season of the year before"
            + "; the bird stays released" * bool(selection.post_season_months),
            "season < cohort",
            rare=not selection.post_season_months,
        ),
        Rule("last-season", f"after the {last_season} season", f"season > {last_season}"),
        *_place_rules(
            "recovery",
            "e_recovery_place",
            (*selection.recovery_flyway, *selection.recovery_region),
            selection.recovery_polygon,
        ),
    ]
    if excluded := selection.exclude_recovery_region:
        rules.append(
            Rule("exclude-recovery-region", f"found in {', '.join(excluded)}", "e_excluded")
        )
    if has_areas:
        rules.append(
            Rule("recovery-areas", "found in none of the recovery areas", "e_area IS NULL")
        )
    return rules


def at_capture(selection: Selection) -> str:
    """SQL for an encounter in the months and places of capture."""
    months = one_of("e_month", selection.banding_months)
    place = "e_banding_place IN ('in', 'near') AND e_state IS NOT NULL AND e_zone IS NOT NULL"
    return f"{months} AND {place}"


def _trap_deaths(selection: Selection) -> list[Rule]:
    """They are the last capture of a bird, unless the user names their codes."""
    if selection.how_obtained != ALL:
        return []
    test = f"{one_of('how_obtained', TRAP_CODES)} AND {at_capture(selection)}"
    return [Rule("died-in-trap", "died on being recaptured, which is no recovery", test, rare=True)]


def _code_rules(column: str, noun: str, codes: Sequence[str]) -> list[Rule]:
    if codes == ALL:
        return []
    name = column.replace("_", "-")
    stored = codes if column == "band_type" else [int(code) for code in codes if code.isdigit()]
    # A blank age or sex is an unknown one, code 0.
    value = f"coalesce({column}, 0)" if column in ("age", "sex") and "0" in codes else column
    return [
        Rule(f"{name}-missing", f"no {noun} in the export", f"{value} IS NULL", rare=True),
        Rule(name, f"{noun} other than {', '.join(codes)}", f"NOT {one_of(value, stored)}"),
    ]


def _place_rules(
    use: str, column: str, named: tuple[str, ...], polygons: Sequence[object]
) -> list[Rule]:
    if not (named or polygons):
        return []
    verb, flag = ("banded", "--") if use == "banding" else ("found", "--recovery-")
    return [
        Rule(
            f"{use}-place-missing",
            f"{verb} at a place that is missing, or too vague to test",
            f"{column} = 'missing'",
            rare=True,
        ),
        Rule(
            f"{use}-flyway-canada",
            f"{verb} in Canada, which {flag}flyway leaves out; {flag}region adds provinces",
            f"{column} = 'canada'",
            rare=True,
        ),
        Rule(
            f"{use}-place",
            f"{verb} outside {', '.join(map(str, (*named, *polygons)))}",
            f"{column} = 'out'",
        ),
    ]
