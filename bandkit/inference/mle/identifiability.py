"""Which estimates the data cannot support, from the rank of the likelihood at its maximum.

A fit with random effects is judged on its fixed part, since the effects borrow from one another.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.documents.common import Doubt
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.inference.estimates import Estimate
from bandkit.inference.mle.block_diagonal import BlockDiagonal, slopes_along
from bandkit.inference.mle.information import Information
from bandkit.inference.problem import Problem

_MOVES = 2e-3
"""A predictor that moves by more than this along a flat direction of length 1 is not estimable."""
_AT_BOUNDARY, _NEAR_BOUNDARY = 1e-9, 1e-4


@dataclass(frozen=True, eq=False)
class Identifiability:
    root: BlockDiagonal
    """Of the fixed coefficients' covariance."""
    flat: BlockDiagonal
    """The directions in which the likelihood does not change."""
    quantities: list[Doubt | None]
    coefficients: list[Doubt | None]

    @property
    def rank(self) -> int:
        return sum(block.shape[1] for block in self.root.blocks)


def assess(problem: Problem, mode: Vector) -> Identifiability:
    """`mode` holds the fixed coefficients at the maximum."""
    model, formulas = problem.transitions.model, problem.transitions.structure.formulas
    # A slope on the kill rate is told by that rate's effects, which are 0 here.
    is_told = _is_slope(problem) & any(
        formulas[name].random for name in model.with_role("recovery") if name in formulas
    )
    units, steps, parts = problem.design.units, problem.design.steps, []
    rows = [block.fixed for block in problem.likelihood.blocks]
    for block, own in zip(problem.likelihood.blocks, rows, strict=True):
        observed = block.likelihood.information(mode[own]) + np.diag(is_told[own])
        parts.append(Information.of(observed, units[own], steps[own]))
    root = BlockDiagonal(rows, [part.root for part in parts])
    flat = BlockDiagonal(rows, [part.flat for part in parts])
    return Identifiability(root, flat, *_doubts(problem, mode, flat))


def given_effects(
    problem: Problem, found: Identifiability, mode: Vector, marginally_flat: Sequence[Vector]
) -> Identifiability:
    """With the doubts that remain of such slopes, if the effects turn out not to vary.

    `marginally_flat` has each block's directions in which the marginal likelihood is level.
    """
    is_slope, units, blocks = _is_slope(problem), problem.design.units, []
    for rows, flat, more in zip(*found.flat, marginally_flat, strict=True):
        loose = np.linalg.norm((more / units[rows, None])[is_slope[rows]], axis=0) > _MOVES
        blocks.append(np.hstack([flat, more[:, loose]]))
    wider = BlockDiagonal(found.flat.rows, blocks)
    return Identifiability(found.root, wider, *_doubts(problem, mode, wider))


def _is_slope(problem: Problem) -> NDArray[np.bool_]:
    model = problem.transitions.model
    return np.array([model.parameter(c.parameter).role == "slope" for c in problem.design.fixed])


def _doubts(
    problem: Problem, mode: Vector, flat_directions: BlockDiagonal
) -> tuple[list[Doubt | None], list[Doubt | None]]:
    """Of the quantities, and of the fixed coefficients."""
    design, size = problem.design, len(mode)
    point = np.pad(mode, (0, design.size - size))
    values, (low, high) = problem.quantities(point), problem.quantities.bounds
    margin = np.minimum(np.abs(values - low), np.abs(high - values))
    is_flat = margin < _AT_BOUNDARY
    if any(block.size for block in flat_directions.blocks):
        squares = np.zeros(len(values))
        for _, moved, slopes in slopes_along(problem.quantities, point, flat_directions):
            squares[moved] += (slopes**2).sum(axis=1)
        per_link = np.where(
            np.isinf(low), 1, np.abs(values * np.where(np.isinf(high), 1, 1 - values))
        )
        is_flat |= np.sqrt(squares) > _MOVES * per_link
    doubts: list[Doubt | None] = [
        None if row.fixed or not flat else "boundary" if near else "confounded"
        for row, flat, near in zip(
            problem.quantities.rows, is_flat, margin < _NEAR_BOUNDARY, strict=True
        )
    ]
    loose = flat_directions.row_norms() > _MOVES * design.units[:size]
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
