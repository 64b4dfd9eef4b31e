"""Groups that each have several maxima, against a likelihood written out here."""

from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit

from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.mle import modes
from bandkit.inference.predictors.groups import Groups
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec, Sampling
from tests.checks.studies import codes, fitted, together
from tests.inference.fitting.test_birds_that_differ import YEARS, rows_of, two_kinds
from tests.inference.marrays import by_label

SITES = 12
BY_SITE = {"model": "cjs", "mixtures": 2, "formula": ["p ~ mixture:site", "pi ~ 1"]}


@cache
def sites():
    """At each, three birds in ten have a p of 0.8 and the rest of 0.2."""
    rng = np.random.default_rng(1)
    groups = tuple({"age": "adult", "site": f"s{n:02}"} for n in range(SITES))
    parts = (two_kinds(rng, 2000) for _ in groups)
    return reduce(
        together, (replace(own, groups=groups, group=own.group + n) for n, own in enumerate(parts))
    )


def least_deviance(share=None, by_year=False):
    """From the truth, which has every site's classes the right way round."""
    data = sites()
    caught = data.primaries > 0
    first = caught.argmax(axis=1)

    def deviance(x):
        """Of each row of x: survivals, then p by class and site, the years' effects, and pi."""
        phi, p, years, pi = np.split(x, [SITES, 3 * SITES, -1], axis=1)
        phi = 1 / (1 + np.exp(-phi[:, None, data.group]))
        p = p.reshape(-1, 2, SITES)[..., data.group]
        pi = share or 1 / (1 + np.exp(-pi))
        alive, dead = 1.0 * (first == 0), 0.0
        for t in range(1, YEARS):
            now = 1 / (1 + np.exp(-p - by_year * years[:, t - 1, None, None]))
            dead = (dead + alive * (1 - phi)) * ~caught[:, t]
            alive = alive * phi * np.where(caught[:, t], now, 1 - now) + (first == t)
        one, two = (alive + dead).transpose(1, 0, 2)
        return -2 * np.log(pi * one + (1 - pi) * two) @ data.count

    def with_gradient(x):
        values = deviance(x + 1e-20j * np.eye(len(x)))
        return values[0].real, values.imag * 1e20

    years = [0.5] * (YEARS - 1)
    truth = logit(np.r_[np.repeat([0.8, 0.8, 0.2], SITES), years, 0.3])
    best = minimize(with_gradient, truth, jac=True, method="L-BFGS-B", options={"ftol": 1e-11})
    return best.fun, share or expit(best.x[-1])


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({}, {}),
        ({"fix": "pi[mixture=1]=0.3"}, {"share": 0.3}),
        ({"formula": ["p ~ mixture:site + time", "pi ~ 1"]}, {"by_year": True}),
    ],
    ids=["a shared pi", "nothing shared", "contrasts"],
)
def test_every_group_has_its_classes_the_right_way_round(settings, reference):
    deviance, share = least_deviance(**reference)
    document = fitted(sites(), **BY_SITE | settings)
    assert document["neg2loglik"] == pytest.approx(deviance, abs=0.02)
    assert rows_of(document)["pi", 1]["estimate"] == pytest.approx(share, abs=0.002)
    assert "several-modes" not in codes(document)


def test_a_maximum_that_one_start_alone_reached_is_doubted(monkeypatch):
    monkeypatch.setattr(Groups, "divisions", lambda *_: [])
    document = fitted(sites(), **BY_SITE)
    [doubt] = [row for row in document["warnings"] if row["code"] == "several-modes"]
    assert "may be a higher one" in doubt["message"]


def test_starts_that_agree_are_followed_by_no_more_work(monkeypatch):
    stages = []
    monkeypatch.setattr(modes, "teller", lambda *_: stages.append)
    monkeypatch.delattr(Groups, "divisions")
    fitted(sites(), model="cjs")
    assert [stage for stage in stages if stage != "refining"][-1] == "start 5 of 5"


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_start_at_which_long_histories_underflow_is_passed_over(tmp_path, seed):
    rng = np.random.default_rng(2)
    is_easy = rng.random(60) < 0.5
    caught = (rng.random((60, 300)) < np.where(is_easy, 0.97, 0.05)[:, None])[:, 1:]
    path = tmp_path / "birds.inp"
    path.write_text("".join(f"1{''.join(map(str, row * 1))} 1;\n" for row in caught))
    spec = ModelSpec(
        model="cjs", method="mle", mixtures=2, formula="p ~ mixture", fix="p[mixture=2]=0.05"
    )
    fit = fit_problem(
        build_problem(read_histories(DataFile(data=path), "cjs"), spec), Sampling(seed=seed)
    )
    assert by_label(fit)["p[mixture=1]"].estimate == pytest.approx(caught[is_easy].mean(), abs=1e-4)
