"""Laplace's approximation, against quadrature and against its own differences."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from bandkit.analyses.fit import fit
from bandkit.analyses.study import Study
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.mle.laplace import _Marginal
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from tests.inference.marrays import by_label, expit, recoveries


def test_matches_quadrature_for_binomial_years():
    # With no survival, each year is a binomial whose marginal likelihood is one integral.
    rng, years, banded = np.random.default_rng(1), 20, 3000
    histories = recoveries(np.zeros(years), expit(rng.normal(-2, 0.4, years)), banded, rng)
    shot = histories.count @ histories.recovered
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    logits = np.log(shot / (banded - shot))[:, None] + nodes / np.sqrt(shot)[:, None]

    def deviance(x):
        f, prior = expit(logits), -0.5 * ((logits - x[0]) / x[1]) ** 2 - np.log(x[1])
        binomial = shot[:, None] * np.log(f) + (banded - shot[:, None]) * np.log(1 - f)
        terms = (
            binomial + prior + nodes**2 / 2 + np.log(weights / np.sqrt(2 * np.pi * shot[:, None]))
        )
        return -2 * logsumexp(terms, axis=1).sum()

    best = minimize(deviance, [-2, 0.4], method="Nelder-Mead", options={"xatol": 1e-7})
    spec = ModelSpec(model="brownie", method="mle", time="random", fix="S=0")
    fit = fit_problem(build_problem(histories, spec))
    rows = by_label(fit)
    assert fit.neg2loglik == pytest.approx(best.fun, abs=0.02)
    assert rows["f.mean"].estimate == pytest.approx(expit(best.x[0]), rel=1e-3)
    assert rows["f.sd"].estimate == pytest.approx(best.x[1], rel=1e-3)
    step = np.array([0, 1e-3])
    bend = (deviance(best.x + step) + deviance(best.x - step) - 2 * best.fun) / 1e-6
    assert rows["f.sd"].se == pytest.approx(np.sqrt(2 / bend), rel=0.02)
    assert rows["f[time=2005]"].se == pytest.approx(
        np.sqrt(shot[4] * (1 - shot[4] / banded)) / banded, rel=0.05
    )
    assert fit.n_parameters == 2


def test_marginal_gradient_matches_differences():
    rng = np.random.default_rng(2)
    histories = recoveries(expit(rng.normal(0.4, 0.3, 8)), expit(rng.normal(-3, 0.3, 8)), 400, rng)
    spec = ModelSpec(model="brownie", time="correlated", formula="S ~ trend + (1 | time)")
    marginal = _Marginal(build_problem(histories, spec).likelihood)
    point = np.array([0.3, 0.1, -2.8, 0.4, -0.25, 0.5])
    steps = np.eye(6) * 1e-3
    differences = [(marginal(point + h)[0] - marginal(point - h)[0]) / 2e-3 for h in steps]
    assert marginal(point)[1] == pytest.approx(differences, rel=1e-3, abs=1e-3)


def test_effects_whose_mode_splits_are_left_out_and_said_to_be(reference):
    # Hardly any male brant were resighted and then died, so those years' effects have two modes.
    data = reference / "fits" / "black-brant-barker" / "data.inp"
    study = {"data": data, "group": ["ignore", "sex=M"], "model": "barker", "method": "mle"}
    held = fit(Study(**study, time="random")).document
    without = fit(Study(**study, time="random", formula="R_prime ~ 1")).document
    messages = {row["code"]: row["message"] for row in held["warnings"]}
    assert held["diagnostics"]["converged"]
    assert messages["effects-not-integrated"].startswith("Held at 0: R_prime.sd")
    assert "effects-not-integrated" not in {row["code"] for row in without["warnings"]}
    assert held["aicc"] == pytest.approx(without["aicc"], abs=0.01)


def test_no_year_variation_is_a_boundary():
    histories = recoveries(np.full(8, 0.6), np.full(8, 0.05))
    fit = fit_problem(
        build_problem(histories, ModelSpec(model="brownie", method="mle", time="correlated"))
    )
    rows = by_label(fit)
    assert [rows[name].doubt for name in ("S.sd", "f.sd", "rho")] == ["boundary"] * 2 + [
        "confounded"
    ]
    assert (rows["S.mean"].estimate, fit.n_parameters) == (pytest.approx(0.6, abs=1e-4), 2)
