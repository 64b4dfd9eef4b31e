"""However an export is cut, the answer is right, or it is warned of and marked."""

import random
from dataclasses import replace

import pytest

from bandkit.analyses.harvest import harvest
from bandkit.analyses.histories import histories
from bandkit.analyses.status import status
from bandkit.analyses.study import Study
from tests.selection import naive
from tests.selection.birds import DIALECTS, bird, caught, cells, counted, dropped, shot, warned
from tests.selection.coverage.studies import (
    COVERAGE_CODES,
    exported,
    whole_study,
    with_encounters,
)

FIELDS = {
    "species": lambda bird: bird.species,
    "year": lambda bird: bird.banded.year,
    "month": lambda bird: bird.banded.month,
    "region": lambda bird: bird.banded.region,
    "site": lambda bird: bird.banded.at,
    "age": lambda bird: bird.age,
    "sex": lambda bird: bird.sex,
    "status": lambda bird: bird.status,
    "marker": lambda bird: bird.info,
    "band type": lambda bird: bird.band_type,
}
FLAGS = {"species": "all", "years": "2000-2004"}
RULES = naive.Rules()


def some_values(birds, field, rng):
    values = sorted({FIELDS[field](bird) for bird in birds})
    return set(rng.sample(values, rng.randint(1, len(values) - 1)))


def assert_right_or_marked(document, birds, code):
    (released, recovered), (true_released, true_recovered) = (
        cells(document),
        naive.marray(birds, RULES),
    )
    assert released == true_released
    assert not recovered - true_recovered
    lost = true_recovered - recovered
    marks = {
        (mark["labels"] and mark["labels"]["age"], mark["year"]) for mark in document["incomplete"]
    }
    unmarked = sum(
        number
        for (age, year, season), number in lost.items()
        if not {(age, year), (None, season)} & marks
    )
    # The last few days of a season cannot be told from chance.
    assert unmarked <= 0.05 * true_recovered.total() / len(RULES.years)
    assert (code in warned(document)) == bool(marks)
    return bool(marks)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_whole_export_is_right_and_quiet(tmp_path, dialect):
    birds = whole_study(dialect, species=(1320, 1430))
    document = counted(exported(tmp_path, birds, dialect), **FLAGS)
    assert cells(document) == naive.marray(birds, RULES)
    assert (warned(document), document["incomplete"]) == (set(), [])


@pytest.mark.parametrize("field", FIELDS)
def test_bandings_cut_along_a_field(tmp_path, field):
    rng, birds = random.Random(field), whole_study(field, 200, species=(1320, 1430))
    values = {3} if field == "status" else some_values(birds, field, rng)
    kept = [bird for bird in birds if FIELDS[field](bird) in values]
    cut = [bird for bird in birds if FIELDS[field](bird) not in values]
    # The other dialects join by band, which is one test whatever the field.
    for dialect in DIALECTS if field == "region" else ["gamebirds"]:
        db = exported(tmp_path / dialect, kept, dialect, without_bandings=cut)
        document = counted(db, **FLAGS)
        assert cells(document) == naive.marray(kept, RULES)
        selected = sum(len(bird.later) for bird in cut if bird.status == 3)
        if field != "species" and dialect != "event":
            assert dropped(document["audit"]).get("no-banding-record", (0, 0)) == (0, selected)
            assert ("encounters-without-banding" in warned(document)) == bool(selected)
        unmatched = sum(
            own["encounters_without_banding"] for own in status(db).document["coverage"]
        )
        assert unmatched == sum(len(bird.later) for bird in cut)


@pytest.mark.parametrize("field", FIELDS)
def test_encounters_cut_along_a_field_of_the_banding(tmp_path, field):
    rng, birds = random.Random(field), whole_study(field, species=(1320, 1430))
    values = {4} if field == "status" else some_values(birds, field, rng)
    cut = with_encounters(birds, lambda bird, _: FIELDS[field](bird) in values)
    document = counted(exported(tmp_path, cut, rng.choice(list(DIALECTS))), **FLAGS)
    assert assert_right_or_marked(document, birds, "cohorts-never-seen")


@pytest.mark.parametrize("pair", ["age sex", "age region", "sex region", "age month"])
def test_encounters_cut_along_two_fields(tmp_path, pair):
    birds = whole_study(pair, 800)
    gone = random.Random(pair).choice([bird for bird in birds if bird.status == 3])
    cut = with_encounters(
        birds, lambda bird, _: any(FIELDS[one](bird) != FIELDS[one](gone) for one in pair.split())
    )
    document = counted(exported(tmp_path, cut, "gamebirds"))
    assert assert_right_or_marked(document, birds, "cohorts-never-seen")


def test_encounters_cut_at_a_day_of_banding(tmp_path):
    birds = [
        replace(bird, banded=replace(bird.banded, day=1 + number % 30))
        for number, bird in enumerate(whole_study("days", 800))
    ]
    cut = with_encounters(birds, lambda b, _: (b.banded.month, b.banded.day) <= (8, 15))
    document = counted(exported(tmp_path, cut, "event"))
    assert assert_right_or_marked(document, birds, "cohorts-never-seen")
    assert "banded in month 8 on days 16-20 or 21-25 or 26-31" in str(document["warnings"])


@pytest.mark.parametrize("field", ["region", "sex", "age"])
@pytest.mark.parametrize("last", [(2004, 6, 1), (2004, 10, 31)])
def test_an_older_export_of_some_of_the_birds(tmp_path, field, last):
    birds = whole_study(field, 2000)
    older = min(map(FIELDS[field], birds))
    cut = with_encounters(birds, lambda b, e: FIELDS[field](b) != older or naive.date(e) <= last)
    db = exported(tmp_path, cut, "gamebirds")
    assert assert_right_or_marked(counted(db), birds, "seasons-beyond-data")
    assert status(db).document["coverage"][0]["last_whole_season"] == 2003
    assert not warned(counted(db, years="2000-2003", last_season=2003)) & COVERAGE_CODES
    if field == "sex":
        assert not warned(counted(db, sex=5)) & COVERAGE_CODES


@pytest.mark.parametrize(
    "followed",
    [
        lambda year, season: season == year,
        lambda year, season: season <= year + 1,
        lambda year, season: year > 2001 or season <= 2002,
    ],
)
def test_cohorts_that_the_export_stops_following(tmp_path, followed):
    birds = whole_study("followed", 1000)
    cut = with_encounters(birds, lambda b, e: followed(b.banded.year, e.year - (e.month < 7)))
    db = exported(tmp_path, cut, "gamebirds")
    assert assert_right_or_marked(counted(db), birds, "cohorts-never-seen")
    assert not warned(harvest(Study(db=db)).document) & COVERAGE_CODES


def test_an_autumn_that_is_missing_within_the_export(tmp_path):
    birds = whole_study("autumn")
    cut = with_encounters(birds, lambda _, e: not (2002, 9) < naive.date(e) < (2003,))
    document = counted(exported(tmp_path, cut, "gamebirds"))
    assert assert_right_or_marked(document, birds, "seasons-beyond-data")


@pytest.mark.parametrize("exact", [52.16642, 51.99612])
def test_rounded_coordinates_lose_no_encounter(tmp_path, exact):
    def at(latitude, *later):
        return bird(*later, region="CA-SK", at=(latitude, -106.41), precision=0)

    rounded = [at(round(exact, 2), shot(2000))] * 5
    document = counted(exported(tmp_path, [at(exact)] * 50, "gamebirds", rounded))
    assert cells(document)[1].total() == 5


def test_one_region_cut_in_some_years_only(tmp_path):
    birds = whole_study("years of a region", 1500)
    cut = with_encounters(birds, lambda b, _: b.banded.region != "US-MN" or b.banded.year > 2001)
    document = counted(exported(tmp_path, cut, "gamebirds"))
    assert assert_right_or_marked(document, birds, "cohorts-never-seen")
    assert {mark["year"] for mark in document["incomplete"]} == {2000, 2001}


def test_recaptures_do_not_hide_that_the_deaths_are_missing(tmp_path):
    birds = whole_study("deaths")
    cut = with_encounters(birds, lambda bird, event: bird.sex == 4 or event.how != 1)
    document = counted(exported(tmp_path, cut, "event"))
    assert assert_right_or_marked(document, birds, "cohorts-never-seen")


def test_a_gap_among_birds_that_are_not_selected_is_no_doubt(tmp_path):
    birds = whole_study("unselected")
    db = exported(tmp_path, with_encounters(birds, lambda bird, _: bird.sex == 4), "gamebirds")
    assert not warned(counted(db, sex=4)) & COVERAGE_CODES
    # The females alone have no encounter to compare with, but the export has.
    assert "cohorts-never-seen" in warned(counted(db, sex=5))


@pytest.mark.parametrize("seed", range(14))
def test_encounters_cut_at_a_date(tmp_path, seed):
    rng, birds = random.Random(seed), whole_study(seed, 1000)
    year, month = divmod(12 * 2004 + 1 + seed, 12)  # each month from February 2004 to March 2005
    last = (year, month + 1, rng.randint(1, 28))
    cut = with_encounters(birds, lambda _, event: naive.date(event) <= last)
    db = exported(tmp_path, cut, rng.choice(list(DIALECTS)))
    marked = assert_right_or_marked(counted(db), birds, "seasons-beyond-data")
    assert marked or last > (2005, 1, 15)
    if last < (2005, 1, 15):
        assert status(db).document["coverage"][0]["last_whole_season"] in (
            (2003,) if last > (2004, 5) else (2002, 2003)
        )
        assert not warned(counted(db, years="2000-2002")) & COVERAGE_CODES


@pytest.mark.parametrize(
    "keep",
    [
        lambda event: event.year >= 2001,
        lambda event: event.year >= 2003,
        lambda event: event.year != 2002,
        lambda event: naive.season_of(event, RULES) != 2001,
        lambda event: event.how != 1 or naive.date(event) < (2004, 11, 1),
    ],
    ids=["from 2001", "from 2003", "not 2002", "not season 2001", "deaths end first"],
)
def test_encounters_cut_at_the_start_or_within(tmp_path, keep):
    birds = whole_study("within", 1500)
    birds.append(bird(caught(2005, 7), year=2004))
    cut = with_encounters(birds, lambda _, event: keep(event))
    document = counted(exported(tmp_path, cut, "gamebirds"))
    assert assert_right_or_marked(document, birds, "seasons-beyond-data")


def test_encounters_cut_to_one_place_of_recovery(tmp_path):
    birds = whole_study("found in")
    cut = with_encounters(birds, lambda _, event: event.region == "US-LA")
    db = exported(tmp_path, cut, "wide")
    assert assert_right_or_marked(counted(db), birds, "encounters-from-one-region")
    assert not warned(counted(db, recovery_region="US-LA"))


def test_residents_may_all_die_at_home(tmp_path):
    birds = [bird for bird in whole_study("residents", 1000) if bird.banded.region == "US-MN"]
    home = with_encounters(birds, lambda _, event: event.region == "US-MN")
    assert not warned(counted(exported(tmp_path, home, "gamebirds")))


def test_a_model_without_recoveries_minds_only_the_occasions(tmp_path):
    birds = whole_study("live", 2000)
    for last, marks in (((2004, 8, 31), []), ((2004, 3, 1), [("unopened", 2004)])):
        cut = with_encounters(birds, lambda _, event, last=last: naive.date(event) <= last)
        db = exported(tmp_path / str(last[1]), cut, "gamebirds")
        document = histories(Study(db=db, model="cjs")).document
        assert [(mark["reason"], mark["year"]) for mark in document["incomplete"]] == marks
        assert ("seasons-beyond-data" in warned(document)) == bool(marks)
