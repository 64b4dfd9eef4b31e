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
"""A predictor that moves by more than this along a flat direction of length 1 is not estimable."""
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
    model, formulas = design.transitions.model, design.transitions.structure.formulas
    if any(formulas[name].random for name in model.with_role("recovery") if name in formulas):
        # A slope on the kill rate is told by that rate's effects, which are 0 here.
        observed += np.diag([model.parameter(c.parameter).role == "slope" for c in design.fixed])
    information = Information.of(observed, units, step)
    return Identifiability(information, *_doubts(problem, mode, information.flat))


def given_effects(
    problem: Problem, found: Identifiability, mode: Vector, marginally_flat: Vector
) -> Identifiability:
    """With the doubts that remain of such slopes, if the effects turn out not to vary."""
    model, units = problem.transitions.model, problem.design.units[: len(mode)]
    is_slope = [model.parameter(c.parameter).role == "slope" for c in problem.design.fixed]
    loose = np.linalg.norm((marginally_flat / units[:, None])[is_slope], axis=0) > _MOVES
    if not loose.any():
        return found
    flat = np.hstack([found.information.flat, marginally_flat[:, loose]])
    return Identifiability(found.information, *_doubts(problem, mode, flat))


def _doubts(
    problem: Problem, mode: Vector, flat_directions: Vector
) -> tuple[list[Doubt | None], list[Doubt | None]]:
    """Of the quantities, and of the fixed coefficients."""
    design, size = problem.design, len(mode)
    padding = (0, design.size - size)
    point = np.pad(mode, padding)
    values, (low, high) = problem.quantities(point), problem.quantities.bounds
    margin = np.minimum(np.abs(values - low), np.abs(high - values))
    is_flat = margin < _AT_BOUNDARY
    if flat_directions.size:
        slopes = derivatives(problem.quantities, point, np.pad(flat_directions, (padding, (0, 0))))
        per_link = np.where(
            np.isinf(low), 1, np.abs(values * np.where(np.isinf(high), 1, 1 - values))
        )
        is_flat |= np.linalg.norm(slopes, axis=1) > _MOVES * per_link
    doubts: list[Doubt | None] = [
        None if row.fixed or not flat else "boundary" if near else "confounded"
        for row, flat, near in zip(
            problem.quantities.rows, is_flat, margin < _NEAR_BOUNDARY, strict=True
        )
    ]
    loose = np.linalg.norm(flat_directions, axis=1) > _MOVES * design.units[:size]
    return doubts, ["confounded" if flat else None for flat in loose]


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
