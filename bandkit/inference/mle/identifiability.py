"""Which estimates the data cannot support, from the rank of the likelihood at its maximum.

A fit with random effects is judged on its fixed part, since the effects borrow from one another.
"""

from dataclasses import dataclass

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.common import Doubt
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.inference.estimates import Estimate, derivatives
from bandkit.inference.mle.information import Information
from bandkit.inference.mle.optimisation import observed_information, rescaled
from bandkit.inference.problem import Problem

_MOVES = 2e-3
"""A logit that changes by more than this along a flat direction of length 1 is not estimable."""
_AT_BOUNDARY, _NEAR_BOUNDARY = 1e-9, 1e-4


@dataclass(frozen=True, eq=False)
class Identifiability:
    information: Information
    """Of the fixed coefficients."""
    quantities: list[Doubt | None]
    coefficients: list[Doubt | None]


def assess(problem: Problem, mode: Vector) -> Identifiability:
    """`mode` holds the fixed coefficients at the maximum."""
    design, size = problem.design, len(mode)
    units = design.units[:size]
    step = design.steps[:size]
    observed = observed_information(rescaled(problem.likelihood, units), mode / units, step)
    information = Information.of(observed, units, step)
    padding = (0, design.size - size)
    point = np.pad(mode, padding)
    values = problem.quantities(point)
    margin = np.minimum(values, 1 - values)
    is_flat = margin < _AT_BOUNDARY
    if information.flat.size:
        slopes = derivatives(problem.quantities, point, np.pad(information.flat, (padding, (0, 0))))
        is_flat |= np.linalg.norm(slopes, axis=1) > _MOVES * values * (1 - values)
    doubts: list[Doubt | None] = [
        None if row.fixed or not flat else "boundary" if near else "confounded"
        for row, flat, near in zip(
            problem.quantities.rows, is_flat, margin < _NEAR_BOUNDARY, strict=True
        )
    ]
    loose = np.linalg.norm(information.flat, axis=1) > _MOVES * units
    return Identifiability(information, doubts, ["confounded" if flat else None for flat in loose])


def cautions(estimates: list[Estimate]) -> list[Caution]:
    meanings: dict[Doubt, str] = {
        "confounded": "The data cannot tell these apart, so their values mean nothing singly",
        "boundary": "The likelihood is highest at the edge of the possible values, which usually "
        "means too few encounters, for",
    }
    found = []
    for doubt, meaning in meanings.items():
        labels = [estimate.quantity.label for estimate in estimates if estimate.doubt == doubt]
        if labels:
            found.append(Caution(doubt, f"{meaning}: {first_few(labels)}."))
    return found
