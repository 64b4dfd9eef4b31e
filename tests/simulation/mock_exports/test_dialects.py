from dataclasses import replace
from itertools import product

import duckdb
import numpy as np
import polars as pl
import pytest

from bandkit.analyses.dataset import load_dataset
from bandkit.analyses.ingest import ingest
from bandkit.analyses.study import Study
from bandkit.errors import UsageError
from bandkit.histories.reduction import last_alive, take_rows, to_marray
from bandkit.simulation.mock_exports.dialects import write_exports
from bandkit.simulation.mock_exports.fieldwork import FieldSite, Fieldwork
from tests.histories.random_birds import random_birds, tally

DIALECTS = ["gamebirds", "wide", "event"]
MULTISTATE = {"secondaries": (2,) * 4, "states": ("north", "B", "C"), "areas": ("east", "west")}


def released_birds(seed, **design):
    birds = random_birds(seed, rows=400, **design)
    return take_rows(birds, ~birds.removed | (last_alive(birds) > 2 * birds.first))


def ingested(birds, folder, dialect, **options):
    written = write_exports(birds, folder, dialect, seed=1, **options)
    files = ingest(written.files, folder / "birds.duckdb").document["files"]
    assert {(file["dialect"], file["rows_rejected"]) for file in files} == {(dialect, 0)}
    return Study(db=folder / "birds.duckdb", **written.selection)


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("design", "fieldwork"),
    [
        ({"live": False}, Fieldwork()),
        ({}, Fieldwork(species=1730, banding_months=(1, 2), first_band=49_587_042)),
        (MULTISTATE, Fieldwork(banding_months=(6, 7, 8, 9))),
    ],
    ids=["recoveries", "winter", "multistate"],
)
def test_every_dialect_gives_back_the_same_birds(tmp_path, dialect, design, fieldwork):
    birds = released_birds(1, **design)
    study = ingested(birds, tmp_path, dialect, fieldwork=fieldwork)
    whole = load_dataset(study, live=True, robust=True, with_states=True)
    assert whole.totals["encounters_kept"] > 100
    assert tally(whole.histories) == tally(birds)
    dead = load_dataset(study, live=False).histories
    assert tally(dead) == tally(to_marray(birds).to_histories())


def relabelled(birds, **levels):
    groups = [dict(zip(levels, values, strict=True)) for values in product(*levels.values())]
    return replace(birds, groups=tuple(groups), group=np.arange(len(birds.count)) % len(groups))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_periods_subadults_and_reward_bands_come_back(tmp_path, dialect):
    kinds = {"age": ["young", "subadult", "adult"], "band": ["standard", "reward"]}
    live = relabelled(released_birds(5), **kinds)
    (tmp_path / "live").mkdir()
    study = ingested(live, tmp_path / "live", dialect)
    assert tally(load_dataset(study, live=True).histories) == tally(live)

    dead = relabelled(released_birds(6, live=False), **kinds, period=["pre", "post"])
    study = ingested(dead, tmp_path, dialect).updated(post_season_months="1-3")
    assert tally(load_dataset(study, live=False).histories) == tally(dead)
    with duckdb.connect(study.db, read_only=True) as connection:
        codes = connection.execute("SELECT DISTINCT month, age, extra_info FROM releases")
        winter, summer = product([2, 3], [5, 7, 6], [0, 3]), product([8], [2, 5, 1], [0, 3])
        assert {*codes.fetchall()} == {*winter, *summer}


def test_two_periods_need_recoveries_alone_and_a_free_winter(tmp_path):
    levels = {"age": ["adult"], "period": ["pre", "post"]}
    with pytest.raises(UsageError, match="recoveries alone"):
        write_exports(relabelled(released_birds(1), **levels), tmp_path, "event", seed=1)
    dead, early = (
        relabelled(released_birds(1, live=False), **levels),
        Fieldwork(banding_months=(3,)),
    )
    with pytest.raises(UsageError, match="from April on"):
        write_exports(dead, tmp_path, "event", seed=1, fieldwork=early)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_default_selection_reads_the_default_fieldwork(tmp_path, dialect):
    birds = released_birds(2, secondaries=(2,) * 5)
    study = Study(db=ingested(birds, tmp_path, dialect).db, by="sex")
    assert tally(load_dataset(study, live=True, robust=True).histories) == tally(birds)


def test_a_year_with_fewer_secondaries_has_months_without_captures(tmp_path):
    birds = released_birds(3, secondaries=(2, 1, 2))
    padded = replace(birds, secondaries=(2, 2, 2), captured=np.insert(birds.captured, 3, 0, axis=1))
    found = load_dataset(ingested(birds, tmp_path, "wide"), live=True, robust=True)
    assert tally(found.histories) == tally(padded)


def test_exports_have_the_traps_of_real_ones(tmp_path):
    [file] = write_exports(released_birds(1), tmp_path, "event", seed=1).files
    events = pl.read_csv(file, infer_schema=False)
    replaced = events.filter(pl.col("band") != pl.col("original_band"))
    assert set(replaced["event_type"]) == {"B", "E"}
    assert {"93", "99"} <= {*events["event_month"], *events["event_day"]}


def test_birds_never_seen_again_stay_grouped(tmp_path):
    birds = random_birds(1, live=False)
    birds = replace(birds, count=np.where(birds.recovered.any(axis=1), 1.0, 200_000.0))
    bandings, _ = write_exports(birds, tmp_path, "gamebirds", seed=1).files
    counts = pl.read_csv(bandings)["Count of Birds"]
    assert counts.sum() == birds.birds > 20_000_000
    assert len(counts) < 1_000


def test_one_seed_gives_one_file_at_the_places_given(tmp_path):
    fieldwork = Fieldwork(banding_places=(FieldSite("CA-NU", latitude=64.5, longitude=-84.0),))
    first, second = (
        write_exports(released_birds(1), tmp_path, "wide", seed=5, fieldwork=fieldwork, stem=stem)
        for stem in "ab"
    )
    assert [f.read_bytes() for f in first.files] == [f.read_bytes() for f in second.files]
    assert pl.read_csv(first.files[0])["LAT_DECIMAL_DEGREES"].is_between(64, 65).all()


@pytest.mark.parametrize(
    ("changes", "fieldwork", "complaint"),
    [
        ({"years": (1, 2, 3, 4, 5)}, {}, "first year"),
        ({"count": np.full(200, 0.3)}, {}, "whole numbers"),
        ({"groups": ({"age": "adult", "site": "a"},) * 4}, {}, "groups"),
        ({"removed": np.ones(200, dtype=bool)}, {}, "released"),
        ({}, {"banding_months": (6, 8)}, "in a row"),
        ({}, {"banding_places": (FieldSite("CA-SX"),)}, "CA-SX"),
        ({}, {"banding_places": (FieldSite("CA-SK", "", 51, 106),)}, "negative"),
    ],
)
def test_what_an_export_cannot_hold_is_refused(tmp_path, changes, fieldwork, complaint):
    birds = replace(random_birds(1, live=False), **changes)
    with pytest.raises(UsageError, match=complaint):
        write_exports(birds, tmp_path, "event", seed=1, fieldwork=Fieldwork(**fieldwork))
    assert not list(tmp_path.iterdir())
