"""Simulation-based calibration (Talts et al. 2018).

Values drawn from the priors make data, and the data are fitted. If the simulator, the likelihood,
the priors and the sampler agree, each true value's rank in its posterior is uniform.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import stats
from scipy.special import logit, ndtri

from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.inference.spec.structure import resolve_structure
from bandkit.models import declared
from bandkit.workers import Workers, run_tasks

FALSE_ALARMS = 0.001
"""The chance that a sound case fails, shared out among its statistics."""
MAX_NOT_CONVERGED = 0.05

# Wide enough to matter, and narrow enough that S + f stays under 1 and every data set has birds.
PRIORS = {
    "S": "uniform(0.4,0.75)",
    "Phi": "beta(6,4)",
    "f": "uniform(0.04,0.15)",
    "r": "beta(4,8)",
    "p": "beta(6,6)",
    "F": "beta(12,3)",
    "F_prime": "beta(3,6)",
    "a_double_prime": "beta(8,3)",
    "a_prime": "beta(5,5)",
    "R": "beta(4,8)",
    "R_prime": "beta(3,10)",
    "Psi": "beta(3,9)",
    "tau": "beta(5,5)",
}


@dataclass(frozen=True)
class Case:
    model: str
    replicates: int = 200
    years: int = 6
    young: bool = False
    time: str = "constant"
    formula: tuple[str, ...] = ()
    priors: tuple[str, ...] = ()
    fault: str = ""
    """Planted, to show that the checks can fail."""


CASES = {
    "brownie": Case("brownie", young=True),
    "seber": Case("seber", formula=("S ~ trend",), priors=("S.trend=normal(0,0.1)",)),
    "cjs": Case("cjs", young=True),
    "burnham": Case("burnham"),
    "barker": Case("barker"),
    "lindberg": Case("lindberg"),
    "kendall2013": Case("kendall2013"),
    "multistate": Case("multistate"),
    "kendall2006": Case("kendall2006"),
    "random": Case(
        "burnham",
        formula=("S ~ (1 | time)", "p ~ (1 | time)"),
        priors=("S.sd=halfnormal(0.5)", "p.sd=halfnormal(0.5)"),
    ),
    "correlated": Case(
        "brownie",
        years=10,
        time="correlated",
        priors=("S=uniform(0.3,0.5)", "S.sd=uniform(0,0.4)", "f.sd=uniform(0,0.4)"),
    ),
}
FAULTS = {
    "birds-counted-twice": replace(CASES["burnham"], replicates=100, fault="twice"),
    "tenth-of-recoveries-lost": replace(CASES["brownie"], replicates=100, fault="lost"),
}


@cache
def prepared(case):
    model = declared(case.model)
    states = ("A", "B") if model.uses_states else ()
    groups = tuple({"age": age} for age in ("young", "adult")[not case.young :])
    birds = 80.0 if model.uses_recaptures else 500.0
    layout = StudyLayout(
        tuple(range(1, case.years + 1)),
        (1.0,) * case.years,
        (2 if model.uses_secondaries else 1,) * case.years,
        groups,
        np.full((len(groups), case.years, len(states) or 1), birds),
        states,
        ("1", "2") if model.uses_areas else (),
    )
    priors = [f"{own.name}={PRIORS[own.name]}" for own in model.parameters if own.name in PRIORS]
    spec = ModelSpec(
        model=case.model, time=case.time, formula=case.formula, prior=(*priors, *case.priors)
    )
    design = DesignMatrix(Transitions(resolve_structure(model, layout, spec), layout))
    return spec, design, Priors(design, spec), RateTables(design.transitions)


def year_effects(design, components, rng):
    """Written out here, so that the check does not rest on the code that power analyses use."""
    z = rng.normal(size=len(design.effects))
    rho = {pair.survival: components[len(design.effect_sds) :][0] for pair in design.correlations}
    for index, effect in enumerate(design.effects):
        if effect.partner is not None:
            own = rho[effect.sd]
            z[index] = own * z[effect.partner] + np.sqrt(1 - own**2) * z[index]
    return z * [components[effect.sd] for effect in design.effects]


def ranks(task):
    """Each top-level parameter's rank as a share, then the log-likelihood's; and convergence."""
    case, replicate = task
    spec, design, priors, rate_tables = prepared(case)
    rng = np.random.default_rng([replicate, *case.model.encode()])
    top = priors.draw(rng, 1)[0]
    size = len(design.fixed)
    fixed = np.where(priors.is_mean[:size], logit(np.clip(top[:size], 0, 1)), top[:size])
    point = np.concatenate([fixed, year_effects(design, top[size:], rng)])
    birds = simulate_histories(rate_tables, design.cell_values(point), rng)
    if case.fault == "twice":
        birds = replace(birds, count=2 * birds.count)
    if case.fault == "lost":
        birds = replace(birds, count=birds.count * np.where(birds.recovered.any(axis=1), 0.9, 1))
    problem = build_problem(birds, spec)
    fit = fit_problem(problem, Sampling(seed=replicate, cores=1))
    draws = fit.sample.draws
    # The log-likelihood's rank also catches a posterior that ignores the data (Modrák et al. 2023).
    logliks = [problem.likelihood(own)[0] for own in np.concatenate(draws.coefficients)[::10]]
    below = [*(draws.top_level < top).mean(axis=(0, 1))]
    below.append(np.mean(np.array(logliks) < problem.likelihood(point)[0]))
    return below, fit.converged


@dataclass(frozen=True)
class Verdict:
    least_p: float
    limit: float
    worst: str
    coverage: float
    not_converged: float

    @property
    def is_calibrated(self):
        return self.least_p >= self.limit


def calibrate(case):
    outcomes = list(run_tasks(ranks, [(case, n) for n in range(case.replicates)], Workers()))
    assert [outcome.error for outcome in outcomes if outcome.error] == []
    shares = np.array([outcome.value[0] for outcome in outcomes])
    names = [parameter.label for parameter in prepared(case)[2].parameters] + ["log-likelihood"]
    p_values = {}
    for name, own in zip(names, shares.T, strict=True):
        z = ndtri(np.clip(own, 0.001, 0.999))
        spread = stats.chi2(len(z)).cdf(z @ z)
        p_values[f"shape of {name}"] = stats.kstest(own, "uniform").pvalue
        p_values[f"bias of {name}"] = 2 * stats.norm.sf(abs(z.sum()) / np.sqrt(len(z)))
        p_values[f"spread of {name}"] = 2 * min(spread, 1 - spread)
    worst = min(p_values, key=p_values.get)
    return Verdict(
        p_values[worst],
        FALSE_ALARMS / len(p_values),
        worst,
        float(np.mean(abs(shares[:, :-1] - 0.5) <= 0.475)),
        float(np.mean([not outcome.value[1] for outcome in outcomes])),
    )
