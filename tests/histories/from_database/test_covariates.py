"""Individual covariates of the database's birds, against the birds as they were described."""

import datetime
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from bandkit.analyses.dataset import load_dataset
from bandkit.analyses.ingest import ingest
from bandkit.analyses.study import Study
from bandkit.errors import InputError, UsageError
from bandkit.histories.reduction import merge_equal_rows
from bandkit.jobs.keys import named_files
from tests.histories.random_birds import tally
from tests.selection.birds import Bird, Event, bird, caught, database, dropped, shot

FIRST_BAND = 100_000_000


def rows_of(histories):
    """Birds by year of banding, season of recovery, number of captures and covariates."""
    found = Counter()
    for row, count in enumerate(histories.count):
        season = [histories.years[at] for at in np.flatnonzero(histories.recovered[row])]
        values = [float(own[row]) for own in histories.individual.values()]
        captures = int((histories.captured[row] > 0).sum())
        found[histories.years[histories.first[row]], tuple(season), captures, *values] += count
    return found


def warnings_of(dataset):
    return {warning.code: warning.message for warning in dataset.warnings}


@pytest.fixture(scope="module")
def flock(tmp_path_factory):
    rng, birds = random.Random(1), []
    for _ in range(300):
        year = rng.choice([2000, 2001])
        at = (rng.choice([45.25, 46.75]), rng.choice([-94.25, -95.75]))
        banded = Event(year, rng.choice([7, 8]), rng.randint(1, 31), at=at)
        later = [caught(year + 1, at=at)] * (rng.random() < 0.3)
        birds.append(Bird(banded, (*later, *[shot(year + 1)] * (rng.random() < 0.3))))
    return birds, database(tmp_path_factory.mktemp("flock"), birds, "wide")


def described(one, live):
    season = tuple(event.year for event in one.later if event.how == 1)
    return one.banded.year, season, 1 + live * (len(one.later) - len(season))


@pytest.mark.parametrize("live", [False, True])
def test_each_bird_has_its_own_values_or_is_counted_out(flock, tmp_path, live):
    birds, db = flock
    masses = {at: 900 + at / 4 for at in range(len(birds)) if at % 10}
    spellings = (str, lambda band: f"{band // 100_000}-{band % 100_000:05}", "{}.0".format)
    lines = [f"{spellings[at % 3](FIRST_BAND + at)},{mass},wet" for at, mass in masses.items()]
    lines += [lines[0], f"{FIRST_BAND},,dry", "555500001,700,dry"]
    (tmp_path / "birds.csv").write_text("\n".join(["Band Number,Mass,notes", *lines, ""]))
    study = Study(
        db=db,
        birds=tmp_path / "birds.csv",
        individual="banding_day",
        formula=["S ~ mass + latitude + age", "r ~ longitude"],
        last_season=2002,
    )
    dataset = load_dataset(study, live=live)

    expected = Counter()
    for at, mass in masses.items():
        banded = birds[at].banded
        day = datetime.date(banded.year, banded.month, banded.day).timetuple().tm_yday
        expected[*described(birds[at], live), day, *banded.at, mass] += 1
    assert list(dataset.histories.individual) == ["banding_day", "latitude", "longitude", "mass"]
    assert rows_of(dataset.histories) == expected
    left_out = birds[::10]
    assert dropped(dataset.audit)["no-covariates"] == (30, sum(len(one.later) for one in left_out))
    message = warnings_of(dataset)["birds-without-covariates"]
    assert "1 of its 273 rows match no banding, the first on line 274" in message
    assert f"{sum(bool(one.later) for one in left_out) / 30:.1%} were encountered" in message
    assert dataset.inputs[-1]["path"].endswith("birds.csv")
    assert named_files(study) == {"birds": [study.birds]}


def test_a_table_by_year_keeps_its_own_latitude(flock, tmp_path):
    (tmp_path / "years.csv").write_text("year,latitude\n2000,1\n2001,2\n")
    study = Study(db=flock[1], covariates=tmp_path / "years.csv", formula="S ~ latitude")
    assert not load_dataset(study, live=False).histories.individual


def test_a_file_that_nothing_names_drops_no_bird(flock, tmp_path):
    (tmp_path / "birds.csv").write_text(f"band,mass\n{FIRST_BAND},900\n")
    dataset = load_dataset(Study(db=flock[1], birds=tmp_path / "birds.csv"), live=False)
    assert dataset.histories.birds == 300
    assert "birds-unused" in warnings_of(dataset)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            "band,mass\n100000000,900\n1000-00000,910\n",
            "line 3: .* also on line 2, with another mass",
        ),
        ("band,mass\n100000000,900\n100000001,heavy\n", "line 3: mass is 'heavy'"),
        ("band,mass\n1.00E+08,900\n", "line 2: .* rounded this band"),
        ("band,mass\n100000000,900\n,910\n", "line 3: band is empty"),
        ("band,mass\n555500001,900\n", "No band in .* such as 100000299"),
        ("nest,mass\n100000000,900\n", "no column 'band'"),
    ],
)
def test_a_faulty_file_is_refused(flock, tmp_path, text, complaint):
    (tmp_path / "birds.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_dataset(
            Study(db=flock[1], birds=tmp_path / "birds.csv", individual="mass"), live=False
        )


def test_a_code_in_the_file_is_warned_of(flock, tmp_path):
    rows = (f"{FIRST_BAND + at},{900 + at % 50 if at else -999}\n" for at in range(300))
    (tmp_path / "birds.csv").write_text("band,mass\n" + "".join(rows))
    study = Study(db=flock[1], birds=tmp_path / "birds.csv", individual="mass")
    assert (
        "mass is -999 for 1 birds" in warnings_of(load_dataset(study, live=False))["covariate-code"]
    )


def test_a_name_that_nothing_holds_is_refused(flock):
    with pytest.raises(UsageError, match="Did you mean 'latitude'"):
        load_dataset(Study(db=flock[1], individual="lattitude"), live=False)


def test_a_gap_in_a_yearly_covariate_never_chooses_birds_by_their_fate(tmp_path):
    db = database(tmp_path, [bird(shot(2000)), bird(), bird()])
    study = Study(db=db, birds=tmp_path / "birds.csv", formula="S ~ food", last_season=2001)
    study.birds.write_text("band,food2000,food2001\nB0,1,\nB1,2,3\nB2,,\n")
    dataset = load_dataset(study, live=False)
    assert sorted(dataset.histories.individual["food2000"]) == [1, 2]
    assert dropped(dataset.audit) == {"no-covariates": (1, 0)}
    study.birds.write_text("band,food2000,food2001\nB0,1,\nB1,2,\n")
    with pytest.raises(InputError, match="line 3: food2001 has no value"):
        load_dataset(study, live=False)


def test_a_later_band_finds_its_bird(tmp_path):
    (tmp_path / "bandings.csv").write_text(
        "BAND_NUM,ORIGINAL_BAND,SPECIES_ID,BANDING_YEAR,BANDING_MONTH,AGE_CODE\n"
        "111100001,111100001,1320,2000,7,1\n222200002,111100001,1320,2001,7,1\n"
    )
    (tmp_path / "birds.csv").write_text("band,mass\n2222-00002,950\n")
    ingest([tmp_path / "bandings.csv"], tmp_path / "db")
    study = Study(db=tmp_path / "db", birds=tmp_path / "birds.csv", individual="mass")
    assert load_dataset(study, live=False).histories.individual["mass"].tolist() == [950]


def test_days_run_on_over_new_year_and_longitudes_over_the_date_line(tmp_path):
    birds = [
        Bird(Event(2001, 12, 31, "US-AK", (52.25, -179.75))),
        Bird(Event(2002, 1, 1, "US-AK", (52.25, 179.75))),
        Bird(Event(2002, 1, 42, "US-AK"), (shot(2002),)),
        Bird(Event(2002, 1, 5, "US-AK", precision=12)),
    ]
    study = Study(
        db=database(tmp_path, birds), banding_months="12-1", individual="banding_day,longitude"
    )
    dataset = load_dataset(study, live=False)
    assert sorted(key[3:] for key in rows_of(dataset.histories)) == [(365, -179.75), (366, -180.25)]
    assert dropped(dataset.audit) == {"no-banding-day": (1, 1), "no-coordinates": (1, 0)}


def test_grouped_bandings_carry_only_what_their_rows_hold(tmp_path):
    birds = [bird(shot(2000)), bird(), bird(at=(45.25, -94.25))]
    study = Study(db=database(tmp_path, birds, "gamebirds"), individual="latitude")
    assert rows_of(load_dataset(study, live=False).histories) == {
        (2000, (2000,), 1, 46.25): 1,
        (2000, (), 1, 46.25): 1,
        (2000, (), 1, 45.25): 1,
    }
    with pytest.raises(InputError, match="3 banded on a day that is unknown"):
        load_dataset(study.updated(individual="banding_day"), live=False)
    (tmp_path / "birds.csv").write_text(f"band,mass\n{FIRST_BAND},900\n")
    with pytest.raises(InputError, match="grouped rows without bands"):
        load_dataset(study.updated(individual="mass", birds=tmp_path / "birds.csv"), live=False)


def test_encounters_that_lack_what_their_bandings_have_are_refused(tmp_path):
    without = {0: (), 1: ("GISBLat", "GISBLong")}
    db = database(tmp_path, [bird(shot(2000)), bird()], "gamebirds", without)
    with pytest.raises(InputError, match="would seem never to be seen again"):
        load_dataset(Study(db=db, individual="latitude"), live=False)


@pytest.mark.parametrize("live", [False, True])
def test_real_grouped_bandings_keep_their_histories(reference, tmp_path, live):
    folder = reference / "brant-gamebirds"
    ingest([folder / "bandings.xlsx", folder / "encounters.csv.gz"], tmp_path / "db")
    study = Study(db=tmp_path / "db", banding_months="7-8", years="2000-2019")
    dataset = load_dataset(study.updated(individual="banding_day,latitude"), live=live)
    birds = dataset.histories
    # The middles of July's and August's five-day spans, in common years and in leap years.
    middles = {
        start + leap + 3 + 5 * n for start in (181, 212) for leap in (0, 1) for n in range(6)
    }
    assert (
        len({*birds.individual["banding_day"]} & middles)
        == len({*birds.individual["banding_day"]})
        > 4
    )
    plain = load_dataset(study, live=live)
    assert tally(merge_equal_rows(replace(birds, individual={}))) == tally(plain.histories)
    assert warnings_of(dataset) == warnings_of(plain)
