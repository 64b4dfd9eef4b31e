"""Covariates, mixtures and birds' own effects, against the naive likelihood of one bird."""

import random
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import expit, logit

from bandkit.checks.goodness.multinomials import MultinomialTables
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.reduction import merge_equal_rows
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate
from bandkit.inference.spec.options import ModelSpec
from tests.checks.studies import simulated
from tests.inference import cases, naive
from tests.inference.cases import COLLARS, FIRST_YEAR, STUDIES

SMALL = {
    name: study._replace(secondaries=(2, 1, 2) if study.model in naive.ROBUST else (1, 1, 1))
    for name, study in (STUDIES | {"collars": COLLARS}).items()
    if name in (study.model, "kendall2006-seber")
}
SMALL["kendall2013"] = SMALL["kendall2013"]._replace(secondaries=(2, 2))
FORMS = {
    "covariates": {"covariates"},
    "mixture": {"mixture"},
    "effect": {"effect"},
    "all": {"covariates", "mixture", "effect"},
}
PROFILES = [(0.7, (0.2, -1.1, 0.6)), (-1.2, (0.9, 0.4, -0.5))]
"""Mass, and food by year."""
SHARES, SD, INTERVALS = (0.35, 0.65), 0.6, (1.5, 1.0, 2.0)
# In the quick tests each model has one form, in turn, and the smaller ones all terms at once.
LARGE = ("kendall2013", "kendall2006", "kendall2006-seber")
CASES = [
    pytest.param(name, form, marks=[pytest.mark.slow] * (f not in (n % 3, 3 + (name in LARGE))))
    for (n, name), (f, form) in product(enumerate(SMALL), enumerate(FORMS))
]


def slope(name, covariate):
    return random.Random(name + covariate).uniform(-0.4, 0.4)


def varied(study):
    """In Brownie's form a wide effect on S would let S + f pass 1."""
    return "f" if "f" in cases.model_of(study).rates else "Phi" if study.model == "cjs" else "S"


@cache
def built(name, form):
    """Every history of every profile, with a likelihood and the values of its cells."""
    study, terms = SMALL[name], FORMS[form]
    occasions, model = len(study.secondaries), cases.model_of(study)
    profiles = PROFILES if "covariates" in terms else PROFILES[:1]
    birds = list(product(cases.every_bird(study), profiles))
    histories = cases.as_histories(study, [b for b, _ in birds], intervals=INTERVALS[:occasions])
    columns = np.array([[mass, *food] for _, (mass, food) in birds]).T
    names = ["mass", *(f"food{FIRST_YEAR + t}" for t in range(occasions))]
    if "covariates" in terms:
        histories = replace(histories, individual=dict(zip(names, columns, strict=False)))
    formulas = ["pi ~ " + ("mass" if "covariates" in terms else "1")] * ("mixture" in terms)
    for own in model.parameters:
        cells = ":".join(("age", "time", *own.by, *own.also_by, *{"mixture"} & terms))
        more = " + mass + food" * ("covariates" in terms)
        more += " + (1 | bird)" * ("effect" in terms and own.name == varied(study))
        formulas.append(f"{own.name} ~ {cells}{more}")
    settings = {"formula": formulas, "mixtures": 2 if "mixture" in terms else None}
    likelihood = cases.likelihood_of(study, histories, **settings)
    transitions = likelihood.transitions
    rates = [c for c in transitions.cells if c.parameter != "pi"]
    by_class = [cases.cell_values(study, _With(rates), seed) for seed in (0, 1)]
    of_cell = {c: by_class[dict(c.at).get("mixture", 1) - 1][n] for n, c in enumerate(rates)}
    values = [
        of_cell[c] if c in of_cell else SHARES[dict(c.at)["mixture"] - 1] for c in transitions.cells
    ]
    for cell, feature in transitions.slopes:
        parameter = transitions.cells[cell].parameter
        values.append(
            SD if feature < 0 else slope(parameter, transitions.features.listed[feature].name)
        )
    return birds, likelihood, np.array(values)


class _With:
    def __init__(self, cells):
        self.cells = cells


def naive_probability(study, terms, bird, profile, means):
    (age, first, _, history), (mass, food) = bird, profile

    def shift(name, t):
        if "covariates" not in terms:
            return 0.0
        by_food = 0 if name == "pi" else slope(name, "food") * (food[t] - means["food"])
        return slope(name, "mass") * (mass - means["mass"]) + by_food

    def given(mixture, z):
        typical = cases.rates_of(study, mixture, first, age)

        def rate(name, t, **where):
            if name not in ("Psi", "tau"):
                own = SD * z * (name == varied(study))
                return expit(logit(typical(name, t, **where)) + shift(name, t) + own)
            over, size = ("to", study.states) if name == "Psi" else ("area", study.areas)
            reference = where["state"] if name == "Psi" else 0
            odds = [
                typical(name, t, **where | {over: n}) * np.exp(shift(name, t) * (n != reference))
                for n in range(size)
            ]
            return odds[where[over]] / sum(odds)

        return naive.probability(study, history, rate, INTERVALS)

    share = expit(logit(SHARES[0]) + shift("pi", first)) if "mixture" in terms else 1
    z, weights = np.polynomial.hermite_e.hermegauss(20 if "effect" in terms else 1)
    return sum(
        chance * np.sum(weights * given(mixture, z)) / weights.sum()
        for mixture, chance in enumerate([share, 1 - share])
        if chance
    )


@pytest.mark.parametrize(("name", "form"), CASES)
def test_each_history_has_its_naive_probability_and_a_cohort_sums_to_one(name, form):
    birds, likelihood, cells = built(name, form)
    found, totals = np.exp(likelihood.per_history(cells)), defaultdict(float)
    for (bird, profile), probability in zip(birds, found, strict=True):
        totals[bird[:3], profile] += probability
    assert list(totals.values()) == pytest.approx([1] * len(totals), abs=1e-12)
    means = {key: own.mean for key, own in likelihood.transitions.features.summaries.items()}
    some = range(0, len(birds), 1 + 2 * (len(birds) // 300))
    expected = [naive_probability(SMALL[name], FORMS[form], *birds[n], means) for n in some]
    assert found[some] == pytest.approx(expected, rel=1e-6)


def assert_exact_gradient(likelihood, rng):
    design = likelihood.design
    point = design.guess() + rng.normal(0, 0.1, design.size) * design.units * 1e4 * design.steps
    point[design.bird_sds] = np.log(0.3)
    loglik, gradient = likelihood(point)
    by_history = likelihood.per_history(design.cell_values(point))
    assert loglik == pytest.approx(by_history @ likelihood.histories.count, rel=1e-12)
    steps = 1e-5 * design.units * rng.normal(size=(4, design.size))
    differences = [(likelihood(point + h)[0] - likelihood(point - h)[0]) / 2 for h in steps]
    assert steps @ gradient == pytest.approx(differences, rel=1e-5)


@pytest.mark.parametrize(("name", "form"), CASES)
def test_gradient(name, form):
    rng, likelihood = np.random.default_rng(4), built(name, form)[1]
    weighted = replace(
        likelihood.histories, count=rng.uniform(0.5, 2, len(likelihood.histories.count))
    )
    assert_exact_gradient(Likelihood(likelihood.design, weighted), rng)


@pytest.mark.parametrize(
    ("model", "formulas"),
    [
        ("hazards", ["h_hunt ~ mass + (1 | bird)", "h_natural ~ poly(mass, 2) + (1 | bird)"]),
        ("additivity", ["additivity ~ mass", "kill_rate ~ mass + (1 | time)"]),
        ("seasonal", ["S_summer ~ mass * mixture", "f ~ log(mass):trend"]),
        ("known-fate", ["S ~ mixture + mass + (1 | bird)"]),
    ],
)
def test_gradient_with_other_links_and_periods(model, formulas):
    rng = np.random.default_rng(2)
    histories = simulated(model, rng, birds=30, years=4)
    histories = replace(
        histories, individual={"mass": rng.uniform(900, 1300, len(histories.count))}
    )
    given = [OutsideEstimate(name, None, 0.3, 0) for name in ("reporting_rate", "crippling_loss")]
    mixtures = 3 if "mixture" in formulas[0] else None
    spec = ModelSpec(model=model, formula=formulas, mixtures=mixtures)
    assert_exact_gradient(build_problem(histories, spec, Auxiliary(None, given)).likelihood, rng)


@pytest.mark.parametrize(("name", "form"), CASES)
def test_the_simulator_and_the_checks_expect_each_history_at_its_probability(name, form):
    _, likelihood, cells = built(name, form)
    histories, tables = likelihood.histories, RateTables(likelihood.transitions)
    state = histories.primaries.max(
        axis=1, where=np.eye(len(histories.years), dtype=bool)[histories.first], initial=0
    )
    profiles = 1 + bool(histories.individual)
    marked = (
        likelihood.transitions.layout.marked[histories.group, histories.first, state - 1] / profiles
    )
    perfect = replace(histories, count=marked * np.exp(likelihood.per_history(cells)))
    tallies = MultinomialTables(tables, Likelihood(likelihood.design, perfect))
    for part, expected in zip(tallies.parts, tallies.expected(cells[None]), strict=True):
        np.testing.assert_allclose(expected[0], part.observed, atol=1e-8)
    if varied(SMALL[name]) == "f" and likelihood.transitions.varied:
        return  # far out in the effect's tail S + f passes 1, which no simulator can follow
    generated, perfect = simulate_histories(tables, cells, None), merge_equal_rows(perfect)
    assert generated.captured.tolist() == perfect.captured.tolist()
    assert generated.count == pytest.approx(perfect.count, rel=1e-6)


def test_known_fate_is_logistic_regression_on_the_intervals_watched():
    """With gaps, late entries, censoring and unequal intervals."""
    watched = np.array([own for own in product((0, 1), repeat=4) if any(own)] * 2, dtype=np.int8)
    rows, last = len(watched), 3 - watched[:, ::-1].argmax(axis=1)
    dead = (np.arange(4) == last[:, None]) * (np.arange(rows) < rows / 2)[:, None]
    mass = np.random.default_rng(1).normal(size=rows)
    histories = CaptureHistories(
        *((1, 2, 3, 4), (1.0, 2.0, 1.0, 0.5), (1,) * 4, ({"age": "young"},)),
        *(np.zeros(rows, int), np.ones(rows), watched, dead.astype(np.int8)),
        *(np.zeros((rows, 4), bool), np.zeros(rows, bool)),
        individual={"mass": mass},
    )
    spec = ModelSpec(model="known-fate", formula="S ~ direct + mass")
    likelihood = build_problem(histories, spec).likelihood
    is_new = np.arange(4) == watched.argmax(axis=1)[:, None]
    lives = expit(np.where(is_new, 0.2, 0.9) + 0.7 * (mass - mass.mean())[:, None])
    lives **= np.array(histories.intervals)
    expected = (watched * np.log(np.where(dead, 1 - lives, lives))).sum()
    point = [
        {(("direct", 1),): 0.2, (("direct", 0),): 0.9, (): 0.7}[c.at]
        for c in likelihood.design.fixed
    ]
    assert likelihood(np.array(point))[0] == pytest.approx(expected, rel=1e-12)
    assert likelihood.sample_size == watched.sum()
