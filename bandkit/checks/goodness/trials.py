"""Multinomial trials, tallied into the rows of a table, with the counts that a model expects."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices, Vector, distinct_rows
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.kernel.circuit import ONE, Node
from bandkit.inference.likelihood import Likelihood

Chances = Callable[[int, int], Sequence[Node]]
"""For a row of a table and a kind of bird: each outcome's probability, up to a factor."""


def distinct(*columns: NDArray) -> tuple[Indices, Indices]:
    """An entry for each combination of these indices, in order; and each entry's combination."""
    sizes = [int(column.max(initial=0)) + 1 for column in columns]
    keys = np.ravel_multi_index(columns, sizes)
    _, examples, combination = np.unique(keys, return_index=True, return_inverse=True)
    return examples, combination


class Trials:
    """A trial's chances are those of its own bird: given its covariates, and its history so far."""

    name: str
    observed: Vector
    """(rows, outcomes)"""

    def __init__(self, likelihood: Likelihood, tables: RateTables) -> None:
        self._likelihood, self._tables = likelihood, tables
        self._circuit = likelihood.nodes.circuit

    def _tally(self, bird: Indices, row: Indices, outcome: NDArray, outcomes: int) -> None:
        self._bird, self._row = bird, row
        self._count = self._likelihood.histories.count[bird]
        self.observed = np.zeros((row.max(initial=-1) + 1, outcomes))
        np.add.at(self.observed, (row, outcome), self._count)

    def _spell_out(self, chances: Chances, kind: Indices, past: Indices | None) -> None:
        """`kind` is by row. `past` is (trials, hidden classes), from `HistoryNodes.with_past`."""
        classes = self._tables.kind_in_mixture[kind].tolist()
        nodes = [[chances(row, own) for own in kinds] for row, kinds in enumerate(classes)]
        keys = np.c_[self._row, np.full(len(self._row), ONE) if past is None else past]
        like, case = distinct_rows(keys)
        dot = self._circuit.dot
        self._cases = np.array(
            [
                nodes[row][0]
                if so_far == [ONE]
                else [dot(zip(so_far, own, strict=True)) for own in zip(*nodes[row], strict=True)]
                for row, *so_far in keys[like].tolist()
            ]
        )
        kept, trial = distinct(case, self._bird * self._likelihood.birds.differ)
        self._case, self._bird, self._row = case[kept], self._bird[kept], self._row[kept]
        self._count = np.bincount(trial, self._count).astype(float)

    @property
    def size(self) -> float:
        """About the number of values that one draw takes."""
        points = len(self._likelihood.birds.grid.weights)
        return max(
            self.observed.size, len(self._case) * self.observed.shape[1] * (4 + points) / 100
        )

    def expected(self, cells: Vector) -> Vector:
        """(draws, rows, outcomes) from (draws, cells)."""
        counts = np.zeros((len(cells), *self.observed.shape))
        for trials, values in self._likelihood.birds.values(
            cells, self._cases, self._case, self._bird
        ):
            np.maximum(values, 0, out=values)  # a draw with S + f over 1 can leave one below zero
            weights = self._count[trials] / np.maximum(values.sum(axis=2), 1e-300)
            rows = self._row[trials]
            if rows.min() == rows.max():
                counts[:, rows[0]] += np.einsum("dt,dto->do", weights, values)
            else:  # the trials are in the order of their rows' bytes, so a row's are together
                starts = np.flatnonzero(np.diff(rows, prepend=-1))
                counts[:, rows[starts]] += np.add.reduceat(values * weights[..., None], starts, 1)
        return counts
