"""Capture histories from the database: one bird for each rule."""

import geopandas
import pytest
import shapely

from bandkit.analyses.dataset import has_states, load_dataset
from bandkit.analyses.histories import histories
from bandkit.analyses.ingest import ingest
from bandkit.analyses.study import Study
from bandkit.errors import InputError, UsageError
from tests.selection.birds import bird, caught, database, dropped, seen, shot

YEARS = {"years": 2000, "last_season": 2002}
STATES = "A=US-MN;B=US-ND"


def records(result):
    return [line for line in result.inp().splitlines() if not line.startswith("/*")]


@pytest.mark.parametrize(
    ("later", "expected", "rule"),
    [
        ([caught(2001), seen(2002, 5), shot(2003, 1)], "101201 1;", None),
        ([caught(2001, region="US-LA")], "100200 1;", None),
        ([caught(2001, 10)], "100200 1;", None),
        ([seen(2002, 94, 99)], "100002 1;", None),
        ([seen(2002, 99, 99)], "100000 1;", "date-unknown"),
        ([caught(2003)], "100000 1;", "last-season"),
        ([caught(2000, 7, 14)], "100000 1;", "before-banding"),
        ([caught(2000, 8)], "100000 1;", "repeat"),
        ([seen(2000, 10), seen(2001, 3)], "120000 1;", "repeat"),
        ([shot(2000), caught(2002)], "110000 1;", "alive-after-death"),
        ([seen(2000, 10), shot(2000, 11)], "110000 1;", "resighted-then-recovered"),
        ([shot(2000), shot(2002)], "110000 1;", "second-death"),
        ([caught(2001, condition=10)], "101000 -1;", None),
        ([seen(2001, condition=9)], "100200 -1;", None),
        ([caught(2001, how=10, condition=5)], "101000 -1;", None),
        ([caught(2001, condition=10), caught(2002)], "101010 1;", None),
        ([caught(2001, condition=8)], "101000 1;", None),
    ],
)
def test_rules(tmp_path, later, expected, rule):
    study = Study(db=database(tmp_path, [bird(*later)]), region="US-MN", model="barker", **YEARS)
    result = histories(study)
    assert records(result) == [expected]
    assert dropped(result.dataset.audit) == ({rule: (0, 1)} if rule else {})


def test_a_death_that_is_no_recovery_still_ends_the_history(tmp_path):
    db = database(tmp_path, [bird(shot(2000, how=0), caught(2001))])
    result = histories(Study(db=db, model="barker", **YEARS))
    assert records(result) == ["100000 1;"]
    assert dropped(result.dataset.audit) == {"how-obtained": (0, 1), "alive-after-death": (0, 1)}


def test_secondary_periods(tmp_path):
    db = database(tmp_path, [bird(caught(2000, 9), caught(2001, 6), caught(2001, 7))])
    study = Study(db=db, years=2000, last_season=2001)

    def captured(**flags):
        dataset = load_dataset(study.updated(**flags), live=True, robust=True)
        return dataset.selection["secondary_periods"], dataset.histories.captured.tolist()

    assert captured() == (["6", "7", "9"], [[0, 1, 1, 1, 1, 0]])
    assert captured(secondary_periods="8-9,6-7") == (["6-7", "8-9"], [[1, 1, 1, 0]])
    for periods, complaint in (("6,7", "leaves out month 9"), ("6-7,8-10", "has month 10")):
        with pytest.raises(UsageError, match=complaint):
            captured(secondary_periods=periods)


def test_states_and_areas_from_lists_or_polygons(tmp_path):
    birds = [
        bird(caught(2001, 6, region="US-ND"), caught(2001, 8), shot(2002)),
        bird(caught(2001, region="US-NY"), shot(2002, region="US-CA")),
        bird(region="US-NY"),
    ]
    boxes = [shapely.box(-104, 46, -97, 49), shapely.box(-97, 43, -90, 49)]
    geopandas.GeoDataFrame({"name": ["B", "A"]}, geometry=boxes, crs=4326).to_file(
        tmp_path / "zones.gpkg"
    )
    areas = "1=US-MN;2=mississippi;3=MX"
    study = Study(db=database(tmp_path, birds), model="kendall", recovery_areas=areas, **YEARS)
    assert not has_states(study)
    for states in (STATES, f"{tmp_path / 'zones.gpkg'}:name"):
        result = histories(study.updated(states=states))
        assert (result.model, records(result)) == ("kendall2006", ["A0B002 1;", "A00+00 1;"])
        assert dropped(result.dataset.audit) == {
            "states": (1, 0),
            "recovery-areas": (0, 1),
            "two-states": (0, 1),
        }
    merged = load_dataset(study.updated(states=STATES), live=True, robust=True).histories
    assert (merged.states, merged.areas, merged.captured.sum(), merged.birds) == ((), (), 4, 2)


def test_warnings(tmp_path):
    birds = [bird(caught(2001, 8), shot(2002)), bird()]
    study = Study(db=database(tmp_path / "a", birds), **YEARS)

    def codes(study):
        return {warning.code for warning in histories(study).dataset.warnings}

    gaps = {"occasions-without-captures", "secondaries-without-captures"}
    assert codes(study) == gaps  # the windows share September, in which nothing happened
    for overlap in ({"banding_months": "7-11"}, {"recovery_months": "8-12"}):
        assert codes(study.updated(**overlap)) == gaps | {"season-overlaps-captures"}
    db = database(tmp_path / "b", birds, "gamebirds", without=["Band"])
    assert "encounters-without-bands" in codes(study.updated(db=db))


@pytest.mark.parametrize(
    ("banding", "cohort"), [({"age": 2}, "young 2000"), ({"month": 8}, "adult 2000")]
)
def test_more_birds_seen_again_than_released_is_refused(tmp_path, banding, cohort):
    database(tmp_path / "seen", [bird(caught(2001), **banding)] * 2, "gamebirds")
    database(tmp_path / "banded", [bird()] * 5 + [bird(**banding)], "gamebirds")
    db = tmp_path / "mixed.duckdb"
    ingest([tmp_path / "banded" / "gamebirds0.csv", tmp_path / "seen" / "gamebirds1.csv"], db)
    with pytest.raises(InputError, match=cohort):
        histories(Study(db=db, **YEARS))


@pytest.mark.parametrize("code", [10, 51, 66])
@pytest.mark.parametrize("month", [8, 9])
def test_a_death_in_the_trap_ends_the_history_whatever_deaths_count(tmp_path, code, month):
    db = database(tmp_path, [bird(caught(2001, month, how=code, condition=4))])
    for how in ("01", "all"):
        study = Study(db=db, model="burnham", how_obtained=how, **YEARS)
        assert records(histories(study)) == ["101000 -1;"]


@pytest.mark.parametrize("code", [29, 52, 58])
def test_a_sighting_is_a_capture_only_where_birds_are_banded_or_the_user_says(tmp_path, code):
    def history(folder, event, without=(), **flags):
        db = database(tmp_path / folder, [bird(event)], "gamebirds", without)
        return records(histories(Study(db=db, model="barker", **YEARS, **flags)))

    away, capture, resighting = caught(2001, region="US-LA", how=code), "101000 1;", "100200 1;"
    assert history("away", away) == [resighting]
    assert history("no regions", away, ["B Region", "R Region"]) == [resighting]
    assert history("home", caught(2001, how=code)) == [capture]
    assert history("named", away, region="US-MN,US-LA") == [capture]
    assert history("in hand", caught(2001, region="US-LA")) == [capture]


def test_the_dataset_for_dead_recoveries_has_map_points_and_frees_the_database(tmp_path):
    db = database(tmp_path, [bird(caught(2001), shot(2002, at=(30.71, -92.29))), bird()])
    dataset = load_dataset(Study(db=db, **YEARS), live=False)
    assert dataset.histories.captured.tolist() == [[1, 0, 0]] * 2
    assert dataset.places == {"bandings": [[-94.3, 46.3, 2]], "recoveries": [[-92.3, 30.7, 1]]}
    database(tmp_path, [bird(species=1430)], "wide")  # a reader would block this ingest
