"""The models of seasons and harvest, against their definitions written out."""

import random
from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import declared
from tests.inference import hunted

YEARS = 5
AGES = {"age": ("young", "subadult", "adult")}
PERIODS, BANDS = {"period": ("pre", "post")}, {"band": ("standard", "reward")}
FORMS = {
    "brownie": ("brownie", AGES),
    "seasonal": ("seasonal", AGES | PERIODS),
    "harvest-rate": ("harvest-rate", AGES | BANDS),
    "kill-rate": ("kill-rate", AGES | BANDS),
    "kill-rate-two-periods": ("kill-rate", AGES | PERIODS | BANDS),
    "hazards": ("hazards", AGES | BANDS),
    "additivity": ("additivity", AGES | BANDS),
}
every_form = pytest.mark.parametrize("form", FORMS)
# The first parameter has bins of its own, and the second the three usual classes.
_BINS = {"0": 0, "1-2": 1, "3+": 3}
_CLASSES = {"young": 0, "subadult": 1, "adult": 2}


def made_up(name, year, age, is_first):
    if name == "crippling_loss":
        return 0.23
    own = (name, year) if name == "reporting_rate" else (name, year, age, bool(is_first))
    share = random.Random(repr(own)).random()
    is_hunting = name in ("f", "harvest_rate", "kill_rate", "h_hunt")
    low, high = (0.03, 0.15) if is_hunting else (0.4, 0.8)
    low, high = {"additivity": (-0.4, 1.6), "h_natural": (0.2, 1.4)}.get(name, (low, high))
    return low + share * (high - low)


def prepared(form):
    model, labels = FORMS[form]
    groups = [dict(zip(labels, own, strict=True)) for own in product(*labels.values())]
    names = [p.name for p in declared(model, post_season="period" in labels).parameters]

    def rate(name, year, age, is_first):
        starts = (_BINS if name == names[0] else _CLASSES).values()
        return made_up(name, year, max(start for start in starts if start <= age), is_first)

    expected = hunted.marray(model, lambda _: rate, groups, YEARS)
    formulas = {name: "age:direct:time" for name in names if name != "crippling_loss"}
    formulas |= {name: "time" for name in names if name == "reporting_rate"}
    spec = ModelSpec(
        model=model,
        formula=[
            f"{name} ~ age:time + {own}" if "age" in own else f"{name} ~ {own}"
            for name, own in formulas.items()
        ],
        age_bins=f"{names[0]}=0,1,3",
    )
    loss = OutsideEstimate("crippling_loss", None, 0.2, 0.04)
    problem = build_problem(expected.to_histories(), spec, Auxiliary(None, (loss,)))

    def value(cell):
        at = defaultdict(lambda: "adult", cell.at)
        year = dict(cell.at).get("time", 0) - hunted.FIRST_YEAR
        own = made_up(cell.parameter, year, (_BINS | _CLASSES)[at["age"]], at["direct"])
        return own if cell.fixed is None else cell.fixed

    return problem, np.array([*map(value, problem.transitions.cells)])


@every_form
def test_each_history_has_its_naive_share_and_a_cohort_sums_to_one(form):
    problem, cells = prepared(form)
    histories, chances = problem.histories, np.exp(problem.likelihood.per_history(cells))
    assert chances == pytest.approx(histories.count / 1000, rel=1e-10)
    totals = np.bincount(histories.group * YEARS + histories.first, chances)
    assert totals == pytest.approx(np.ones(len(histories.groups) * YEARS), abs=1e-12)


@every_form
def test_the_simulator_expects_the_naive_counts(form):
    problem, cells = prepared(form)
    generated = simulate_histories(RateTables(problem.transitions), cells, None)
    assert generated.count == pytest.approx(problem.histories.count, rel=1e-9)


@every_form
def test_gradient(form):
    problem, _ = prepared(form)
    likelihood, design = problem.likelihood, problem.design
    point = design.guess() + np.random.default_rng(4).normal(0, 0.1, design.size) * design.units
    steps = np.eye(design.size) * 1e-5
    differences = [(likelihood(point + h)[0] - likelihood(point - h)[0]) / 2e-5 for h in steps]
    assert likelihood(point)[1] == pytest.approx(differences, abs=2e-4)
