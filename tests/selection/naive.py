"""The selection and its histories, one bird at a time in plain Python. Dates are exact."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import count

FLYWAYS = {
    "US-MN": "mississippi",
    "US-LA": "mississippi",
    "US-ND": "central",
    "US-MT": "central",
    "US-NY": "atlantic",
    "US-CA": "pacific",
    "US-AK": "pacific",
}


@dataclass(frozen=True)
class Rules:
    years: range = range(2000, 2005)
    last_season: int = 2004
    banding_months: tuple = (6, 7, 8, 9)
    recovery_months: tuple = (9, 10, 11, 12, 1, 2, 3, 4)
    young: tuple = (2,)
    adult: tuple = (1, 5, 6, 7, 8)
    sexes: tuple = (0, 4, 5, 6, 7)
    infos: tuple = (0, 4)
    band_types: tuple = ("01", "11", "W1")
    banded_in: tuple = ()
    recovered_in: tuple = ()
    not_recovered_in: tuple = ()
    how: tuple = (1,)
    by_sex: bool = False
    states: dict = field(default_factory=dict)
    areas: dict = field(default_factory=dict)
    post_months: tuple = ()
    subadult: tuple = ()
    keeps_unknown_age: bool = True
    by_band: bool = False
    zones: dict = field(default_factory=dict)


def is_in(event, places):
    return not places or bool({event.region, FLYWAYS.get(event.region)} & set(places))


def zone(event, zones):
    if not zones:
        return 1
    return next((name for name, regions in zones.items() if event.region in regions), None)


def date(event):
    return event.year, event.month, event.day


def cohort_of(bird, rules):
    """For a post-season bird, the first season to open after its banding."""
    banded = bird.banded
    if banded.month not in rules.post_months:
        return banded.year
    opening = rules.recovery_months[0]
    return next(year for year in count(1990) if (year, opening, 1) > date(banded))


def age_of(bird, rules):
    code = bird.age
    if bird.banded.month in rules.post_months and code:
        # The code says in which year the bird hatched, or in which at the latest.
        years_back, is_exact = {2: (0, 1), 4: (0, 1), 5: (1, 1), 7: (2, 1)}.get(code) or (
            {1: 1, 6: 2, 8: 3}[code],
            0,
        )
        last_summer = cohort_of(bird, rules) - 1
        old = last_summer - (bird.banded.year - years_back)
        if old < 0:
            return None
        if old == 0 and not is_exact:
            return "adult" if rules.keeps_unknown_age and 1 in rules.adult else None
        if bird.banded.year != last_summer:
            code = {0: 2, 1: 5}[old] if is_exact else {1: 1, 2: 6}[old]
    classes = {"young": rules.young, "subadult": rules.subadult, "adult": rules.adult}
    return next((name for name, codes in classes.items() if code in codes), None)


def labels_of(bird, rules):
    """None for a bird that is no release."""
    banded = bird.banded
    if not (
        cohort_of(bird, rules) in rules.years
        and banded.month in rules.banding_months + rules.post_months
        and age_of(bird, rules)
        and zone(banded, rules.zones)
        and bird.sex in rules.sexes
        and bird.status == 3
        and bird.info in rules.infos
        and bird.band_type in rules.band_types
        and is_in(banded, rules.banded_in)
        and zone(banded, rules.states)
    ):
        return None
    labels = (
        (True, age_of(bird, rules)),
        (rules.post_months, "post" if banded.month in rules.post_months else "pre"),
        (rules.by_sex, {4: "M", 5: "F"}.get(bird.sex, "U")),
        (rules.by_band, "reward" if bird.info == 3 else "standard"),
        (rules.zones, zone(banded, rules.zones)),
    )
    return tuple(label for is_used, label in labels if is_used)


def season_of(event, rules):
    return event.year if event.month >= rules.recovery_months[0] else event.year - 1


def deaths_of(bird):
    later = sorted(bird.later, key=date)
    return [event for event in later if event.condition == 5 and date(event) >= date(bird.banded)]


def recovery_of(bird, rules):
    deaths = deaths_of(bird)
    for death in deaths:
        season = season_of(death, rules)
        if (
            season == season_of(deaths[0], rules)
            and death.how in rules.how
            and death.month in rules.recovery_months
            and cohort_of(bird, rules) <= season <= rules.last_season
            and is_in(death, rules.recovered_in)
            and death.region not in rules.not_recovered_in
            and zone(death, rules.areas)
        ):
            return death
    return None


def marray(birds, rules):
    released, recovered = Counter(), Counter()
    for bird in birds:
        if labels := labels_of(bird, rules):
            released[*labels, cohort_of(bird, rules)] += 1
            if death := recovery_of(bird, rules):
                recovered[*labels, cohort_of(bird, rules), season_of(death, rules)] += 1
    return released, recovered


def history_of(bird, rules, banding_regions):
    """Captures as (year, month, state), years resighted, (season, area) or None, and removal."""
    banded, deaths, recovery = bird.banded, deaths_of(bird), recovery_of(bird, rules)
    died_in = season_of(recovery, rules) if recovery else None
    state_in = {banded.year: zone(banded, rules.states)}
    captures, sightings, last = {(banded.year, banded.month, state_in[banded.year])}, set(), None
    for event in sorted(bird.later, key=date):
        year = event.year if event.month >= rules.banding_months[0] else event.year - 1
        if (
            event.condition == 5
            or date(event) < date(banded)
            or (deaths and date(event) > date(deaths[0]))
            or year > (died_in or rules.last_season)
        ):
            continue
        state = zone(event, rules.states)
        is_capture = event.month in rules.banding_months and is_in(event, rules.banded_in) and state
        is_capture = is_capture and zone(event, rules.zones)
        if event.how == 52 and not (rules.banded_in or rules.states or rules.zones):
            is_capture = is_capture and event.region in banding_regions
        if is_capture and state_in.setdefault(year, state) == state:
            captures.add((year, event.month, state))
        if not is_capture and year != died_in:
            sightings.add(year)
        last = event, year, is_capture
    removed = bool(last and not recovery and last[0].condition == 10)
    if removed and last[2]:
        sightings.discard(last[1])
    death = (died_in, zone(recovery, rules.areas)) if recovery else None
    return frozenset(captures), frozenset(sightings), death, removed


def histories(birds, rules):
    regions = {bird.banded.region for bird in birds if labels_of(bird, rules)}
    return Counter(
        (labels, *history_of(bird, rules, regions))
        for bird in birds
        if (labels := labels_of(bird, rules))
    )
