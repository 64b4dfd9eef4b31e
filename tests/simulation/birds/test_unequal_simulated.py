"""Simulated birds that differ, against closed forms."""

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from bandkit.analyses.histories import histories
from bandkit.analyses.study import Study
from bandkit.errors import BandkitError
from bandkit.models import MODELS
from bandkit.models.declaration import Model, Parameter
from tests.histories.random_birds import assert_same
from tests.simulation.scenarios import find, powered, simulated, validate

SEBER = """
model = "seber"
years = "2001-2003"
releases = [20000, 0, 0]
[individual]
mass = "normal(1200,100)"
food = { yearly = "uniform(0,2)" }
[truth]
S = 0.6
r = 1
"""
COLLARS = Model(
    name="collars",
    source="a test",
    parameters=(
        Parameter("S", "survival", 0.6, "survival"),
        Parameter("r", "reporting", 0.2, "recovery"),
        Parameter("p", "sighting", 0.4, "capture"),
        Parameter("R", "resighting", 0.4, "resighting"),
        Parameter("keep", "retention", 0.8, "movement"),
    ),
    fate="""
        from       fate       seen as     probability
        collared   survives   resighted   S * R
        collared   survives   nothing     S * (1 - R)
        bare       survives   nothing     S
        any        dies       recovered   (1 - S) * r
        any        dies       nothing     (1 - S) * (1 - r)
    """,
    movement="""
        from       to         probability
        collared   collared   keep
        collared   bare       1 - keep
        bare       bare       1
    """,
    capture="p",
    assumptions=("None.",),
)


def test_each_bird_lives_by_its_own_covariates(tmp_path):
    result = simulated(tmp_path, SEBER + '"S.mass" = 0.01\n"S.food" = -1.5\n')
    birds, dataset = result.histories[0], result.document["datasets"][0]
    mass = birds.individual["mass"]
    assert np.average(mass, weights=birds.count) == pytest.approx(1200, abs=3)
    assert mass.std() == pytest.approx(100, rel=0.02)
    for n, year in enumerate(birds.years):
        alive = birds.count * ~birds.recovered[:, :n].any(axis=1)  # every death is reported
        food, lived = birds.individual[f"food{year}"], birds.recovered[:, n] == 0
        s = expit(logit(0.6) + 0.01 * (mass - 1200) - 1.5 * (food - 1))
        for x in (1, mass - 1200, food - 1):
            assert abs(alive @ (x * (lived - s))) < 4 * np.sqrt(alive @ (x**2 * s * (1 - s)))
        row = find(dataset["rates"], "S", time=year)
        assert row["at_risk"] == alive.sum()
        assert row["nominal"] == pytest.approx(np.average(s, weights=alive))
        assert row["realised"] == pytest.approx(np.average(lived, weights=alive))
    stated = {"S": 0.6, "S.mass": 0.01, "mass.mean": 1200, "food.mean": 1}
    assert {name: find(dataset["truth"], name)["value"] for name in stated} == stated
    validate(result.document, "simulate")


def test_realised_survival_rises_as_frail_birds_die_unseen(tmp_path):
    text = SEBER.replace("r = 1", 'r = 0.1\n"S.sd.bird" = 1.5')
    rates = simulated(tmp_path, text).document["datasets"][0]["rates"]
    alive = np.array(
        [norm.expect(lambda z, n=n: expit(logit(0.6) + 1.5 * z) ** n) for n in range(4)]
    )
    for side in ("nominal", "realised"):
        found = [row[side] for row in rates if row["parameter"] == "S"]
        assert found == pytest.approx(alive[1:] / alive[:-1], abs=0.02)


def test_hidden_classes_have_their_own_realised_rates(tmp_path):
    text = "mixtures = 2" + SEBER + '"S[mixture=2]" = 0.9\n"pi[mixture=2]" = 0.25\n'
    rates = simulated(tmp_path, text).document["datasets"][0]["rates"]
    for mixture, share, s in ((1, 0.75, 0.6), (2, 0.25, 0.9)):
        row = find(rates, "S", mixture=mixture, time=2002)
        assert row["at_risk"] == pytest.approx(20000 * share * s, abs=300)
        assert row["realised"] == pytest.approx(s, abs=0.025)


@pytest.mark.parametrize("write", [None, "inp"])
@pytest.mark.parametrize("model", ["seber", "known-fate"])
def test_files_carry_the_covariates(model, write, tmp_path):
    text = SEBER.replace("20000, 0, 0", "30, 20, 10").replace("seber", model)
    text = text.replace("r = 1", "r = 0.5" * (model == "seber"))
    result = simulated(tmp_path, text, tmp_path / "out", write=write)
    (name,) = result.document["datasets"][0]["files"]
    read = histories(Study(data=tmp_path / "out" / name)).histories
    assert_same(read, result.histories[0])
    assert [*read.individual] == ["mass", "food2001", "food2002", "food2003"]


def test_lost_collars_are_simulated_and_estimated(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "collars", COLLARS)
    text = 'model = "collars"\nyears = "2001-2004"\nreleases = [20000, 0, 0, 0]\n[truth]\n'
    text += "S = 0.8\nr = 0.3\np = 0.5\nR = 0.4\nkeep = 0.7\n"
    result = simulated(tmp_path, text)
    birds, rates = result.histories[0], result.document["datasets"][0]["rates"]
    seen = 20000 * 0.8 * 0.4 * (0.8 * 0.7) ** np.arange(4)
    assert birds.count @ birds.resighted == pytest.approx(seen, abs=270)
    assert find(rates, "R", time=2003)["nominal"] == pytest.approx(0.4)
    bare = find(rates, "S", status="bare", time=2003)
    assert bare["at_risk"] == pytest.approx(20000 * 0.8**2 * (1 - 0.7**2), abs=270)
    row = find(powered(tmp_path, text, expected=True)["rows"], "keep")
    assert (row["truth"], row["median"]) == pytest.approx((0.7, 0.7), abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "flags", "message"),
    [
        ("r = 1", 'r = 1\n"S.mas" = 1', {}, "covariate of the .individual. table.*mass"),
        ("r = 1", 'r = 1\n"S.mass[time=1990]" = 1', {}, "matches no cell"),
        ("r = 1", 'r = 1\n"S[mixture=2]" = 0.5', {}, "Set mixtures = 2"),
        ("r = 1", 'r = { of = "S", times = 1 }\n"S.mass" = 1', {}, "differs from bird to bird"),
        ("model", "mixtures = 2\nmodel", {}, "a rate that differs"),
        ('"normal(1200,100)"', "1200", {}, "give a distribution"),
        ("mass =", "age =", {}, "choose a name"),
        ("20000", "2000000", {}, "Release fewer"),
        ("r = 1", "r = 1", {"write": "marray"}, "no place for covariates"),
        ("r = 1", "r = 1", {"write": "gamebirds"}, "no place for covariates"),
    ],
)
def test_what_cannot_be_simulated_is_refused(old, new, flags, message, tmp_path):
    with pytest.raises(BandkitError, match=message):
        simulated(tmp_path, SEBER.replace(old, new), **flags)


def test_brownies_form_refuses_birds_that_cannot_be(tmp_path):
    text = SEBER.replace("seber", "brownie").replace("r = 1\n", 'f = 0.1\n"S.sd.bird" = ')
    with pytest.raises(BandkitError, match="over 1 for more than a few birds"):
        simulated(tmp_path, text + "1.5")  # P(z > (logit(0.9) - logit(0.6)) / 1.5) is 0.116
    assert simulated(tmp_path, text + "0.4").histories[0].birds == 20000
