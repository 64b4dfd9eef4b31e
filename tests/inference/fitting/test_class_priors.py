"""Priors that tell hidden classes apart, and priors that do not."""

import re

import numpy as np
import pytest
from scipy import stats

import bandkit
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from bandkit.inference.predictors.mixtures import relabellings
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from tests.checks.studies import codes, fitted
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


def on_a_grid(caught, count, log_prior):
    """With no deaths: the means of pi and the two p under the likelier labels, and their mass."""
    grid = np.linspace(0.005, 0.995, 100)
    pi, one, two = np.meshgrid(grid, grid, grid, indexing="ij")
    density = log_prior(pi, one)
    for k, birds in zip(caught, count, strict=True):
        density += birds * np.log(
            pi * one**k * (1 - one) ** (12 - k) + (1 - pi) * two**k * (1 - two) ** (12 - k)
        )
    weights = np.exp(density - density.max())
    likelier = max(weights * (one > two), weights * (one < two), key=np.sum)
    means = [np.average(own, weights=likelier) for own in (pi, one, two)]
    return *means, likelier.sum() / weights.sum()


@pytest.mark.bayes
@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        (
            ["p[mixture=1]=uniform(0.3,1)", "pi=beta(8,2)"],
            lambda pi, p: stats.beta(8, 2).logpdf(pi) + stats.uniform(0.3, 0.7).logpdf(p),
        ),
        (
            ["p[mixture=1]=beta(4,16)", "pi=beta(2,18)"],
            lambda pi, p: stats.beta(2, 18).logpdf(pi) + stats.beta(4, 16).logpdf(p),
        ),
        (["pi=beta(3,2)"], lambda pi, p: stats.beta(3, 2).logpdf(pi)),
    ],
)
def test_the_labels_are_those_with_the_most_posterior_mass(tmp_path, prior, log_prior):
    rng = np.random.default_rng(3)
    caught = rng.random((600, 12)) < np.where(rng.random((600, 1)) < 0.3, 0.8, 0.2)
    path = tmp_path / "birds.inp"
    path.write_text("".join(f"1{''.join(map(str, row * 1))} 1;\n" for row in caught))
    *expected, mass = on_a_grid(*np.unique(caught.sum(axis=1), return_counts=True), log_prior)

    settings = {"model": "cjs", "mixtures": 2, "formula": "p ~ mixture", "fix": "Phi=1"}
    data = read_histories(DataFile(data=path), "cjs")
    result = fitted(data, prior=prior, method="bayes", cores=1, **settings)
    doubts = [own["message"] for own in result["warnings"] if own["code"] == "several-modes"]
    if mass < 0.95:
        [share] = re.findall(r"about (\d+)%", doubts[0])
        assert int(share) / 100 == pytest.approx(mass, abs=0.03)
    else:
        rows = rows_of(result)
        found = [rows[key]["estimate"] for key in (("pi", 1), ("p", 1), ("p", 2))]
        assert (found, doubts) == (pytest.approx(expected, abs=0.005), [])


def by_sex(tmp_path, easy=0.42):
    """400 birds of each sex that never die, with a p of 0.8 or 0.2 in opposite shares."""
    rng, records = np.random.default_rng(4), []
    for share, counts in ((easy, "1 0"), (1 - easy, "0 1")):
        caught = rng.random((400, 12)) < np.where(rng.random((400, 1)) < share, 0.8, 0.2)
        records += [f"1{''.join(map(str, row * 1))} {counts};\n" for row in caught]
    (tmp_path / "birds.inp").write_text("".join(records))
    return read_histories(DataFile(data=tmp_path / "birds.inp", group=["sex=F", "sex=M"]), "cjs")


@pytest.mark.bayes
@pytest.mark.parametrize(
    ("formula", "prior", "first_is_easy"),
    [
        # The likelihood is highest with one sex the other way round.
        (["p ~ mixture:sex", "pi ~ 1"], "p[mixture=1]=uniform(0.5,1)", True),
        (["p ~ mixture:sex", "pi ~ 1"], "p[mixture=2]=beta(16,4)", False),
        # Neither sex may swap alone.
        ("p ~ mixture*sex + time", ["p.mixture=normal(3,1)", "p.mixture:sex=normal(0,0.3)"], False),
        ("p ~ mixture*sex + time", ["p.mixture=normal(-3,1)", "p.mixture:sex=normal(0,0.3)"], True),
        ("p ~ mixture + (mixture | time)", "p[mixture=1]=beta(16,4)", True),
        ("p ~ mixture + (mixture | time)", "p[mixture=1]=beta(4,16)", False),
    ],
)
def test_decisive_priors_label_every_group(tmp_path, formula, prior, first_is_easy):
    data = by_sex(tmp_path)
    settings = {"model": "cjs", "mixtures": 2, "fix": "Phi=1", "method": "bayes", "cores": 1}
    result = fitted(data, formula=formula, prior=prior, **settings)
    rows = [row for row in result["estimates"] if row["parameter"] == "p"]
    expected = [0.8 if (row["at"]["mixture"] == 1) == first_is_easy else 0.2 for row in rows]
    assert len(rows) >= 4
    assert [row["estimate"] for row in rows] == pytest.approx(expected, abs=0.08)
    assert "several-modes" not in codes(result)


SHARED = {"model": "cjs", "mixtures": 2, "formula": ["p ~ mixture*sex + time", "pi ~ 1"]}


def easy_classes(result):
    """Each sex with the class whose p is 0.8."""
    rows = (row for row in result["estimates"] if row["parameter"] == "p")
    return {(row["at"]["sex"], row["at"]["mixture"]) for row in rows if row["estimate"] > 0.5}


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_group_is_swapped_even_if_all_starts_agree(tmp_path, seed):
    result = fitted(by_sex(tmp_path, 0.35), method="mle", seed=seed, **SHARED)
    assert easy_classes(result) in ({("F", 1), ("M", 2)}, {("F", 2), ("M", 1)})
    shares = [row["estimate"] for row in result["estimates"] if row["parameter"] == "pi"]
    assert min(shares) == pytest.approx(0.35, abs=0.04)


@pytest.mark.bayes
@pytest.mark.parametrize(("sd", "are_alike"), [(0.5, True), (10, False)])
def test_a_symmetric_prior_can_outweigh_the_highest_maximum(tmp_path, sd, are_alike):
    # Opposite labels gain 800 (log 2 - entropy(0.35)) = 37 in log L. They need an interaction of
    # 4 logit(0.8) = 5.5, which costs 61 under the narrow prior and nothing under the wide one.
    settings = {"prior": f"p.mixture:sex=normal(0,{sd})", "method": "bayes", "cores": 1}
    result = fitted(by_sex(tmp_path, 0.35), fix="Phi=1", **settings, **SHARED)
    [(_, female), (_, male)] = sorted(easy_classes(result))
    assert (female == male) == are_alike
    assert "several-modes" not in codes(result)
