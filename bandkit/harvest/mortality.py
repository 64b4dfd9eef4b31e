"""Harvest rate, kill rate and natural mortality for each posterior draw of a Brownie fit."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.harvest.input_tables import ELSEWHERE, ReportingRates
from bandkit.harvest.rates import ValueWithSE

Draws = NDArray[np.float64]


def mortality_draws(
    survival: Draws,
    recovery: Draws,
    years: Sequence[int],
    reporting: ReportingRates,
    *,
    crippling_loss: float | None = None,
    crippling_loss_se: float = 0,
    seed: int,
) -> dict[str, Draws]:
    """`harvest_rate`, `kill_rate` and `natural_mortality` from S and f, each (draws, cells).

    `years` has each cell's season. A draw has one reporting rate a season, whatever the cell or
    the call. Without a crippling loss there is no kill rate, and natural mortality includes
    cripples. Nothing is clipped: a negative natural mortality says that the inputs disagree.
    """
    draws = len(recovery)
    rates = rates_everywhere(reporting, years)
    reported = {year: _proportions(rate, draws, [seed, 0, year]) for year, rate in rates.items()}
    harvest = recovery / np.stack([reported[year] for year in years], axis=1)
    if crippling_loss is None:
        return {"harvest_rate": harvest, "natural_mortality": 1 - survival - harvest}
    lost = _proportions(ValueWithSE(crippling_loss, crippling_loss_se), draws, [seed, 1])
    kill = harvest / (1 - lost[:, None])
    return {"harvest_rate": harvest, "kill_rate": kill, "natural_mortality": 1 - survival - kill}


def rates_everywhere(reporting: ReportingRates, years: Sequence[int]) -> dict[int, ValueWithSE]:
    """Each season's one rate. Call it before sampling, to refuse an unfit table early."""
    reporting.require(years)
    for year in years:
        if reporting.rates[year].keys() != {ELSEWHERE}:
            raise InputError(
                f"{reporting.label} gives {year}'s rates by region, and a fit's f covers all "
                "regions. Give one rate a year, such as reporting_rate from `bandkit harvest`."
            )
        rate = reporting.rates[year][ELSEWHERE]
        if rate.variance and rate.variance >= rate.value * (1 - rate.value):
            raise InputError(
                f"{reporting.label}: no proportion has {year}'s mean, {rate.value:g}, and SE, "
                f"{rate.se:g}. The SE must be under sqrt(rate (1 - rate)), or 0."
            )
    return {year: reporting.rates[year][ELSEWHERE] for year in years}


def _proportions(estimate: ValueWithSE, draws: int, seed: list[int]) -> Draws:
    """Beta draws with this mean and SD."""
    mean = estimate.value
    if not estimate.variance:
        return np.full(draws, mean)
    size = mean * (1 - mean) / estimate.variance - 1
    return np.random.default_rng(seed).beta(mean * size, (1 - mean) * size, draws)
