"""Priors that tell hidden classes apart, and priors that do not."""

import numpy as np
import pytest

import bandkit
from bandkit.inference.predictors.mixtures import relabellings
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from tests.checks.studies import fitted
from tests.inference.fitting.test_birds_that_differ import YEARS, rows_of, two_kinds


def orders_left(prior, formula="p ~ mixture", mixtures=2):
    spec = ModelSpec(model="cjs", mixtures=mixtures, formula=formula, prior=prior)
    design = build_problem(two_kinds(np.random.default_rng(1), 100), spec).design
    [labels] = relabellings(design)
    return len(labels.under(Priors(design, spec)).maps)


@pytest.mark.parametrize(
    ("prior", "orders"),
    [
        ("Phi=beta(8,2)", 2),
        ("p=beta(8,2)", 2),
        ("pi=beta(3,3)", 2),
        ("pi=uniform(0.1,0.9)", 2),
        ("pi=normal(0.5,0.1)", 2),
        ("pi=logitnormal(0,1)", 2),
        ("p[mixture=1]=beta(1,1)", 2),
        (["p[mixture=1]=beta(8,2)", "p[mixture=2]=beta(8,2)"], 2),
        ("pi=beta(40,10)", 1),
        ("pi[mixture=1]=beta(40,10)", 1),
        ("pi=uniform(0,0.5)", 1),
        ("pi=logitnormal(1,1)", 1),
        ("pi=exponential(3)", 1),
        ("p[mixture=1]=beta(8,2)", 1),
    ],
)
def test_only_a_symmetric_prior_lets_two_classes_swap(prior, orders):
    assert orders_left(prior) == orders


@pytest.mark.parametrize(
    ("prior", "formula", "mixtures", "orders"),
    [
        ("p.mixture=normal(0,1)", "p ~ mixture + time", 2, 2),
        ("p.mixture=normal(1,1)", "p ~ mixture + time", 2, 1),
        ("p.trend=normal(0,0.1)", "p ~ mixture * trend", 2, 1),  # it is the first class's slope
        ("p.sd=halfnormal(2)", "p ~ mixture + (mixture | time)", 2, 2),
        ("p.sd[mixture=1]=halfnormal(2)", "p ~ mixture + (mixture | time)", 2, 1),
        ("p[mixture=1]=beta(8,2)", "p ~ mixture", 3, 2),
        ((), "p ~ mixture + time", 3, 6),
    ],
)
def test_contrasts_sds_and_three_classes(prior, formula, mixtures, orders):
    assert orders_left(prior, formula, mixtures) == orders


def test_the_last_share_takes_no_prior():
    with pytest.raises(bandkit.BandkitError, match=r"as in 'pi\[mixture=1\]="):
        orders_left("pi[mixture=2]=beta(40,10)")


@pytest.mark.bayes
def test_a_lopsided_prior_on_the_share_decides_the_labels():
    rng = np.random.default_rng(2)
    data = two_kinds(rng, 250)
    # The posterior mean, by weighting draws from the prior.
    phi, pi = rng.uniform(0.65, 0.95, (40_000, 1)), rng.beta(40, 10, (40_000, 1))
    p, caught = rng.random((2, 40_000, 1)), data.primaries > 0
    first = caught.argmax(axis=1)
    alive, dead = 1.0 * (first == 0), 0.0
    for t in range(1, YEARS):
        dead = (dead + alive * (1 - phi)) * ~caught[:, t]
        alive = alive * phi * np.where(caught[:, t], p, 1 - p) + (first == t)
    one, two = alive + dead
    logliks = np.log(pi * one + (1 - pi) * two) @ data.count
    weights = np.exp(logliks - logliks.max())
    expected = weights @ np.c_[pi, p[0], p[1]] / weights.sum()

    settings = {"model": "cjs", "mixtures": 2, "formula": "p ~ mixture", "method": "bayes"}
    rows = rows_of(fitted(data, prior="pi=beta(40,10)", cores=1, **settings))
    found = [rows[key]["estimate"] for key in (("pi", 1), ("p", 1), ("p", 2))]
    assert found == pytest.approx(expected, abs=0.025)
