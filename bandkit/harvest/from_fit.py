"""Harvest rates and natural mortality by class and year, from a Bayesian Brownie fit."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.errors import UsageError
from bandkit.harvest.input_tables import ReportingRates, read_reporting_rates
from bandkit.harvest.mortality import mortality_draws, rates_everywhere
from bandkit.harvest.options import ReportingOptions
from bandkit.inference.estimates import Estimate, from_draws
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.cells import At, Cell, Subscripts
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.design_matrix import Offset
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.problem import Problem


class _Season(NamedTuple):
    year: int
    survival: Cell
    recovery: Cell


def with_reporting_rates(
    problem: Problem, table: Path | None
) -> tuple[Problem, ReportingRates | None, list[Caution]]:
    """The problem with rho on the harvest rate, and the rates if they also give mortality."""
    transitions, model = problem.transitions, problem.transitions.model
    gives_mortality = (model.name, problem.spec.method) == ("brownie", "bayes")
    moves_rho = problem.design.correlations and not model.recovers_given_death
    if table is None:
        return problem, None, []
    if not (gives_mortality or moves_rho):
        message = (
            "--reporting-rates serves only a Bayesian brownie fit, and --time correlated with a "
            "recovery rate f."
        )
        return problem, None, [Caution("reporting-rates-unused", message)]
    if set(transitions.layout.intervals) != {1}:
        raise UsageError("--reporting-rates needs yearly occasions, and --intervals has others.")
    reporting = read_reporting_rates(table)
    if moves_rho:
        problem = problem.with_offset(_reporting_offset(problem, reporting))
    if not gives_mortality:
        return problem, None, []
    rates_everywhere(reporting, sorted({season.year for season in _seasons(transitions).values()}))
    return problem, reporting, []


def _reporting_offset(problem: Problem, reporting: ReportingRates) -> Offset:
    """What reporting adds to each year's logit of recovery, so that its effects are harvest's."""
    transitions, histories = problem.transitions, problem.histories
    name = transitions.model.with_role("recovery")[0]
    cells = (cell for cell in transitions.cells if cell.parameter == name and cell.fixed is None)
    rates = rates_everywhere(reporting, sorted({int(dict(cell.at)["time"]) for cell in cells}))
    usual = np.exp(np.mean([np.log(rate.value) for rate in rates.values()]))
    # The logit is nearly the log, and the rest is taken at the rate of direct recoveries.
    direct = histories.recovered[np.arange(len(histories.count)), histories.first] > 0
    f = np.clip(histories.count @ direct / histories.birds, 1e-4, usual / 2)
    by_year = {}
    for year, rate in rates.items():
        own = f * rate.value / usual
        by_year[year] = float(logit(own) - logit(f)), rate.se / rate.value / (1 - own)
    return Offset(name, by_year)


def mortality_estimates(
    fit: Fit, reporting: ReportingRates, options: ReportingOptions
) -> tuple[list[Estimate], Vector]:
    """The estimates, and their (chains, draws, estimates) draws."""
    assert fit.sample is not None
    transitions, seasons = fit.problem.transitions, _seasons(fit.problem.transitions)
    cells = fit.problem.design.cell_values(fit.sample.draws.coefficients)
    flat = np.concatenate(cells)
    rates = mortality_draws(
        flat[:, [transitions.index.get(season.survival, 0) for season in seasons.values()]],
        flat[:, [transitions.index[season.recovery] for season in seasons.values()]],
        [season.year for season in seasons.values()],
        reporting,
        crippling_loss=options.crippling_loss,
        crippling_loss_se=options.crippling_loss_se,
        seed=fit.seed,
    )
    doubt_of = {(row.quantity.parameter, row.quantity.at): row.doubt for row in fit.estimates}
    quantities, doubts, columns = [], [], []
    for name, draws in rates.items():
        for column, (at, season) in enumerate(seasons.items()):
            used = [season.recovery] + [season.survival] * (name == "natural_mortality")
            if all(cell in transitions.index for cell in used):  # the last S may be no parameter
                quantities.append(Quantity(name, at))
                doubts.append(next(filter(None, (doubt_of.get(cell[:2]) for cell in used)), None))
                columns.append(draws[:, column].reshape(cells.shape[:2]))
    values = np.stack(columns, axis=-1)
    return from_draws(quantities, values, doubts), values


def _seasons(transitions: Transitions) -> dict[At, _Season]:
    structure, lookup = transitions.structure, transitions.lookup
    used = [*structure.formulas["S"].variables, *structure.formulas["f"].variables]
    used += [variable for fix in structure.fixes for variable in fix.target.variables]
    yearly = ("time", "trend", *structure.covariates)
    variables = (*dict.fromkeys(name for name in used if name not in yearly), "time")
    seasons = {}
    for bird, occasion in transitions.intervals:
        survival, recovery = (
            lookup.cell(name, bird, occasion, Subscripts()) for name in ("S", "f")
        )
        if recovery in transitions.index and recovery.fixed != 0:
            at = lookup.at(variables, bird, occasion, Subscripts())
            seasons[at] = _Season(transitions.layout.years[occasion], survival, recovery)
    return {
        at: seasons[at] for at in sorted(seasons, key=lambda at: transitions.rank(Cell("f", at)))
    }
