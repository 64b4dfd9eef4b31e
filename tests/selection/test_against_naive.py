"""The same messy birds, in each dialect, against a calculation made bird by bird."""

import numpy as np
import pytest

from bandkit.analyses.dataset import load_dataset
from bandkit.analyses.study import Study
from tests.selection import naive
from tests.selection.birds import DIALECTS, cells, counted, database, dropped, messy_birds
from tests.selection.naive import Rules

BIRDS = messy_birds(seed=1) + messy_birds(2, 500, (11, 12, 1, 2, 3), (0, 1, 2, 4, 5, 6, 7, 8))
STATES = {"east": ["US-MN", "US-NY"], "west": ["US-ND", "CA-SK"]}
AREAS = {"north": ["US-MN", "US-ND"], "south": ["US-LA", "MX"]}
STUDIES = {
    "defaults": ({}, Rules()),
    "codes": (
        {"young_codes": "2,4", "adult_codes": 1, "sex": "4,5", "extra_info": "0,03", "by": "sex"},
        Rules(young=(2, 4), adult=(1,), sexes=(4, 5), infos=(0, 3), by_sex=True),
    ),
    "seasons": (
        {"years": "2001-2003", "last_season": 2006, "banding_months": "7-8", "by": "sex"}
        | {"recovery_months": "10-1", "how_obtained": "0,1", "band_type": "1,w1"},
        Rules(
            years=range(2001, 2004),
            last_season=2006,
            banding_months=(7, 8),
            recovery_months=(10, 11, 12, 1),
            how=(0, 1),
            band_types=("01", "W1"),
            by_sex=True,
        ),
    ),
    "places": (
        {"flyway": "central", "region": "CA-SK,US-NY", "recovery_flyway": "mississippi,pacific"}
        | {"recovery_region": "MX", "exclude_recovery_region": "US-AK"},
        Rules(
            banded_in=("central", "CA-SK", "US-NY"),
            recovered_in=("mississippi", "pacific", "MX"),
            not_recovered_in=("US-AK",),
        ),
    ),
    "states": ({"states": STATES, "recovery_areas": AREAS}, Rules(states=STATES, areas=AREAS)),
    "subadults": ({"subadult_codes": 5}, Rules(subadult=(5,))),
    "bands": ({"by": "sex,band"}, Rules(infos=(0, 3, 4), by_sex=True, by_band=True)),
    "zones": ({"zones": STATES}, Rules(zones=STATES)),
    "zones and states": (
        {
            "zones": {"all": "US-MN,US-ND,MX"},
            "states": STATES,
            "by": "band,zone",
            "extra_info": "3,4",
        },
        Rules(zones={"all": ["US-MN", "US-ND", "MX"]}, states=STATES, by_band=True, infos=(3, 4)),
    ),
}
WINTER_STUDIES = {
    "after New Year": ({"post_season_months": "1-3"}, Rules(post_months=(1, 2, 3))),
    "over New Year": (
        {"post_season_months": "12-2", "subadult_codes": 5, "young_codes": "2,4"},
        Rules(range(2000, 2006), 2005, post_months=(12, 1, 2), subadult=(5,), young=(2, 4)),
    ),
    "before New Year": (
        {"post_season_months": "11-12", "years": "2001-2004", "by": "sex"},
        Rules(range(2001, 2005), post_months=(11, 12), by_sex=True),
    ),
    "known ages": (
        {"post_season_months": "1-3", "unknown_winter_age": "drop", "by": "band", "zones": STATES},
        Rules(
            post_months=(1, 2, 3),
            keeps_unknown_age=False,
            infos=(0, 3, 4),
            by_band=True,
            zones=STATES,
        ),
    ),
    "old birds": (
        {"post_season_months": "12-3", "adult_codes": "0,6,8", "years": "2000-2004"},
        Rules(post_months=(12, 1, 2, 3), adult=(0, 6, 8)),
    ),
}


@pytest.fixture(scope="module", params=DIALECTS)
def db(request, tmp_path_factory):
    return database(tmp_path_factory.mktemp(request.param), BIRDS, request.param)


def assert_balanced(audit, totals):
    releases, encounters = np.sum(list(dropped(audit).values()), axis=0)
    assert totals["releases_kept"] + releases == len(BIRDS)
    assert totals["encounters_kept"] + encounters == sum(len(bird.later) for bird in BIRDS)


@pytest.mark.parametrize("name", STUDIES | WINTER_STUDIES)
def test_marray(db, name):
    flags, rules = (STUDIES | WINTER_STUDIES)[name]
    document = counted(db, **flags)
    released, recovered = naive.marray(BIRDS, rules)
    assert recovered.total() > 5
    assert cells(document) == (released, recovered)
    assert document["release_years"] == list(rules.years)
    assert document["totals"]["releases_kept"] == released.total()
    assert document["totals"]["encounters_kept"] == recovered.total()
    assert_balanced(document["audit"], document["totals"])


@pytest.mark.parametrize("name", STUDIES)
def test_histories(db, name):
    flags, rules = STUDIES[name]
    dataset = load_dataset(Study(db=db, **flags), live=True, robust=True, with_states=True)
    found, months = dataset.histories, rules.banding_months
    states, areas = found.states or (1,), found.areas or (1,)
    birds = {}
    for row, count in enumerate(found.count):
        captured = found.captured[row].reshape(len(found.years), len(months))
        captures = (
            (found.years[year], months[month], states[captured[year, month] - 1])
            for year, month in np.argwhere(captured)
        )
        deaths = zip(found.years, found.recovered[row], strict=True)
        birds[
            tuple(found.groups[found.group[row]].values()),
            frozenset(captures),
            frozenset(np.array(found.years)[found.resighted[row]].tolist()),
            next(((year, areas[area - 1]) for year, area in deaths if area), None),
            bool(found.removed[row]),
        ] = count
    expected = naive.histories(BIRDS, rules)
    assert birds == expected
    assert dataset.totals["encounters_kept"] == sum(
        count * (len(captures) - 1 + len(sightings) + bool(death))
        for (_, captures, sightings, death, _), count in expected.items()
    )
    assert_balanced(dataset.audit, dataset.totals)
