"""Forecast intervals against seasons that are simulated apart from the engine.

Run with: pytest -m slow -s tests/assumptions/test_forecasts.py
"""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.workers import Workers, run_tasks
from tests.inference import hunted

YEARS, STUDIES = 20, 200
TERMS = {"independent": "(1 | time)", "walk": "rw(time)", "ar1": "ar1(time)"}


def covers(task):
    """Whether the intervals of S and f hold their true values in the season after the last."""
    kind, method, number = task
    rng = np.random.default_rng([number, len(kind)])
    years = rng.normal(size=(2, YEARS + 1))
    if kind == "walk":
        years = 0.4 * years.cumsum(axis=1)
    for year in range(1, YEARS + 1) if kind == "ar1" else ():
        years[:, year] = 0.6 * years[:, year - 1] + 0.8 * years[:, year]
    truth = {"S": expit(0.2 + 0.2 * years[0]), "f": expit(-2.8 + 0.25 * years[1])}
    marray = hunted.marray("brownie", hunted.steady(**truth), [{"age": "adult"}], YEARS, 3000, rng)
    formulas = [f"{name} ~ {TERMS[kind]}" for name in truth]
    spec = ModelSpec(model="brownie", method=method, formula=formulas, forecast=1)
    fit = fit_problem(build_problem(marray.to_histories(), spec), Sampling(seed=number, cores=1))
    ahead = [row for row in fit.estimates if ("time", 2001 + YEARS) in row.quantity.at]
    return [row.lower <= truth[row.quantity.parameter][-1] <= row.upper for row in ahead]


@pytest.mark.slow
@pytest.mark.parametrize("method", [pytest.param("bayes", marks=pytest.mark.bayes), "mle"])
@pytest.mark.parametrize("kind", TERMS)
def test_intervals_cover_the_next_season(kind, method):
    outcomes = list(run_tasks(covers, [(kind, method, n) for n in range(STUDIES)], Workers()))
    assert [outcome.error for outcome in outcomes if outcome.error] == []
    covered = np.array([outcome.value for outcome in outcomes])
    print(f"\n{kind}, {method}: S and f {covered.mean(axis=0)}")
    assert stats.binomtest(int(covered.sum()), covered.size, 0.95).pvalue > 0.002
