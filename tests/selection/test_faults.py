"""Small exports that release 0.1 counted wrongly, with the answers that came with them."""

import pytest

from bandkit.analyses.harvest import harvest
from bandkit.analyses.histories import histories
from bandkit.analyses.ingest import ingest
from bandkit.analyses.study import Study
from tests.selection.birds import cells, counted, dropped, warned


@pytest.fixture
def faults(reference):
    return reference.parent / "faults"


@pytest.fixture
def load(faults, tmp_path):
    def ingested(pattern):
        ingest(sorted(faults.glob(pattern)), tmp_path / "birds.duckdb")
        return tmp_path / "birds.duckdb"

    return ingested


def rates(document):
    return [(row["recovery_rate"], row["incomplete"]) for row in document["rows"]]


def test_recoveries_of_birds_never_released(load):
    document = harvest(Study(db=load("recoveries-of-birds-never-released/*.csv"))).document
    assert rates(document) == [(0.05, None), (0.06, None)]
    assert dropped(document["audit"]) == {"no-banding-record": (0, 8)}
    assert warned(document) == {"encounters-without-banding"}


def test_season_not_finished(load):
    document = harvest(Study(db=load("season-not-finished/*.csv"))).document
    assert rates(document) == [(0.1, None), (0.1, None), (0.03, "unfinished")]
    assert warned(document) == {"seasons-beyond-data"}


def test_season_not_opened(faults, tmp_path):
    folder = faults / "season-not-finished"
    lines = (folder / "encounters.csv").read_text().splitlines(keepends=True)
    (tmp_path / "summer.csv").write_text("".join(lines[:-3]))
    ingest([folder / "bandings.csv", tmp_path / "summer.csv"], tmp_path / "birds.duckdb")
    document = harvest(Study(db=tmp_path / "birds.duckdb")).document
    assert rates(document) == [(0.1, None), (0.1, None), (0, "unopened")]
    assert warned(document) == {"seasons-beyond-data", "no-direct-recoveries"}


def test_pooled_species_without_encounters(load):
    db = load("pooled-species-without-encounters/*.csv")
    document = harvest(Study(db=db, species="all")).document
    assert rates(document) == [(0.01, "no-encounters")] * 2
    assert warned(document) == {"cohorts-never-seen"}
    document = harvest(Study(db=db, species=1730)).document
    assert (rates(document), warned(document)) == ([(0.1, None)] * 2, set())


def test_one_region_export(load):
    document = counted(load("one-region-export-unnoticed/*.csv"), region="US-AR")
    assert warned(document) == {"encounters-from-one-region"}


def test_trap_death(load):
    study = Study(db=load("codes/trap_death.csv"), model="burnham", how_obtained="all")
    assert "\n101000 -1;\n" in histories(study).inp()


def test_skeleton(load):
    document = counted(load("codes/skeleton.csv"), how_obtained="all")
    assert not cells(document)[1]
    assert dropped(document["audit"]) == {"no-date-of-death": (0, 3)}


def test_sighting(load):
    study = Study(db=load("codes/sighting.csv"), model="barker")
    assert "\n100200 1;\n" in histories(study).inp()
    assert "\n101000 1;\n" in histories(study.updated(region="CA-SK,US-LA")).inp()


def test_antimeridian(load, faults):
    polygon = faults / "antimeridian" / "aleut_cross.geojson"
    document = counted(load("antimeridian/*.csv"), polygon=polygon)
    assert cells(document)[0] == {("adult", 2000): 7}
    assert warned(document) == {"no-recoveries"}
