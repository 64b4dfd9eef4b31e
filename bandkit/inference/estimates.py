"""Estimates with their uncertainty, from a maximum or from posterior draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.common import Doubt, EstimateRow
from bandkit.inference.predictors.quantities import Quantity

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """Intervals are 95%. By maximum likelihood, a rate in doubt has no SE and no interval."""

    quantity: Quantity
    estimate: float
    se: float
    lower: float
    upper: float
    median: float
    doubt: Doubt | None = None

    def as_json(self) -> EstimateRow:
        row: EstimateRow = {
            "parameter": self.quantity.parameter,
            "at": dict(self.quantity.at),
            "estimate": self.estimate,
            "se": self.se,
            "lower": self.lower,
            "upper": self.upper,
            "median": self.median,
            "identifiable": self.doubt is None,
            "doubt": self.doubt,
            "fixed": self.quantity.fixed,
        }
        if self.quantity.years:
            row["years"] = list(self.quantity.years)
        if self.quantity.forecast:
            row["forecast"] = True
        return row


def from_draws(
    quantities: Sequence[Quantity], draws: Vector, doubts: Sequence[Doubt | None]
) -> list[Estimate]:
    """`draws` is (chains, draws, quantities)."""
    pooled = np.sort(np.concatenate(draws).T, axis=1)
    positions = np.array([0.025, 0.975, 0.5]) * (pooled.shape[1] - 1)
    below, part = positions.astype(int), positions % 1
    quantiles = pooled[:, below] + part * (pooled[:, below + 1] - pooled[:, below])
    sd = (pooled - pooled[:, :1]).std(axis=1, ddof=1)  # exactly 0 for a fixed cell
    mean = np.where(sd > 0, pooled.mean(axis=1), pooled[:, 0])
    return _rows(quantities, np.c_[mean, sd, quantiles], doubts)


def from_maximum(
    quantities: Sequence[Quantity],
    values: Vector,
    se: Vector,
    doubts: Sequence[Doubt | None],
    bounds: tuple[float | Vector, float] | Vector,
) -> list[Estimate]:
    """Wald intervals, on the logit or log scale where the values are bounded, as MARK's are.

    `bounds` has the lowest and the highest possible value: of all, or of each.
    """
    low, high = (np.broadcast_to(bound, values.shape)[:, None] for bound in bounds)
    se = np.where([doubt is None for doubt in doubts], se, np.nan)
    reach = Z95 * se[:, None] * [-1, 1]
    above, below = values[:, None] - low, high - values[:, None]
    with np.errstate(all="ignore"):
        odds = np.exp(-reach * (high - low) / (above * below)) * below / above
        interval = np.select(
            [np.isfinite(high) & (below >= 0) & (above >= 0), np.isfinite(low) & np.isinf(high)],
            [low + (high - low) / (1 + odds), low + above * np.exp(reach / above)],
            values[:, None] + reach,
        )
    interval = np.where(reach == 0, values[:, None], interval)
    return _rows(quantities, np.c_[values, se, interval, values], doubts)


def derivatives(function: Callable[[Vector], Vector], point: Vector, directions: Vector) -> Vector:
    """(outputs, directions) by central differences. `function` takes many points at once."""
    steps = 1e-4 * directions.T
    return (function(point + steps) - function(point - steps)).T / 2e-4


def _rows(
    quantities: Sequence[Quantity], figures: Vector, doubts: Sequence[Doubt | None]
) -> list[Estimate]:
    rows = zip(quantities, figures.tolist(), doubts, strict=True)
    return [
        Estimate(name, e, se, low, high, median, doubt)
        for name, (e, se, low, high, median), doubt in rows
    ]
