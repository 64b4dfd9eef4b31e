"""What follows from a fit about hunting: harvest rates, its share of deaths, and abundance."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.common import Doubt
from bandkit.harvest.input_tables import ReportingRates
from bandkit.harvest.mortality import mortality_draws
from bandkit.harvest.options import ReportingOptions
from bandkit.harvest.seasons import Seasons
from bandkit.inference.estimates import from_draws, from_maximum
from bandkit.inference.fitting.fit import Fit, FurtherRows
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.spec.distributions import PROBABILITY, Bounds

HUNTING_SHARE = "hunting_share"


def further_rows(
    fit: Fit,
    rows: Sequence[Quantity],
    function: Callable[[Vector], Vector],
    doubts: Sequence[Doubt | None],
    bounds: Bounds,
    other_cv: Vector | float = 0.0,
) -> FurtherRows:
    """Of a function of the coefficients. At a maximum, `other_cv` adds an independent error."""
    if fit.sample:
        draws = function(fit.sample.draws.coefficients)
        return FurtherRows(from_draws(rows, draws, doubts), draws)
    values = function(fit.point)
    se = np.hypot(fit.standard_errors(function), other_cv * values)
    return FurtherRows(from_maximum(rows, values, se, doubts, bounds), None)


def table_rates(
    fit: Fit, seasons: Seasons, reporting: ReportingRates, options: ReportingOptions
) -> dict[str, Vector]:
    """(chains, draws, seasons) of each rate that a fit of S and f gives with the table."""
    assert fit.sample is not None
    coefficients = fit.sample.draws.coefficients
    survival, recovery = (
        seasons.rate(name).at(fit.problem, np.concatenate(coefficients)) for name in "Sf"
    )
    rates = mortality_draws(
        survival,
        recovery,
        seasons.years,
        reporting,
        crippling_loss=options.crippling_loss,
        crippling_loss_se=options.crippling_loss_se,
        seed=fit.seed,
    )
    return {name: draws.reshape(*coefficients.shape[:2], -1) for name, draws in rates.items()}


def mortality_estimates(
    fit: Fit, reporting: ReportingRates, options: ReportingOptions
) -> FurtherRows:
    seasons = Seasons(fit.problem, "f", "S")
    survival = seasons.rate("S")
    of_recovery, of_survival = seasons.rate("f").doubts(fit), survival.doubts(fit)
    quantities, doubts, columns = [], [], []
    for name, draws in table_rates(fit, seasons, reporting, options).items():
        needs_survival = name == "natural_mortality"
        for column, at in enumerate(seasons.at):
            if survival.is_known[column] or not needs_survival:
                quantities.append(Quantity(name, at))
                doubts.append(
                    of_recovery[column] or (of_survival[column] if needs_survival else None)
                )
                columns.append(draws[..., column])
    values = np.stack(columns, axis=-1)
    return FurtherRows(from_draws(quantities, values, doubts), values)


def hunting_share(fit: Fit) -> Iterator[FurtherRows]:
    """Each class's kill, or else its harvest, over its deaths in the years with a season."""
    problem, model = fit.problem, fit.problem.transitions.model
    name = next((name for name in ("kill_rate", "harvest_rate") if name in model.rates), None)
    if name is None:
        return
    seasons = Seasons(problem, name, model.annual_survival)
    hunted, survival = seasons.rate(name), seasons.rate(model.annual_survival)
    doubts = [a or b for a, b in zip(hunted.doubts(fit), survival.doubts(fit), strict=True)]
    classes = defaultdict(list)
    for index in np.flatnonzero(survival.is_known).tolist():
        classes[seasons.at[index][:-1]].append(index)
    years = [[n for n in own if not doubts[n]] or own for own in classes.values()]
    # Classes compare only over the same years.
    held = [{seasons.years[n] for n in own} for own in years]
    common = set(seasons.years).intersection(*held)
    years = [[n for n in own if seasons.years[n] in common] or own for own in years]
    pairs = zip(classes, years, strict=True)
    rows = [
        Quantity(HUNTING_SHARE, at, years=(*(seasons.years[n] for n in own),)) for at, own in pairs
    ]

    def shares(coefficients: Vector) -> Vector:
        killed, died = hunted.at(problem, coefficients), 1 - survival.at(problem, coefficients)
        return np.stack([killed[..., own].sum(-1) / died[..., own].sum(-1) for own in years], -1)

    if classes:
        yield further_rows(fit, rows, shares, [doubts[own[0]] for own in years], PROBABILITY)
