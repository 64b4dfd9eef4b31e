"""What a fit does with `--reporting-rates` and `--crippling-loss`."""

from pathlib import Path

import numpy as np
from scipy.special import logit

from bandkit.documents.warnings import Caution
from bandkit.errors import UsageError
from bandkit.harvest.input_tables import ReportingRates, read_reporting_rates
from bandkit.harvest.mortality import rates_everywhere
from bandkit.harvest.options import ReportingOptions
from bandkit.harvest.seasons import Seasons
from bandkit.histories.labels import BAND, REWARD
from bandkit.inference.predictors.design_matrix import Offset
from bandkit.inference.problem import Problem
from bandkit.inference.spec.auxiliary import OutsideEstimate
from bandkit.models.declaration import Model


def outside_estimates(
    model: Model, options: ReportingOptions, years: range
) -> tuple[OutsideEstimate, ...]:
    """For a model that has these rates as parameters. A year that it needs is missed later."""
    found = []
    for name in model.with_role("reporting") if options.reporting_rates else ():
        table = read_reporting_rates(Path(str(options.reporting_rates)))
        if table.rates.keys().isdisjoint(years):
            table.require(years)
        rates = rates_everywhere(table, [year for year in years if year in table.rates])
        found += [OutsideEstimate(name, year, own.value, own.se) for year, own in rates.items()]
    for name in model.with_role("loss") if options.crippling_loss is not None else ():
        found.append(
            OutsideEstimate(name, None, options.crippling_loss or 0, options.crippling_loss_se)
        )
    return tuple(found)


def with_reporting_rates(
    problem: Problem, table: Path | None
) -> tuple[Problem, ReportingRates | None, list[Caution]]:
    """For a model of f: with rho on the harvest rate, and the rates if they also give mortality."""
    transitions, model = problem.transitions, problem.transitions.model
    if table is None or model.with_role("reporting"):
        return problem, None, []
    has_f = model.uses_recoveries and not model.recovers_given_death
    suits_mortality = has_f and not model.uses_recaptures and problem.spec.method == "bayes"
    seasons = sorted(set(Seasons(problem, "f").years)) if suits_mortality else []
    moves_rho = has_f and problem.design.pairs
    if not (seasons or moves_rho):
        message = (
            "This fit has no use for --reporting-rates. They serve models with a reporting_rate, "
            "Bayesian brownie and seasonal fits, and --time correlated with a recovery rate f."
        )
        return problem, None, [Caution("reporting-rates-unused", message)]
    if set(transitions.layout.intervals) != {1}:
        raise UsageError("--reporting-rates needs yearly occasions, and --intervals has others.")
    reporting = read_reporting_rates(table)
    if transitions.layout.birds_with(BAND, REWARD) and not all(
        BAND in transitions.structure.formulas[name].variables
        for name in model.with_role("recovery")
    ):
        message = (
            "--reporting-rates are those of standard bands, and here reward bands share their f. "
            "Put band in its formula, or fit harvest-rate."
        )
        return problem, None, [Caution("reporting-rates-unused", message)]
    if moves_rho:
        problem = problem.with_offset(_reporting_offset(problem, reporting))
    if not seasons:
        return problem, None, []
    rates_everywhere(reporting, seasons)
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
