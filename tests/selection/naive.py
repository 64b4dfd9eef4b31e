"""The selection and its histories, one bird at a time in plain Python. Dates are exact."""

from collections import Counter
from dataclasses import dataclass, field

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


def is_in(event, places):
    return not places or bool({event.region, FLYWAYS.get(event.region)} & set(places))


def zone(event, zones):
    if not zones:
        return 1
    return next((name for name, regions in zones.items() if event.region in regions), None)


def date(event):
    return event.year, event.month, event.day


def labels_of(bird, rules):
    """None for a bird that is no release."""
    banded = bird.banded
    if not (
        banded.year in rules.years
        and banded.month in rules.banding_months
        and bird.age in rules.young + rules.adult
        and bird.sex in rules.sexes
        and bird.status == 3
        and bird.info in rules.infos
        and bird.band_type in rules.band_types
        and is_in(banded, rules.banded_in)
        and zone(banded, rules.states)
    ):
        return None
    age = "young" if bird.age in rules.young else "adult"
    return (age, {4: "M", 5: "F"}.get(bird.sex, "U")) if rules.by_sex else (age,)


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
            and bird.banded.year <= season <= rules.last_season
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
            released[*labels, bird.banded.year] += 1
            if death := recovery_of(bird, rules):
                recovered[*labels, bird.banded.year, season_of(death, rules)] += 1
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
        if event.how == 52 and not (rules.banded_in or rules.states):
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
