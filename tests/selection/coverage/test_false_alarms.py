"""Whole exports raise no doubt about their coverage. Run with -s to see the figures."""

import random
from collections import Counter

import pytest

from bandkit.analyses.ingest import ingest
from bandkit.analyses.simulate import simulate
from bandkit.analyses.study import load_study
from bandkit.resources import bundled
from bandkit.simulation.mock_exports.dialects import write_exports
from bandkit.simulation.options import SimulateOptions
from tests.selection.birds import DIALECTS, counted, dropped, warned
from tests.selection.coverage.studies import COVERAGE_CODES, exported, whole_study
from tests.selection.test_reference import BRANT
from tests.selection.two_periods import two_period_study

SIZES = (15, 30, 100, 400, 2000)
SCENARIO = """
seed = {seed}
[[scenario]]
name = "whole"
model = "{model}"
years = "2000-{last}"
releases = {{ young = {young}, adult = {adult} }}
[scenario.truth]
S = {{ mean = {S}, sd = 0.2 }}
r = {{ mean = {r}, sd = 0.3 }}
"""


def alarms(db, **flags):
    return warned(counted(db, **flags)) & COVERAGE_CODES


def test_the_sample(tmp_path):
    db = tmp_path / "sample.duckdb"
    ingest(sorted(bundled("sample_data").glob("*.csv")), db)
    states = load_study(bundled("sample_data", "states.toml"), db=db)
    assert not alarms(db, by="sex,region")
    assert not alarms(db, **states.model_dump(include={"banding_months", "states"}))


def test_the_real_exports(reference, tmp_path):
    brant, humming = tmp_path / "brant.duckdb", tmp_path / "hummingbirds.duckdb"
    folder = reference / "brant-gamebirds"
    ingest([folder / "bandings.xlsx", folder / "encounters.csv.gz"], brant)
    everyone = {"banding_months": "1-12", "adult_codes": "0,1,3-8", "status": "all"}
    assert not alarms(brant, **BRANT)
    assert not alarms(brant, years="1960-2020")
    assert not alarms(brant, years="1960-2020", **everyone)
    # True alarms. The export was made in the summer of 2021. In 1956, 252 birds are banded with
    # status 6, and the 76 encounters that must be theirs have another.
    assert alarms(brant, years="1960-2021", banding_months="1-3") == {"seasons-beyond-data"}
    assert dropped(counted(brant, years=1956, **everyone)["audit"])["no-banding-record"] == (0, 76)
    ingest(reference / "hummingbird-events" / "events.csv", humming)
    assert alarms(humming, **everyone) == {"only-birds-seen-again"}


def simulated(folder, seed, size, rng):
    model, years = rng.choice(["seber", "burnham"]), rng.randint(3, 15)
    rates = {"S": rng.uniform(0.45, 0.85), "r": rng.uniform(0.08, 0.4)}
    shares = {"young": size // 2, "adult": size - size // 2}
    text = SCENARIO.format(seed=seed, model=model, last=1999 + years, **shares, **rates)
    folder.mkdir()
    (folder / "whole.toml").write_text(text + "F = 0.9\np = 0.2\n" * (model == "burnham"))
    [birds] = simulate(SimulateOptions(scenario=folder / "whole.toml")).histories
    written = write_exports(birds, folder, rng.choice(list(DIALECTS)), seed=seed)
    ingest(written.files, folder / "birds.duckdb")
    return folder / "birds.duckdb"


def uneven(folder, seed, size, rng):
    years, species = range(2000, 2000 + rng.randint(2, 12)), rng.choice([(1320,), (1320, 1430)])
    birds = whole_study(seed, size, years, species, recovery=rng.uniform(0.03, 0.12))
    return exported(folder, birds, rng.choice(list(DIALECTS)))


@pytest.mark.slow
def test_two_hundred_whole_studies(tmp_path):
    raised = Counter()
    for seed in range(200):
        size, make = SIZES[seed % len(SIZES)], (simulated, uneven)[seed % 2]
        db = make(tmp_path / str(seed), seed, size, random.Random(seed))
        if codes := alarms(db, species="all"):
            raised[size] += 1
            print(f"seed {seed}, {size} birds a year: {', '.join(codes)}")
    print(f"{raised.total()} false alarms in 200 studies; by birds a year: {dict(raised)}")
    assert raised.total() <= 2  # the test of the last season allows 1 in 100


@pytest.mark.slow
def test_a_hundred_whole_studies_with_two_banding_periods(tmp_path):
    raised = 0
    for seed in range(100):
        rng = random.Random(seed)
        years = range(2000, 2000 + rng.randint(2, 12))
        winter = rng.choice([((12, 1), 30), ((12, 10), 70), ((1, 25), 55)])
        birds = two_period_study(seed, rng.choice([10, 30, 100, 400]), years, winter)
        db = exported(tmp_path / str(seed), birds, rng.choice(list(DIALECTS)))
        if codes := warned(counted(db, post_season_months="12-3")):
            raised += 1
            print(f"seed {seed}: {', '.join(codes)}")
    print(f"{raised} of 100 studies raised a warning")
    assert raised <= 2
