"""Shares of weighted recoveries, with standard errors by the delta method."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bandkit.harvest.rates import ValueWithSE


class Weighted(NamedTuple):
    """Recoveries that are alike in every way that matters to a share."""

    part: str
    recoveries: float
    weight: float
    errors: dict[Hashable, float]
    """Each error that scales this cell, as a squared CV. Cells with the same key move together."""


def shares(cells: Sequence[Weighted]) -> dict[str, ValueWithSE]:
    """Each part's share of the weighted total. One part alone has no SE."""
    parts = sorted({cell.part for cell in cells})
    if len(parts) == 1:
        return {parts[0]: ValueWithSE(1.0, np.nan)}
    member = np.array([cell.part for cell in cells])[:, None] == np.array(parts)
    counts = np.array([cell.recoveries for cell in cells], dtype=float)
    mass = counts * np.array([cell.weight for cell in cells])
    mass /= mass.sum()
    share = mass @ member
    slope = mass[:, None] * (member - share)  # of each share, on the log of each cell
    variance = (slope**2 / counts[:, None]).sum(axis=0)
    together = defaultdict(list)
    for index, cell in enumerate(cells):
        for error in cell.errors.items():
            together[error].append(index)
    for (_, squared_cv), indices in together.items():
        variance += squared_cv * slope[indices].sum(axis=0) ** 2
    se = np.sqrt(np.maximum(variance, 0))
    return {part: ValueWithSE(float(share[at]), float(se[at])) for at, part in enumerate(parts)}
