"""The fits to try on a scenario."""

from collections.abc import Iterator
from pathlib import Path

from bandkit.errors import UsageError, blaming
from bandkit.harvest.options import ReportingOptions
from bandkit.harvest.outside import outside_estimates
from bandkit.histories.labels import BAND, REWARD
from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate
from bandkit.inference.spec.constraints import parse_fix
from bandkit.inference.spec.covariates import named_variables, read_covariates
from bandkit.inference.spec.distributions import Distribution
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.individual import MIXTURE
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.inference.spec.structure import RESERVED
from bandkit.models import declared, resolved_name
from bandkit.models.declaration import Model
from bandkit.simulation.scenarios.scenario import FitPlan
from bandkit.simulation.scenarios.tables import FitTable
from bandkit.simulation.truth.rules import BIRD_SD, RHO, RandomYears
from bandkit.simulation.truth.slopes import labels_of
from bandkit.simulation.truth.stated import StatedValues


def named_fit(table: FitTable, true: ModelSpec, layout: StudyLayout, path: Path) -> FitPlan:
    given = table.given() | {key: path.parent / name for key, name in table.files().items()}
    with blaming(f"fit '{table.name}'"):
        keys = {key: value for key, value in given.items() if key in ModelSpec.model_fields}
        spec = ModelSpec(**keys) if table.model else true.updated(**keys)
        spec = spec.updated(model=resolved_name(spec.model, bool(layout.states)))
        if "mixtures" not in keys and not _names_mixture(spec):  # it ignores the true classes
            spec = spec.updated(mixtures=None)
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


def _names_mixture(spec: ModelSpec) -> bool:
    named = [parse_formula(text)[1].variables for text in spec.formula]
    named += [parse_fix(text).target.variables for text in spec.fix]
    return any(MIXTURE in variables for variables in named)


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
        cells = formula.fixed[0]
        classes = ":".join(v for v in cells if v != "time") or "1"
        of_birds = "".join(f" + {term}" for term in _terms_of_birds(truth, name))
        if name in random:
            term = random[name].term
            years = f"{term}(time, by={classes})" if term else f"({classes} | time)"
            formulas.append(f"{name} ~ {classes} + {years}{of_birds}")
        elif name not in _told_from_outside(structure.model, layout):
            formulas.append(f"{name} ~ {':'.join(cells) or 1}{of_birds}")
    time = "correlated" if any(rule.target.name == RHO for rule in truth.rules) else "constant"
    spec = truth.spec.updated(formula=formulas, time=time, prior=priors)
    return FitPlan(str(spec.model), spec, Sampling(), (), Auxiliary(None, tuple(estimates)))


def _terms_of_birds(truth: StatedValues, name: str) -> Iterator[str]:
    for term in dict.fromkeys(r.term for r in truth.rules if r.parameter == name and r.term):
        labels = labels_of(truth.rules, f"{name}.{term}")
        yield f"({':'.join(labels) or 1} | bird)" if term == BIRD_SD else ":".join([*labels, term])


def _told_from_outside(model: Model, layout: StudyLayout) -> list[str]:
    """The parameters that the birds say nothing of."""
    has_rewards = layout.birds_with(BAND, REWARD)
    return model.with_role("loss") + model.with_role("reporting") * (not has_rewards)
