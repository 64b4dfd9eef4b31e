"""Fits of birds that differ, on data from simulators that share nothing with bandkit's."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.special import expit

import bandkit
from bandkit.analyses.compare import compare
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.reduction import merge_equal_rows
from bandkit.inference.predictors.mixtures import relabellings
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import MODELS
from tests.checks.studies import codes, fitted, together
from tests.inference import cases

YEARS = 8


def histories(captured, secondaries=1, recovered=None, resighted=None, **individual):
    seen = captured.any(axis=1)
    nothing = np.zeros((len(seen), YEARS), dtype=np.int8)
    later = [(nothing if own is None else own)[seen] for own in (recovered, resighted)]
    return merge_equal_rows(
        CaptureHistories(
            *(
                tuple(range(1, YEARS + 1)),
                (1.0,) * YEARS,
                (secondaries,) * YEARS,
                ({"age": "adult"},),
            ),
            *(np.zeros(seen.sum(), int), np.ones(seen.sum()), captured[seen].astype(np.int8)),
            *(later[0].astype(np.int8), later[1].astype(bool), np.zeros(seen.sum(), bool)),
            individual={name: values[seen] for name, values in individual.items()},
        )
    )


def recaptures(rng, survival, p, **individual):
    """Each bird has its own rates."""
    first, years = rng.integers(YEARS - 1, size=(len(p), 1)), np.arange(YEARS)
    lives = (rng.random((len(p), YEARS)) < survival[:, None]) | (years <= first)
    caught = lives.cumprod(axis=1) * (rng.random(lives.shape) < p[:, None]) * (years > first)
    return histories(caught | (years == first), **individual)


def rows_of(document):
    rows = document["estimates"] + document["coefficients"]
    return {(row["parameter"], *row["at"].values()): row for row in rows}


def assert_near(document, truth):
    rows = rows_of(document)
    for key, value in truth.items():
        assert abs(rows[key]["estimate"] - value) < 3.5 * rows[key]["se"] < 0.35, key


def two_kinds(rng, birds=4000):
    is_shy = rng.random(birds) < 0.7
    return recaptures(rng, np.full(birds, 0.8), np.where(is_shy, 0.2, 0.8))


MIXED = {("p", 1): 0.8, ("p", 2): 0.2, ("pi", 1): 0.3, ("Phi",): 0.8}


def test_collars_fall_off_while_recoveries_go_on(monkeypatch):
    truth = {"S": 0.75, "kept": 0.8, "p": 0.4, "r": 0.3, "R": 0.35, "R_prime": 0.2}
    rng, birds = np.random.default_rng(1), 6000
    first = rng.integers(YEARS - 1, size=birds)
    captured, recovered, resighted = np.zeros((3, birds, YEARS), dtype=bool)
    alive, collared = np.zeros((2, birds), dtype=bool)
    for t in range(YEARS):
        happens = {name: rng.random(birds) < value for name, value in truth.items()}
        captured[:, t] = (first == t) | (alive & collared & happens["p"])
        alive, collared = alive | (first == t), collared | (first == t)
        recovered[:, t] = alive & ~happens["S"] & happens["r"]
        is_read = np.where(happens["S"], happens["R"], happens["R_prime"])
        resighted[:, t] = alive & collared & is_read & ~recovered[:, t]
        alive, collared = alive & happens["S"], collared & happens["kept"]
    data = histories(captured, 1, recovered, resighted)
    monkeypatch.setitem(MODELS, "collars", cases.model_of(cases.COLLARS))
    monkeypatch.setattr("tests.checks.studies.validated", lambda document: document)
    document = fitted(data, model="collars")
    assert_near(document, {(name,): value for name, value in truth.items()})
    assert "lack-of-fit" not in codes(document)
    assert "lack-of-fit" in codes(fitted(data, model="barker", fix="F_prime=0"))


def test_a_mixture_mends_the_fit_and_its_classes_are_in_order():
    data = two_kinds(np.random.default_rng(1))
    assert "lack-of-fit" in codes(fitted(data, model="cjs"))
    for seed in (1, 2):
        document = fitted(data, model="cjs", mixtures=2, formula="p ~ mixture", seed=seed)
        assert_near(document, MIXED)
        assert not codes(document)


def test_classes_that_are_not_there_are_said_not_to_be():
    rng = np.random.default_rng(2)
    alike = recaptures(rng, np.full(2000, 0.8), np.full(2000, 0.5))
    settings = {"model": "cjs", "formula": "p ~ mixture"}
    assert "mixture-not-separated" in codes(fitted(alike, mixtures=2, **settings))
    assert "mixture-not-separated" in codes(fitted(two_kinds(rng), mixtures=3, **settings))


@pytest.mark.parametrize(
    "formulas",
    [
        ["p ~ mixture + time", "pi ~ mass"],
        ["Phi ~ mixture:mass", "p ~ (mixture | bird)"],
        ["Phi ~ mixture + (mixture | time)"],
    ],
)
def test_relabelling_leaves_the_likelihood_the_same(formulas):
    rng = np.random.default_rng(3)
    data = recaptures(rng, np.full(80, 0.8), np.full(80, 0.5), mass=rng.normal(50, 5, 80))
    problem = build_problem(data, ModelSpec(model="cjs", mixtures=3, formula=formulas))
    design, [labels] = problem.design, relabellings(problem.design)
    assert len(labels.maps) == 6
    points = rng.normal(0, 0.5, (1, 12, design.size)) * design.units
    mode = labels.ordered(points[0, 0, : len(design.fixed)])
    aligned, _ = labels.aligned(points, np.ones((1, 12, len(design.effect_sds))), mode)
    assert not np.allclose(aligned, points)
    for before, after in zip(points[0], aligned[0], strict=True):
        assert problem.likelihood(after)[0] == pytest.approx(problem.likelihood(before)[0])


def test_groups_that_share_no_rate_are_each_put_in_order_and_judged():
    rng = np.random.default_rng(1)
    alike = recaptures(rng, np.full(2000, 0.8), np.full(2000, 0.5))
    groups = tuple({"age": "adult", "site": site} for site in "abcd")
    parts = [two_kinds(rng), two_kinds(rng), two_kinds(rng), alike]
    data = reduce(
        together, (replace(own, groups=groups, group=own.group + n) for n, own in enumerate(parts))
    )
    document = fitted(data, model="cjs", mixtures=2, formula="p ~ site:mixture")
    assert_near(document, {("p", site, n): p for site in "abc" for n, p in ((1, 0.8), (2, 0.2))})
    [doubt] = [row for row in document["warnings"] if row["code"] == "mixture-not-separated"]
    assert "where site=d" in doubt["message"]


def test_a_class_that_a_fix_names_keeps_its_label():
    rng = np.random.default_rng(4)
    is_transient = rng.random(3000) < 0.4
    data = recaptures(rng, np.where(is_transient, 0, 0.8), np.full(3000, 0.5))
    document = fitted(data, model="cjs", mixtures=2, fix="Phi[mixture=1]=0")
    assert_near(document, {("pi", 1): 0.4, ("Phi",): 0.8, ("p",): 0.5})


def with_mass(rng, birds):
    mass = rng.normal(1100, 90, birds).round()
    p = expit(rng.normal(0, 1, birds))
    return recaptures(
        rng, expit(1 + (mass - 1100) / 150), p, mass=mass, wing=rng.normal(size=birds)
    )


def test_covariates_and_effects_are_recovered_and_plotted():
    document = fitted(
        with_mass(np.random.default_rng(5), 3000),
        model="cjs",
        formula=["Phi ~ mass", "p ~ (1 | bird)"],
    )
    assert not codes(document)
    [mass], [curve] = document["data"]["individual"], document["curves"]
    at_mean = expit(1 + (mass["mean"] - 1100) / 150)
    assert_near(document, {("Phi",): at_mean, ("Phi.mass",): 1 / 150, ("p",): 0.5})
    rows = rows_of(document)
    assert rows["p.sd.bird",]["lower"] < 1 < rows["p.sd.bird",]["upper"]
    line = np.log(1 / (1 / rows["Phi",]["estimate"] - 1))
    line += rows["Phi.mass",]["estimate"] * (np.array(curve["values"]) - mass["mean"])
    assert curve["estimate"] == pytest.approx(expit(line))
    assert (curve["values"][0], curve["values"][-1]) == (mass["lowest"], mass["highest"])
    assert (np.array(curve["lower"]) < expit(line)).all() and (expit(line) < curve["upper"]).all()


def test_a_column_of_squares_moves_with_its_root_in_the_plot():
    data = with_mass(np.random.default_rng(5), 300)
    data.individual["masssq"] = data.individual["mass"] ** 2
    [by_column], [by_function] = (
        fitted(data, model="cjs", formula=f"Phi ~ mass + {term}")["curves"]
        for term in ("masssq", "I(mass^2)")
    )
    for key in ("estimate", "lower"):
        assert by_column[key] == pytest.approx(by_function[key], rel=1e-4)
    assert (by_column["squares"], by_function["squares"]) == (["masssq"], [])


@pytest.mark.parametrize(
    ("settings", "spread"),
    [({"formula": "p ~ size"}, 0), ({"formula": "p ~ size + (1 | bird)"}, 0.7)],
)
def test_abundance_counts_the_birds_that_are_hard_to_catch(settings, spread):
    rng, birds = np.random.default_rng(6), 1200
    size = rng.normal(size=birds).round(1)
    p = expit(-0.8 + 0.8 * size + spread * rng.normal(size=birds))
    alive = (rng.random((birds, YEARS)) < np.r_[1, [0.85] * (YEARS - 1)]).cumprod(axis=1)
    caught = np.repeat(alive, 4, axis=1) * (rng.random((birds, 4 * YEARS)) < p[:, None])
    data, fixes = histories(caught, 4, size=size), ["a_double_prime=1"]
    rows = rows_of(fitted(data, model="robust", fix=fixes, **settings))
    for year, present in enumerate(alive.sum(axis=0), 1):
        assert abs(rows["N", year]["estimate"] - present) < 3.5 * rows["N", year]["se"]
    plain = rows_of(fitted(data, model="robust", fix=fixes))["N", 1]
    assert plain["upper"] < birds


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mixtures": 2}, "p ~ mixture"),
        ({"formula": "p ~ mixture"}, "--mixtures 2"),
        ({"formula": "p ~ (1 | bird:time)"}, "one term"),
        ({"formula": "p ~ (mass | bird)"}, "takes factors"),
        ({"formula": "p ~ (1 | mass)"}, "takes factors"),
        ({"formula": "p ~ I(mass * trend)"}, "mixes individual"),
        ({"formula": "p ~ log(wing)"}, "no value where wing"),
        ({"fix": "p[mass=1100]=0"}, "no variable 'mass'"),
        ({"mixtures": 2, "formula": ["p ~ mixture", "pi ~ (1 | time)"]}, "no random terms"),
        ({"formula": "p ~ c"}, "no variable 'c'"),
    ],
)
def test_what_cannot_be_meant_is_refused(settings, message):
    with pytest.raises(bandkit.BandkitError, match=message):
        fitted(with_mass(np.random.default_rng(1), 50), model="cjs", **settings)


def test_a_covariate_of_the_young_has_their_mean():
    rng, groups = np.random.default_rng(1), ({"age": "young"}, {"age": "adult"})
    data = with_mass(rng, 300)
    group = rng.integers(2, size=len(data.count))
    mass = data.individual["mass"] * (group == 0)
    data = replace(data, groups=groups, group=group, individual={"mass": mass})
    [summary] = fitted(data, model="cjs", formula="Phi ~ age + young:mass")["data"]["individual"]
    assert summary["mean"] == pytest.approx(mass[group == 0].mean())


def test_fit_is_not_judged_without_a_yearly_covariate_after_recovery():
    rng = np.random.default_rng(2)
    food, first = rng.normal(size=(3000, YEARS)), rng.integers(4, size=(3000, 1))
    lives = (rng.random(food.shape) < expit(0.5 + 1.5 * food)) | (np.arange(YEARS) < first)
    deaths = (~lives).cumsum(axis=1)
    recovered = (deaths == 1) & ~lives & (rng.random((3000, 1)) < 0.5)
    is_gone = recovered.cumsum(axis=1) > recovered
    found = []
    for values in (food, np.where(is_gone, np.nan, food), food * ~is_gone):
        columns = {f"food{t + 1}": values[:, t] for t in range(YEARS)}
        data = histories(np.arange(YEARS) == first, 1, recovered, **columns)
        found.append(codes(fitted(data, model="seber", formula="S ~ food")))
    assert found == [set(), {"check-failed"}, {"check-failed"}]


def test_a_year_that_a_covariate_lacks_is_refused():
    rng = np.random.default_rng(1)
    food = {f"food{year}": rng.normal(size=200) for year in range(1, YEARS)}
    data = recaptures(rng, np.full(200, 0.8), np.full(200, 0.5), **food)
    assert ("Phi.food",) in rows_of(fitted(data, model="cjs", formula="Phi ~ food"))
    with pytest.raises(bandkit.InputError, match=f"no value of 'food' in {YEARS}"):
        fitted(data, model="cjs", formula="p ~ food")


@pytest.mark.bayes
@pytest.mark.parametrize(
    ("prior", "truth"),
    [((), MIXED), ("p[mixture=1]=uniform(0,0.5)", {("p", 1): 0.2, ("p", 2): 0.8, ("pi", 1): 0.7})],
)
def test_a_sampled_mixture_is_in_order_unless_a_prior_names_a_class(prior, truth):
    data = two_kinds(np.random.default_rng(1), 2000)
    document = fitted(
        data, model="cjs", mixtures=2, formula="p ~ mixture", method="bayes", prior=prior
    )
    assert document["diagnostics"]["converged"]
    assert_near(document, truth)


@pytest.mark.parametrize("method", ["mle", pytest.param("bayes", marks=pytest.mark.bayes)])
def test_fits_with_other_covariates_of_the_same_birds_compare(tmp_path, method):
    data, folders = with_mass(np.random.default_rng(7), 800), []
    for term in ("1", "mass", "wing"):
        folders.append(tmp_path / f"by-{term}")
        fitted(data, folders[-1], model="cjs", formula=f"Phi ~ {term}", method=method, chains=2)
    ranking = compare(folders).document["ranking"]
    assert ranking[0]["name"].endswith("by-mass")
    saved = bandkit.load_fit(folders[1])
    assert saved.cells()[-1] == pytest.approx(saved.document["coefficients"][0]["estimate"])
    table = folders[1] / "data.csv"
    table.write_text(table.read_text().replace(",1100", ",1101"))
    with pytest.raises(bandkit.InputError, match="covariates are not those"):
        assert bandkit.load_fit(folders[1]).problem
