"""Tapes that run in many lanes at once, in each of which the cells are shifted by its own data.

A block is one tape. Its leaves read units: a cell plus, on the link's scale, slopes times columns
of data or axes of a grid. Its outputs are integrated over the grid, for each profile of data.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.kernel import program
from bandkit.inference.kernel.circuit import Tape


class Shifted(NamedTuple):
    """How a cell differs from lane to lane."""

    cell: int
    link: int
    terms: Sequence[tuple[int, int]]
    """The cell that holds each slope, and its feature; or ~axis, of the grid."""


class Grid(NamedTuple):
    weights: Vector
    points: Vector
    """(axes, points)"""


class Block:
    def __init__(self, tape: Tape, row_of: Callable[[int], Sequence[Shifted]]) -> None:
        """`row_of` a cell holds it alone, or with the others of its softmax."""
        self.tape, self.units, self.terms = tape, list[list[int]](), list[tuple[int, int]]()
        self.columns: dict[tuple[int, int], int] = {}
        """The place in the data of each feature and tag that it reads."""
        unit_of: dict[tuple[int, int], int] = {}
        keys = list(zip(tape.leaf_cell.tolist(), tape.leaf_tag.tolist(), strict=True))
        for cell, tag in keys:
            row = () if (cell, tag) in unit_of else row_of(cell)
            for own in row:
                size = len(row) * (own.link == program.SOFTMAX and own is row[0])
                unit_of[own.cell, tag] = len(self.units)
                self.units.append([own.cell, own.link, len(self.terms), size])
                self.terms += [(slope, self._column(feature, tag)) for slope, feature in own.terms]
        self.leaves = np.c_[[unit_of[key] for key in keys], tape.leaf_form]

    def _column(self, feature: int, tag: int) -> int:
        if feature < 0:
            return feature
        return self.columns.setdefault((feature, tag), len(self.columns))


class Lanes(NamedTuple):
    block: Block
    data: Vector
    """(profiles, columns)"""
    weights: Vector
    """(outputs, profiles) on the outputs' logs."""


def lane_parts(lanes: Sequence[Lanes], grid: Grid) -> program.Parts:
    if not lanes:
        return {}
    blocks = [own.block for own in lanes]
    tapes = [block.tape for block in blocks]
    lengths = [
        (
            *map(len, (b.units, b.leaves, t.steps.flat, t.outputs)),
            data.size,
            weights.size,
            len(b.terms),
        )
        for t, (b, data, weights) in zip(tapes, lanes, strict=True)
    ]
    starts = np.cumsum([[0] * 7, *lengths], axis=0)
    sizes = [(own.block.tape.slots, len(own.data)) for own in lanes]
    units = np.array([unit for block in blocks for unit in block.units] + [[0] * 4])
    units[:, 2] += np.repeat(starts[:, 6], [*(len(block.units) for block in blocks), 1])
    return {
        program.BLOCKS: np.c_[starts[:, :6], [*sizes, (0, 0)]],
        program.UNITS: units,
        program.TERMS: [term for block in blocks for term in block.terms],
        program.LANE_LEAVES: np.concatenate([block.leaves for block in blocks]),
        program.LANE_POWER: np.concatenate([tape.leaf_power for tape in tapes]),
        program.LANE_STEPS: np.concatenate([tape.steps for tape in tapes]),
        program.LANE_OUTPUTS: np.concatenate([tape.outputs for tape in tapes]),
        program.LANE_DATA: np.concatenate([own.data.T.ravel() for own in lanes]),
        program.LANE_WEIGHT: np.concatenate([own.weights.ravel() for own in lanes]),
        program.GRID_WEIGHT: grid.weights,
        program.GRID_POINTS: grid.points,
    }


def lane_values(block: Block, data: Vector, grid: Grid, cells: Vector) -> Vector:
    """(draws, profiles, outputs) from (draws, cells)."""
    found = np.empty((len(cells), len(block.tape.outputs) * len(data)))
    packed = program.pack(lane_parts([Lanes(block, data, np.empty(0))], grid))
    program.kernel("lane_values")(cells, found, *packed)
    return found.reshape(len(cells), -1, len(data)).transpose(0, 2, 1)


def thinned(lanes: Sequence[Lanes], share: float) -> list[Lanes]:
    """Evenly spaced profiles of each block, weighted up to stand for them all."""
    fewer = []
    for block, data, weights in lanes:
        size = min(len(data), max(8, round(share * len(data))))
        kept = ((np.arange(size) + 0.5) * len(data) / size).astype(int)
        scale = weights.sum() / weights[:, kept].sum()
        fewer.append(Lanes(block, data[kept], weights[:, kept] * scale))
    return fewer
