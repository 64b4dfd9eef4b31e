"""The PyMC model and the compiled posterior are one density."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.predictors.design_matrix import Offset
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate
from bandkit.inference.spec.covariates import Covariate
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import MODELS
from tests.checks.studies import simulated
from tests.inference import hunted
from tests.inference.bayes import test_terms

pytestmark = pytest.mark.bayes

GIVEN = (
    *(OutsideEstimate("reporting_rate", year, 0.7, 0.03) for year in range(2001, 2009)),
    OutsideEstimate("crippling_loss", None, 0.2, 0.04),
)
YEARS = [("fixed", None), ("random", None)]
YEARS += [("correlated", prior) for prior in ("lkj", "uniform", "wishart", "gamma")]
# The quick tests have each model with one kind of year, in turn.
FORMS = [
    pytest.param(model, *years, marks=[pytest.mark.slow] * ((m - y) % len(YEARS) != 0))
    for (m, model), (y, years) in product(enumerate(MODELS, 4), enumerate(YEARS))
    if years[1] is None or MODELS[model].with_role("recovery")
]


def gaps_between_routes(problem):
    """At some points: the PyMC model's log density less the kernel's, in the same variables.

    Each side's own coordinates are changed to the priors and effects by a numerical Jacobian.
    """
    import pytensor
    import pytensor.tensor as pt

    from bandkit.inference.bayes.pymc_route.model import build_model
    from bandkit.inference.bayes.pymc_route.variables import gathered

    design, priors = problem.design, Priors(problem.design, problem.spec)
    fixed = len(design.fixed)
    posterior = Posterior(problem.likelihood, priors, [design.guess()[:fixed]])
    model, variables = build_model(problem.likelihood, priors, posterior)
    parts = [gathered(variables.top_level, range(len(priors.parameters)))]
    parts += [gathered(variables.effects, range(fixed, design.size))] if design.effects else []
    (natural,) = model.replace_rvs_by_values([pt.concatenate(parts)])
    with pytensor.config.change_flags(cxx=""):
        plain = {"inputs": model.value_vars, "on_unused_input": "ignore", "mode": "FAST_COMPILE"}
        values = pytensor.function(outputs=natural, **plain)
        terms = pytensor.function(outputs=[own.sum() for own in model.logp(sum=False)], **plain)
    shapes = [own.type.shape for own in model.free_RVs]
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1]

    def split(point):
        return [
            own.reshape(shape) for own, shape in zip(np.split(point, ends), shapes, strict=True)
        ]

    def of_pymc(point):
        return values(*split(point))

    def of_kernel(point):
        coefficients, top = posterior.unpack(point)
        return np.concatenate([top, coefficients[fixed:]])

    def jacobian(function, point):
        steps = 1e-5 * np.eye(len(point))
        return np.array([function(point + h) - function(point - h) for h in steps]).T / 2e-5

    gaps, ours = [], np.zeros(posterior.size)
    for seed in range(3):
        theirs = posterior.start(seed)
        ours = _solved(of_pymc, of_kernel(theirs), ours, jacobian)
        in_pymc = sum(terms(*split(ours))) - np.linalg.slogdet(jacobian(of_pymc, ours))[1]
        gaps.append(
            in_pymc - posterior(theirs)[0] + np.linalg.slogdet(jacobian(of_kernel, theirs))[1]
        )
    return gaps


def _solved(function, wanted, point, jacobian):
    for _ in range(60):
        if np.abs(error := function(point) - wanted).max() < 1e-11:
            return point
        step = np.linalg.solve(jacobian(function, point), error)
        point = point - np.clip(step, -2, 2)
    raise AssertionError("The PyMC model cannot take the kernel's values.")


def assert_one_density(problem):
    gaps = gaps_between_routes(problem)
    assert np.isfinite(gaps).all()
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize(("model", "time", "prior"), FORMS)
def test_every_model_and_kind_of_year(model, time, prior):
    histories = simulated(model, np.random.default_rng(1), birds=60, years=3)
    recovery = "state" if prior and model == "kendall2006" else None  # a pair needs like classes
    spec = ModelSpec(model=model, time=time, covariance_prior=prior, recovery=recovery)
    assert_one_density(build_problem(histories, spec, Auxiliary(None, GIVEN)))


def test_walks_neighbours_and_gaps():
    assert_one_density(test_terms.every_term())


def two_ages(**settings):
    groups = [{"age": age, "sex": sex} for age in ("young", "adult") for sex in "FM"]
    marray = hunted.marray(
        "brownie", hunted.steady(S=0.6, f=0.06), groups, 4, 200, np.random.default_rng(1)
    )
    ponds = Covariate(("time",), tuple(((2001 + n,), x) for n, x in enumerate((3, 5.5, 4, 2, 6))))
    spec = ModelSpec(model="brownie", **settings)
    return build_problem(marray.to_histories(), spec, Auxiliary({"ponds": ponds}))


@pytest.mark.parametrize(
    "settings",
    [
        {
            "formula": ["S ~ age + sex + time", "f ~ age * poly(ponds, 2) + direct"],
            "fix": "f[time=2002,sex=F]=0.05",
        },
        {
            "formula": ["S ~ age + ar1(time, by=age)", "f ~ ponds + (1 | cohort) + (sex | time)"],
            "age_bins": "S=0,1,2",
        },
        {"formula": ["S ~ sex + rw(time, by=sex)", "f ~ I(ponds/2)"], "forecast": 1},
        {
            "time": "correlated",
            "covariance_prior": "wishart",
            "formula": ["S ~ (age | time) + (1 | sex)", "f ~ (age | time)"],
        },
        {
            "formula": ["S ~ age:sex + ponds + (age | time)", "f ~ age:sex"],
            "prior": [
                "S=beta(6,4)",
                "S[age=young]=normal(0.5,0.2)",
                "S[sex=M]=logitnormal(0,1)",
                "f=gamma(2,20)",
                "f[age=young]=halfnormal(0.1)",
                "f[sex=M]=exponential(8)",
                "S.sd=lognormal(-1,1)",
                "S.sd[age=adult]=normal(0.2,0.3)",
                "S.ponds=uniform(-1,1)",
            ],
        },
    ],
)
def test_formulas_and_priors(settings):
    assert_one_density(two_ages(**settings))


def test_reporting_rates_as_an_offset_and_c_hat():
    offset = Offset("f", {2001 + n: (0.1 * n, 0.05) for n in range(4)})
    assert_one_density(two_ages(time="correlated").with_offset(offset).overdispersed(2))


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("kendall2006", {"share": "tau=Psi", "fix": "Psi[time=2001,state=A,to=B]=0.3"}),
        ("lindberg", {"share": "a_prime=a_double_prime", "formula": "c ~ 1", "fix": "F=1"}),
        (
            "multistate",
            {"unobservable": "away", "formula": ["S ~ 1", "Psi ~ state:to + (1 | time)"]},
        ),
    ],
)
def test_shared_and_fixed_parameters(model, settings):
    histories = simulated(model, np.random.default_rng(1), birds=60, years=3)
    assert_one_density(build_problem(histories, ModelSpec(model=model, **settings)))


@pytest.mark.parametrize(
    ("model", "formulas"),
    [
        ("burnham", ["S ~ mixture + mass + (1 | bird)", "p ~ food + trend", "pi ~ mass"]),
        pytest.param(
            "multistate", ["Psi ~ state:to + mass", "S ~ mixture"], marks=pytest.mark.slow
        ),
        pytest.param("robust", ["p ~ mixture + c + (1 | time)"], marks=pytest.mark.slow),
        pytest.param("hazards", ["h_hunt ~ mixture * poly(mass, 2)"], marks=pytest.mark.slow),
    ],
)
def test_birds_that_differ(model, formulas):
    rng = np.random.default_rng(1)
    histories = simulated(model, rng, birds=60, years=3)
    names = ("mass", "food2001", "food2002", "food2003")
    histories = replace(
        histories, individual={n: rng.normal(size=len(histories.count)) for n in names}
    )
    spec = ModelSpec(model=model, formula=formulas, mixtures=2)
    assert_one_density(build_problem(histories, spec, Auxiliary(None, GIVEN)))
