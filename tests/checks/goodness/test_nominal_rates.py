"""How often the checks reject data that were simulated from the fitted model. -s prints it."""

import numpy as np
import pytest
from scipy.stats import binom

from bandkit.checks.options import CheckOptions
from bandkit.checks.review import review
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.models import MODELS
from tests.checks.studies import heterogeneous, simulated
from tests.inference.marrays import expit, recoveries

SLOW = pytest.mark.slow


def checks_of(data_sets, bootstrap=0, **settings):
    problem, results = None, []
    for seed, data in enumerate(data_sets):
        spec, sampling = ModelSpec(**{"method": "mle", **settings}), Sampling(seed=seed, draws=250)
        problem = problem.with_histories(data) if problem else build_problem(data, spec)
        fit = fit_problem(problem, sampling, starts=1)
        results.append(review(fit, CheckOptions(bootstrap=bootstrap), sampling)[0])
    return results


def assert_nominal(label, tests, *, may_be_conservative=False):
    rejected, c_hat = sum(own["p"] <= 0.05 for own in tests), np.mean([t["c_hat"] for t in tests])
    print(f"\n{label}: {rejected} of {len(tests)} rejected at 5%; mean c-hat {c_hat:.3f}")
    low, high = binom.interval(0.999, len(tests), 0.05)
    assert rejected <= high
    if not may_be_conservative:
        assert rejected >= low
        assert abs(c_hat - 1) < 3.5 * np.std([own["c_hat"] for own in tests]) / np.sqrt(len(tests))


def with_year_effects(rng):
    survival, recovery = expit(rng.normal([[0.5], [-2.6]], 0.25, (2, 15)))
    return recoveries(survival, recovery, 1000, rng)


@pytest.mark.parametrize(
    ("model", "replicates"),
    [("brownie", 100), ("kendall2013", 30), *(pytest.param(m, 400, marks=SLOW) for m in MODELS)],
)
def test_pooled_chi_square_and_recapture_tests(model, replicates):
    rng = np.random.default_rng(1)
    results = checks_of((simulated(model, rng) for _ in range(replicates)), model=model)
    assert_nominal(model, [own["goodness_of_fit"] for own in results])
    if model in ("cjs", "burnham", "multistate", "kendall2006"):
        tests = [own["recapture_tests"] for own in results]
        # Fisher's exact test, which sparse tables get, rejects less often than it may.
        assert_nominal(f"{model}, recapture tests", tests, may_be_conservative=True)


@pytest.mark.parametrize(
    ("time", "replicates"),
    [("random", 25), *(pytest.param(time, 300, marks=SLOW) for time in ("fixed", "random"))],
)
def test_degrees_of_freedom_under_year_effects(time, replicates):
    rng = np.random.default_rng(2)
    data_sets = (with_year_effects(rng) for _ in range(replicates))
    results = checks_of(data_sets, model="brownie", time=time)
    assert_nominal(f"brownie, {time} years", [own["goodness_of_fit"] for own in results])


@SLOW
def test_the_bootstrap():
    rng = np.random.default_rng(3)
    results = checks_of(
        (with_year_effects(rng) for _ in range(150)), 39, model="brownie", time="random"
    )
    assert_nominal("bootstrap, random years", [own["bootstrap"] for own in results])


@SLOW
@pytest.mark.bayes
def test_bayesian_checks():
    rng = np.random.default_rng(4)
    data_sets = (with_year_effects(rng) for _ in range(150))
    results = checks_of(data_sets, model="brownie", time="random", method="bayes")
    tests = [own["goodness_of_fit"] for own in results]
    assert_nominal("Bayesian chi-square, random years", tests)
    predictive = [own | {"p": own["freeman_tukey"]["p"]} for own in tests]
    assert_nominal("posterior predictive", predictive, may_be_conservative=True)


@SLOW
@pytest.mark.parametrize("model", MODELS)
def test_power_against_heterogeneity(model):
    rng = np.random.default_rng(5)
    results = checks_of((heterogeneous(model, rng) for _ in range(30)), model=model)
    rejected = sum(own["goodness_of_fit"]["p"] < 0.01 for own in results)
    print(f"\n{model}, heterogeneous: {rejected} of 30 rejected at 1%")
    assert rejected >= 27
