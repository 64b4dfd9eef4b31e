"""The posterior density with each kind of term, against one written out with SciPy."""

import numpy as np
import pytest
from scipy import stats

from bandkit.histories.reduction import merge_equal_rows
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate
from bandkit.inference.spec.covariates import Covariate
from bandkit.inference.spec.options import ModelSpec
from tests.inference import hunted

YEARS, REGIONS = 6, "ABCD"
BORDERS = {"A": "B", "B": "ACD", "C": "BD", "D": "BC"}
PONDS = {0: 3.1, 1: 4.4, 3: 2.2, 4: 5.0, 5: 3.9}
REPORTING = [0.4, 0.45, 0.5, 0.6, 0.62, 0.7]
SD = stats.halfnorm()


def icar(effects, sd):
    """By the differences of neighbours, with a typical variance of 1 and a sum near 0."""
    adjacent = np.array([[b in BORDERS[a] for b in REGIONS] for a in REGIONS], dtype=float)
    scale = stats.gmean(np.diag(np.linalg.pinv(np.diag(adjacent.sum(1)) - adjacent)))
    squares = (adjacent * np.subtract.outer(effects, effects) ** 2).sum() / 2
    return (
        -scale * squares / (2 * sd**2)
        - 3 * np.log(sd)
        + stats.norm(0, 1e-3 * sd).logpdf(effects.mean())
    )


def naive_density(problem, coefficients, top):
    """Of hazards with a walk, AR(1) years, neighbours, a covariate with a gap, and both tables."""
    design = problem.design
    named = dict(
        zip((row.label for row in Priors(design, problem.spec).parameters), top, strict=True)
    )
    effects = {}
    for effect, value in zip(design.effects, coefficients[len(design.fixed) :], strict=True):
        effects.setdefault(
            design.effect_sds[effect.sd].kind if effect.sd >= 0 else "gap", []
        ).append(value)
    walk, years, places = (
        np.append(0, effects["rw"]),
        np.array(effects["ar1"]),
        np.array(effects["icar"]),
    )
    known = np.array([*PONDS.values()])
    ponds = np.array([PONDS.get(year, known.mean()) for year in range(YEARS)])
    centre, unit = ponds.mean(), 1 / ponds.std()
    ponds[2] += effects["gap"][0] * known.std(ddof=1)
    reporting = [named[f"reporting_rate.mean[time={2001 + year}]"] for year in range(YEARS)]
    rates = hunted.steady(
        h_hunt=named["h_hunt.mean"] * np.exp(walk + named["h_hunt.ponds"] * (ponds - centre)),
        h_natural=lambda year, region, **_: (
            named["h_natural.mean"]
            * np.exp(years[min(year, YEARS - 2)] + places[REGIONS.index(region)])
        ),
        reporting_rate=reporting,
        crippling_loss=named["crippling_loss.mean"],
    )
    shares = hunted.marray("hazards", rates, problem.histories.groups, YEARS, 1)
    chances = merge_equal_rows(shares.to_histories()).count
    rho, sd = named["h_natural.ar1"], named["h_natural.sd.ar1"]
    lags = np.abs(np.subtract.outer(range(YEARS - 1), range(YEARS - 1)))

    def beta(value, mean, se):
        size = mean * (1 - mean) / se**2 - 1
        return stats.beta(mean * size, (1 - mean) * size).logpdf(value)

    return (
        problem.histories.count @ np.log(chances)
        + stats.norm(0, named["h_hunt.sd.rw"]).logpdf(np.diff(walk)).sum()
        + stats.multivariate_normal(cov=sd**2 * rho**lags).logpdf(years)
        + icar(places, named["h_natural.sd.icar.region"])
        + stats.norm.logpdf(effects["gap"][0])
        + sum(SD.logpdf(value) for name, value in named.items() if ".sd" in name)
        + stats.norm(0, 2 * unit).logpdf(named["h_hunt.ponds"])
        + stats.norm(-2, 1).logpdf(np.log(named["h_hunt.mean"]))
        + stats.norm(-1, 1).logpdf(np.log(named["h_natural.mean"]))
        - np.log(named["h_hunt.mean"] * named["h_natural.mean"])
        + sum(beta(own, mean, 0.03) for own, mean in zip(reporting, REPORTING, strict=True))
        + beta(named["crippling_loss.mean"], 0.2, 0.04)
    )


def every_term():
    rates = hunted.steady(h_hunt=0.15, h_natural=0.4, reporting_rate=REPORTING, crippling_loss=0.2)
    groups = [{"age": "adult", "region": region} for region in REGIONS]
    formulas = ["h_hunt ~ ponds + rw(time)", "h_natural ~ ar1(time) + icar(region)"]
    given = [
        OutsideEstimate("reporting_rate", 2001 + n, own, 0.03) for n, own in enumerate(REPORTING)
    ]
    auxiliary = Auxiliary(
        {"ponds": Covariate(("time",), tuple(((2001 + n,), own) for n, own in PONDS.items()))},
        (*given, OutsideEstimate("crippling_loss", None, 0.2, 0.04)),
        {"region": BORDERS},
    )
    histories = hunted.marray("hazards", rates, groups, YEARS, 300).to_histories()
    return build_problem(histories, ModelSpec(model="hazards", formula=formulas), auxiliary)


@pytest.fixture(scope="module")
def problem():
    return every_term()


@pytest.fixture(scope="module")
def posterior(problem):
    mode = problem.design.guess()[: len(problem.design.fixed)]
    return Posterior(problem.likelihood, Priors(problem.design, problem.spec), [mode])


def test_the_density_is_the_naive_one_up_to_a_constant(problem, posterior):
    def natural(points):
        coefficients, top = posterior.unpack(points)
        return np.concatenate([top, coefficients[..., len(problem.design.fixed) :]], axis=-1)

    gaps = []
    for seed in range(4):
        point, steps = posterior.start(seed), 1e-5 * np.eye(posterior.size)
        jacobian = (natural(point + steps) - natural(point - steps)) / 2e-5
        naive = naive_density(problem, *posterior.unpack(point)) + np.linalg.slogdet(jacobian)[1]
        gaps.append(posterior(point)[0] - naive)
    assert gaps == pytest.approx([gaps[0]] * 4, abs=1e-5)


def test_its_gradient(posterior):
    point, steps = posterior.start(7), 1e-6 * np.eye(posterior.size)
    differences = [(posterior(point + h)[0] - posterior(point - h)[0]) / 2e-6 for h in steps]
    assert posterior(point)[1] == pytest.approx(differences, rel=1e-5, abs=1e-4)


def test_maximum_likelihood_has_the_same_covariance_of_effects(problem):
    design, rho = problem.design, 0.6
    sds = np.array([{"rw": 0.2, "ar1": 0.3, "icar": 0.5}[own.kind] for own in design.effect_sds])
    loading = design.loading(sds, np.arcsin([rho]))

    def covariance(kind):
        own = [e.sd >= 0 and design.effect_sds[e.sd].kind == kind for e in design.effects]
        return loading[own] @ loading[own].T

    steps = np.arange(1, YEARS)
    assert covariance("rw") == pytest.approx(0.2**2 * np.minimum.outer(steps, steps))
    assert covariance("ar1") == pytest.approx(
        0.3**2 * rho ** np.abs(np.subtract.outer(steps, steps))
    )
    density = stats.multivariate_normal(cov=covariance("icar"))
    one, other = np.array([[0.3, -0.1, 0.2, -0.4], [-0.5, 0.1, 0.1, 0.3]])
    assert density.logpdf(one) - density.logpdf(other) == pytest.approx(
        icar(one, 0.5) - icar(other, 0.5)
    )
