import numpy as np
import pytest
from scipy import stats

from bandkit.checks.sensitivity.correlation import BINS, bin_masses, conclusion
from bandkit.checks.sensitivity.prior_influence import overlap
from bandkit.errors import UsageError
from tests.checks.studies import codes, fitted
from tests.inference.marrays import expit, recoveries

CORRELATED = {"model": "brownie", "time": "correlated"}
PRIORS = ["lkj", "uniform", "wishart", "gamma"]


def additive(released, years=25):
    """Recoveries with a correlation near -0.9, and the least-squares slope of the true logits."""
    rng = np.random.default_rng(7)
    harvest, other = rng.normal(size=(2, years))
    survival, recovery = 0.3 - 0.27 * harvest + 0.1 * other, -2.6 + 0.3 * harvest
    slope = np.polyfit(recovery[:-1], survival[:-1], 1)[0]
    return recoveries(expit(survival), expit(recovery), released, rng), slope


def test_bins_of_a_flat_posterior_are_their_widths():
    masses = bin_masses(np.linspace(-1, 1, 20_001))
    assert list(masses.values()) == pytest.approx([0.15, 0.1, 0.1, 0.3, 0.35], abs=1e-3)


@pytest.mark.parametrize(
    ("masses", "expected"),
    [
        ((0.95, 0.05, 0, 0, 0), "strongly additive"),
        ((0.5, 0.3, 0.17, 0.03, 0), "additive"),
        ((0, 0, 0.03, 0.94, 0.03), "compensatory"),
        ((0.02, 0.08, 0.17, 0.68, 0.05), "cannot tell"),
        ((0.7, 0.05, 0.05, 0.05, 0.15), "cannot tell"),
    ],
)
def test_a_spread_posterior_cannot_tell(masses, expected):
    assert conclusion(dict(zip(BINS, masses, strict=True))) == expected


def test_overlap_of_two_normals():
    prior = stats.norm.ppf(np.linspace(0, 1, 20_002)[1:-1])
    assert overlap(prior, prior + 1) == pytest.approx(2 * stats.norm.cdf(-0.5), abs=0.01)
    assert overlap(prior, prior) == pytest.approx(1)


def test_maximum_likelihood_gives_a_verdict_only_when_it_can():
    data, slope = additive(50_000)
    [rich] = fitted(data, **CORRELATED)["checks"]["correlation"]["classes"]
    assert rich["conclusion"] in ("additive", "strongly additive")
    assert rich["logit_slope"]["median"] == pytest.approx(slope, abs=0.1)
    s, f = expit([0.3, -2.6])
    assert rich["slope"]["median"] == pytest.approx(slope * s * (1 - s) / f / (1 - f), rel=0.2)
    thin = fitted(additive(200, 10)[0], **CORRELATED)
    assert "the data cannot tell" in thin["checks"]["correlation"]["classes"][0]["verdict"]
    assert "correlation-inconclusive" in codes(thin)


def test_sebers_r_gets_no_verdict_on_harvest():
    document = fitted(additive(50_000)[0], model="seber", time="correlated")
    assert "correlated-seber" in codes(document)
    assert "looks" not in document["checks"]["correlation"]["classes"][0]["verdict"]


def test_prior_sensitivity_needs_a_covariance_prior():
    with pytest.raises(UsageError, match="--time correlated"):
        fitted(additive(200, 5)[0], model="brownie", prior_sensitivity=True)


@pytest.mark.bayes
def test_the_wishart_prior_changes_the_conclusion(tmp_path):
    document = fitted(
        additive(10_000)[0],
        tmp_path / "out",
        **CORRELATED,
        method="bayes",
        prior="S.sd=halfnormal(2)",
        prior_sensitivity=True,
    )
    sensitivity = document["checks"]["prior_sensitivity"]
    assert [(fit["prior"], fit["converged"]) for fit in sensitivity["fits"]] == [
        (prior, True) for prior in PRIORS
    ]
    lkj, uniform, wishart, _ = (fit["classes"][0] for fit in sensitivity["fits"])
    assert "additive" in lkj["conclusion"]
    assert wishart["rho"]["median"] > uniform["rho"]["median"] + 0.2
    assert sensitivity["conclusion_changes"]
    assert "prior-sensitive" in codes(document)
    assert "Under each covariance prior" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.bayes
def test_fits_that_did_not_converge_conclude_nothing():
    settings = {"method": "bayes", "covariance_prior": "wishart", "draws": 30, "tune": 50}
    document = fitted(additive(500, 8)[0], **CORRELATED, **settings, prior_sensitivity=True)
    assert {"not-converged", "refit-not-converged", "wishart-prior"} <= codes(document)
    assert document["checks"]["correlation"]["classes"][0]["conclusion"] is None
    assert document["checks"]["prior_sensitivity"]["conclusion_changes"] is None


@pytest.mark.bayes
def test_a_posterior_that_is_its_prior_or_is_cut_by_it_is_named():
    document = fitted(additive(100, 5)[0], **CORRELATED, method="bayes", prior="f=uniform(0.1,0.3)")
    messages = {warning["code"]: warning["message"] for warning in document["warnings"]}
    assert "rho" in messages["prior-dominated"]
    assert "S.mean" not in messages["prior-dominated"]
    assert messages["prior-bound"].endswith(": f.mean.")
