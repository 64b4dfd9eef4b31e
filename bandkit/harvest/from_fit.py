"""Harvest rates and natural mortality by class and year, from a Bayesian Brownie fit."""

from typing import NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import UsageError
from bandkit.harvest.input_tables import ReportingRates
from bandkit.harvest.mortality import mortality_draws, rates_everywhere
from bandkit.harvest.options import ReportingOptions
from bandkit.inference.estimates import Estimate, from_draws
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.cells import At, Cell, Subscripts
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.quantities import Quantity


class _Season(NamedTuple):
    year: int
    survival: Cell
    recovery: Cell


def check_reporting_rates(transitions: Transitions, reporting: ReportingRates) -> None:
    if set(transitions.layout.intervals) != {1}:
        raise UsageError("--reporting-rates needs yearly occasions, and --intervals has others.")
    rates_everywhere(reporting, sorted({season.year for season in _seasons(transitions).values()}))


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
