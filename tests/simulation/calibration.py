"""Simulation-based calibration (Talts et al. 2018).

Values drawn from the priors make data, and the data are fitted. If the simulator, the likelihood,
the priors and the sampler agree, each true value's rank in its posterior is uniform.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from scipy import stats
from scipy.special import ndtri

from bandkit.histories.captures import CaptureHistories
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.links import linked
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate
from bandkit.inference.spec.covariates import Covariate
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.inference.spec.structure import resolve_structure
from bandkit.models import MODELS, declared
from bandkit.workers import Workers, run_tasks
from tests.inference import cases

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
    "S_winter": "uniform(0.5,0.8)",
    "S_summer": "beta(12,4)",
    "S_natural": "beta(8,4)",
    "S_winter_natural": "beta(10,4)",
    "S0": "uniform(0.4,0.7)",
    "harvest_rate": "uniform(0.06,0.2)",
    "kill_rate": "uniform(0.08,0.2)",
    "h_hunt": "lognormal(-1.8,0.3)",
    "h_natural": "lognormal(-1,0.3)",
    "additivity": "uniform(-0.2,1.2)",
}
BORDERS = {"A": "B", "B": "AC", "C": "BDE", "D": "CE", "E": "CD"}
PONDS = (3.1, 4.4, None, 2.2, 5.0, 3.9, None, 2.8)


@dataclass(frozen=True)
class Case:
    model: str
    replicates: int = 200
    years: int = 6
    young: bool = False
    time: str = "constant"
    formula: tuple[str, ...] = ()
    priors: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    """Of period, band and region, those by which there are groups."""
    age_bins: tuple[str, ...] = ()
    mixtures: int | None = None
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
    "seasonal": Case("seasonal", young=True, labels=("period",)),
    "harvest-rate": Case("harvest-rate", labels=("band",), priors=("reporting_rate=beta(6,4)",)),
    "kill-rate": Case("kill-rate", young=True),
    "kill-rate-two-periods": Case("kill-rate", labels=("period",)),
    "hazards": Case(
        "hazards", formula=("h_hunt ~ (1 | time)",), priors=("h_hunt.sd=halfnormal(0.3)",)
    ),
    "additivity": Case(
        "additivity",
        years=10,
        formula=("kill_rate ~ (1 | time)",),
        priors=("kill_rate.sd=uniform(0.1,0.4)",),
    ),
    "walk": Case("seber", years=10, formula=("r ~ rw(time)",), priors=("r.sd=halfnormal(0.2)",)),
    "ar1": Case(
        "seber",
        years=12,
        formula=("r ~ ar1(time)",),
        priors=("r.sd=halfnormal(0.5)", "r.ar1=lkj(2)"),
    ),
    "icar": Case(
        "seber",
        labels=("region",),
        formula=("S ~ 1", "r ~ icar(region)"),
        priors=("r.sd=halfnormal(0.5)",),
    ),
    "gaps": Case("seber", years=8, formula=("r ~ ponds",), priors=("r.ponds=normal(0,0.4)",)),
    "functions": Case(
        "seber",
        years=8,
        formula=("S ~ log(trend + 1)", "r ~ bs(trend, df=3)"),
        priors=("S.log(trend+1)=normal(0,0.2)", "r.bs(trend, df=3)=normal(0,0.4)"),
    ),
    "bins-and-direct": Case(
        "seber",
        young=True,
        age_bins=("S=0,1,3",),
        formula=("r ~ direct",),
    ),
    "robust": Case("robust", formula=("p ~ c",)),
    "known-fate": Case("known-fate", young=True),
    "collars": Case("collars", priors=("kept=beta(12,3)",)),
    "covariates": Case(
        "cjs",
        years=5,
        formula=("Phi ~ mass", "p ~ food"),
        priors=("Phi.mass=normal(0,0.4)", "p.food=normal(0,0.4)"),
    ),
    "mixture": Case(
        "cjs",
        mixtures=2,
        formula=("p ~ mixture",),
        priors=("p[mixture=1]=uniform(0.6,0.9)", "p[mixture=2]=uniform(0.1,0.4)", "pi=beta(6,6)"),
    ),
    "bird-effects": Case("cjs", formula=("p ~ (1 | bird)",), priors=("p.sd=uniform(0.3,1.8)",)),
}
FAULTS = {
    "birds-counted-twice": replace(CASES["burnham"], replicates=100, fault="twice"),
    "tenth-of-recoveries-lost": replace(CASES["brownie"], replicates=100, fault="lost"),
}


@cache
def prepared(case):
    if case.model == "collars":
        MODELS["collars"] = cases.model_of(cases.COLLARS)
    model = declared(case.model, post_season="period" in case.labels)
    states = ("A", "B") if model.uses_states else ()
    levels = {"period": ("pre", "post"), "band": ("standard", "reward"), "region": BORDERS}
    labels = {"age": ("young", "adult")[not case.young :]} | {n: levels[n] for n in case.labels}
    groups = tuple(dict(zip(labels, own, strict=True)) for own in product(*labels.values()))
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
    if "mass" in str(case.formula):
        layout = replace(layout, birds=with_covariates(layout))
    priors = [f"{own.name}={PRIORS[own.name]}" for own in model.parameters if own.name in PRIORS]
    spec = ModelSpec(
        model=case.model,
        time=case.time,
        formula=case.formula,
        prior=(*priors, *case.priors),
        age_bins=case.age_bins,
        mixtures=case.mixtures,
    )
    given = [OutsideEstimate("crippling_loss", None, 0.2, 0.04)]
    if "band" not in case.labels:
        given += [OutsideEstimate("reporting_rate", t, 0.4 + t / 40, 0.04) for t in layout.years]
    auxiliary = Auxiliary(
        {"ponds": Covariate(("time",), tuple(((t,), x) for t, x in enumerate(PONDS, 1) if x))},
        tuple(own for own in given if own.parameter in model.rates),
        {"region": BORDERS},
    )
    design = DesignMatrix(Transitions(resolve_structure(model, layout, spec, auxiliary), layout))
    return spec, design, Priors(design, spec), RateTables(design.transitions)


def with_covariates(layout):
    """Each marked bird, with a mass, and food by year."""
    cohorts = np.argwhere(layout.marked)
    group, first, state = np.repeat(cohorts, layout.marked[layout.marked > 0].astype(int), axis=0).T
    captured = np.zeros((len(group), sum(layout.secondaries)), dtype=np.int8)
    captured[np.arange(len(group)), first * layout.secondaries[0]] = state + 1
    nothing, rng = np.zeros((len(group), len(layout.years)), np.int8), np.random.default_rng(0)
    names = ["mass", *(f"food{year}" for year in layout.years)]
    return CaptureHistories(
        *(layout.years, layout.intervals, layout.secondaries, layout.groups, group),
        *(np.ones(len(group)), captured, nothing, nothing > 0, np.zeros(len(group), bool)),
        *(layout.states, layout.areas, {n: rng.normal(size=len(group)).round(1) for n in names}),
    )


def year_effects(design, components, rng):
    """Written out here, so that the check does not rest on the code that power analyses use."""
    z = rng.normal(size=len(design.effects))
    rho = {pair.sd: components[len(design.effect_sds) :][0] for pair in design.correlations}
    for index, effect in enumerate(design.effects):
        if effect.partner is not None:
            own = rho[effect.sd]
            z[index] = own * z[effect.partner] + np.sqrt(1 - own**2) * z[index]
    for index, sd in enumerate(design.effect_sds):
        own = [effect.sd == index for effect in design.effects]
        if sd.kind == "rw":
            z[own] = z[own].cumsum()
        elif sd.kind == "icar":
            adjacent = np.array([[b in BORDERS[a] for b in BORDERS] for a in BORDERS], dtype=float)
            covariance = np.linalg.pinv(np.diag(adjacent.sum(axis=1)) - adjacent)
            covariance /= stats.gmean(np.diag(covariance))
            z[own] = rng.multivariate_normal(0 * z[own], covariance)
    return z * [components[effect.sd] if effect.sd >= 0 else 1 for effect in design.effects]


def ranks(task):
    """Each top-level parameter's rank as a share, then the log-likelihood's; and convergence."""
    case, replicate = task
    spec, design, priors, rate_tables = prepared(case)
    rng = np.random.default_rng([replicate, *case.model.encode()])
    top = priors.draw(rng, 1)[0]
    size = len(design.fixed)
    fixed = linked(priors.links, top)[:size]
    point = np.concatenate([fixed, year_effects(design, top[size:], rng)])
    birds = simulate_histories(rate_tables, design.cell_values(point), rng)
    if case.fault == "twice":
        birds = replace(birds, count=2 * birds.count)
    if case.fault == "lost":
        birds = replace(birds, count=birds.count * np.where(birds.recovered.any(axis=1), 0.9, 1))
    problem = build_problem(birds, spec, design.transitions.structure.auxiliary)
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
