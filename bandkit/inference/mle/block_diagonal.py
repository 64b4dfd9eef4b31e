"""Matrices with a block for each independent part of a model, and derivatives along them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.inference.estimates import derivatives

Function = Callable[[Vector], Vector]
"""From (points, coefficients) to (points, outputs)."""


class BlockDiagonal(NamedTuple):
    """Each block has some coefficients' rows, and columns of its own."""

    rows: Sequence[Indices]
    blocks: Sequence[Vector]

    def row_norms(self) -> Vector:
        norms = np.zeros(sum(map(len, self.rows)))
        for rows, block in zip(self.rows, self.blocks, strict=True):
            norms[rows] = np.linalg.norm(block, axis=1)
        return norms


def slopes_along(
    function: Function, point: Vector, directions: BlockDiagonal
) -> Iterator[tuple[int, Indices, Vector]]:
    """Each block's number, the outputs that it moves, and their slopes along its columns.

    Blocks that move no output in common are differenced at once.
    """
    moved = _moved_outputs(function, point, directions)
    waiting = [index for index, block in enumerate(directions.blocks) if block.size]
    while waiting:
        is_taken, together = np.zeros(moved.shape[1], dtype=bool), []
        for index in waiting:
            if not (is_taken & moved[index]).any():
                is_taken |= moved[index]
                together.append(index)
        waiting = sorted(set(waiting) - set(together))
        widths = [directions.blocks[index].shape[1] for index in together]
        packed = np.zeros((len(point), max(widths)), order="F")
        for index, width in zip(together, widths, strict=True):
            packed[directions.rows[index], :width] = directions.blocks[index]
        slopes = derivatives(function, point, packed)
        for index, width in zip(together, widths, strict=True):
            outputs = np.flatnonzero(moved[index])
            yield index, outputs, slopes[outputs, :width]


def _moved_outputs(function: Function, point: Vector, directions: BlockDiagonal) -> Vector:
    """(blocks, outputs): whether it changes at all in a random direction, far past a difference."""
    rng, points = np.random.default_rng(0), np.tile(point, (1 + len(directions.rows), 1))
    for own, rows, block in zip(points[1:], *directions, strict=True):
        own[rows] += block @ rng.normal(0, 0.01, block.shape[1])
    values = function(points)
    return values[1:] != values[0]
