"""The fits to try on a scenario."""

from pathlib import Path

from bandkit.errors import UsageError, blaming
from bandkit.harvest.options import ReportingOptions
from bandkit.harvest.outside import outside_estimates
from bandkit.histories.labels import BAND, REWARD
from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate
from bandkit.inference.spec.covariates import named_variables, read_covariates
from bandkit.inference.spec.distributions import Distribution
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.inference.spec.structure import RESERVED
from bandkit.models import declared, resolved_name
from bandkit.models.declaration import Model
from bandkit.simulation.scenarios.scenario import FitPlan
from bandkit.simulation.scenarios.tables import FitTable
from bandkit.simulation.truth.rules import RHO, RandomYears
from bandkit.simulation.truth.stated import StatedValues


def named_fit(table: FitTable, true: ModelSpec, layout: StudyLayout, path: Path) -> FitPlan:
    given = table.given() | {key: path.parent / name for key, name in table.files().items()}
    with blaming(f"fit '{table.name}'"):
        keys = {key: value for key, value in given.items() if key in ModelSpec.model_fields}
        spec = ModelSpec(**keys) if table.model else true.updated(**keys)
        spec = spec.updated(model=resolved_name(spec.model, bool(layout.states)))
        if any(t.kind == "icar" for text in spec.formula for t in parse_formula(text)[1].random):
            raise UsageError("icar needs places with outlines, as a fit has. Use --from-fit.")
        sampling = Sampling(chains=table.chains, draws=table.draws, tune=table.tune)
        named, covariates = named_variables(spec), None
        if spec.covariates:
            covariates = read_covariates(spec.covariates, named, layout.groups, RESERVED)
        options = ReportingOptions(
            **{k: v for k, v in given.items() if k in ReportingOptions.model_fields}
        )
        years = range(layout.years[0], layout.years[-1] + 1)
        estimates = outside_estimates(declared(str(spec.model)), options, years)
    return FitPlan(table.name, spec, sampling, table.withhold, Auxiliary(covariates, estimates))


def true_fit(truth: StatedValues, layout: StudyLayout) -> FitPlan:
    """The fit when the file names none: the true model, with the structure of its values."""
    random = {r.target.name: r.value for r in truth.rules if isinstance(r.value, RandomYears)}
    structure, formulas = truth.structure(layout), []
    estimates, priors = [], []
    for name in _told_from_outside(structure.model, layout):
        for rule in (
            rule for rule in truth.rules if rule.target.name == name and not rule.target.conditions
        ):
            if isinstance(rule.value, Distribution):
                priors.append(f"{name}={rule.value}")
            elif isinstance(rule.value, float):
                estimates.append(OutsideEstimate(name, None, rule.value, 0))
            elif isinstance(rule.value, tuple):
                pairs = zip(layout.years[::-1], rule.value[::-1], strict=False)
                estimates += [OutsideEstimate(name, year, value, 0) for year, value in pairs]
    for name, formula in structure.formulas.items():
        classes = ":".join(v for v in formula.variables if v != "time") or "1"
        if name in random:
            term = random[name].term
            years = f"{term}(time, by={classes})" if term else f"({classes} | time)"
            formulas.append(f"{name} ~ {classes} + {years}")
        elif name not in _told_from_outside(structure.model, layout):
            formulas.append(f"{name} ~ {formula}")
    time = "correlated" if any(rule.target.name == RHO for rule in truth.rules) else "constant"
    spec = truth.spec.updated(formula=formulas, time=time, prior=priors)
    return FitPlan(str(spec.model), spec, Sampling(), (), Auxiliary(None, tuple(estimates)))


def _told_from_outside(model: Model, layout: StudyLayout) -> list[str]:
    """The parameters that the birds say nothing of."""
    has_rewards = layout.birds_with(BAND, REWARD)
    return model.with_role("loss") + model.with_role("reporting") * (not has_rewards)
