"""The circuit's probabilities for each bird, given its covariates and over its unknown effects."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np

from bandkit.arrays import Indices, Vector, distinct_rows
from bandkit.errors import InputError
from bandkit.inference.hmm.features import Values
from bandkit.inference.hmm.rates import NodeValues, with_irrelevant
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel import program
from bandkit.inference.kernel.circuit import Circuit, Node
from bandkit.inference.kernel.lanes import Block, Grid, Lanes, Shifted, lane_values

_LINKS = {"logit": program.LOGIT, "log": program.LOG, "identity": program.NO_LINK}
_OUTPUTS_AT_ONCE, _VALUES_AT_ONCE = 500, 2_000_000
_REACH = 6.0


def normal_grid(transitions: Transitions, finer: float = 1) -> Grid:
    """The trapezoid rule for a bird's standard normal effects.

    A long history says much about its bird, so that the integrand is narrow. Even spacing serves
    that better than Gauss-Hermite's does, and the error still falls faster than any power of it.
    """
    axes = len(transitions.varied)
    spacing = min(0.4, 1.25 * 1.4 ** (axes - 1) / np.sqrt(sum(transitions.layout.secondaries)))
    half = np.arange(0, _REACH, spacing / finer)
    points = np.array([*product(np.r_[-half[:0:-1], half], repeat=axes)]).T
    squares = (points**2).sum(axis=0)
    points, weights = points[:, squares < _REACH**2], np.exp(-squares[squares < _REACH**2] / 2)
    return Grid(weights / weights.sum(), points)


class BirdTapes:
    """A trial is one `row` of the covariates meeting one case: a list of the circuit's nodes."""

    def __init__(
        self,
        transitions: Transitions,
        circuit: Circuit,
        covariates: Values,
        effects: Vector | None = None,
    ) -> None:
        """`effects` is (rows, axes), if the birds' standard normal effects are known."""
        self._transitions, self.circuit = transitions, circuit
        self._features = transitions.features.centred(covariates)
        self.grid = normal_grid(transitions)
        self._terms: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for place, (cell, feature) in enumerate(transitions.slopes, len(transitions.cells)):
            is_given = feature < 0 and effects is not None
            self._terms[cell].append(
                (place, len(self._features) + ~feature if is_given else feature)
            )
        if effects is not None:
            self._features += list(effects.T[..., None])
            self.grid = Grid(np.ones(1), np.empty((0, 1)))
        self._row_of = cache(self._shifted)

    @property
    def differ(self) -> bool:
        """Whether the row matters."""
        return bool(self._features)

    def weighted(self, node: Indices, row: Indices, weight: Vector) -> list[Lanes]:
        """For the sum of each trial's `weight` times the log of its `node`."""
        nodes, case = np.unique(node, return_inverse=True)
        if not self.differ:
            weights = np.bincount(case, weight)[:, None].astype(float)
            return [
                Lanes(self._block(nodes[own].tolist()), np.empty((1, 0)), weights[own])
                for own in _batches(np.arange(len(nodes)), _OUTPUTS_AT_ONCE)
            ]
        lanes = []
        for own, trials in zip(nodes.tolist(), _trials_by_case(case), strict=True):
            data = self._data(block := self._block([own]), row[trials])
            kept, profile = distinct_rows(data)
            weights = np.bincount(profile, weight[trials])[None].astype(float)
            lanes.append(Lanes(block, data[kept], weights))
        return lanes

    def values(
        self, cells: Vector, cases: Indices, case: Indices, row: Indices
    ) -> Iterator[tuple[Indices, Vector]]:
        """Some trials at a time, with their (draws, trials, nodes) values, from (draws, cells).

        `cases` is (cases, nodes).
        """
        at_once = max(1, _VALUES_AT_ONCE // (len(cells) * cases.shape[1]))
        if not self.differ:
            nodes, where = np.unique(cases, return_inverse=True)
            values = self._shared_values(cells, nodes)
            for trials in _batches(np.arange(len(case)), at_once):
                yield trials, values[:, where.reshape(cases.shape)[case[trials]]]
            return
        cells = with_irrelevant(cells)
        for own in _trials_by_case(case):
            block = self._block(cases[case[own[0]]].tolist())
            for trials in _batches(own, at_once):
                yield trials, lane_values(block, self._data(block, row[trials]), self.grid, cells)

    def all_values(self, cells: Vector, cases: Indices, case: Indices, row: Indices) -> Vector:
        found = np.empty((len(cells), len(case), cases.shape[1]))
        for trials, values in self.values(cells, cases, case, row):
            found[:, trials] = values
        return found

    def _shared_values(self, cells: Vector, nodes: Indices) -> Vector:
        if not self._transitions.slopes:
            return NodeValues(self._transitions, nodes.tolist(), self.circuit)(cells)
        blocks = (self._block(own.tolist()) for own in _batches(nodes, _OUTPUTS_AT_ONCE))
        cells, nothing = with_irrelevant(cells), np.empty((1, 0))
        return np.hstack([lane_values(own, nothing, self.grid, cells)[:, 0] for own in blocks])

    def _block(self, nodes: Sequence[Node]) -> Block:
        return Block(self._transitions.tape(nodes, self.circuit), self._row_of)

    def _shifted(self, index: int) -> list[Shifted]:
        transitions = self._transitions
        if index >= len(transitions.cells) or (cell := transitions.cells[index]).fixed is not None:
            return [Shifted(index, program.SHARED, ())]
        siblings = transitions.lookup.siblings.get(cell, [cell])
        row = [transitions.index[own] for own in siblings if own.fixed is None]
        if not any(self._terms[own] for own in row):
            return [Shifted(index, program.SHARED, ())]
        link = _LINKS[transitions.model.parameter(cell.parameter).link]
        return [Shifted(n, program.SOFTMAX if row[1:] else link, self._terms[n]) for n in row]

    def _data(self, block: Block, rows: Indices) -> Vector:
        data = np.empty((len(rows), len(block.columns)))
        for (feature, occasion), column in block.columns.items():
            values = self._features[feature]
            data[:, column] = values[rows, min(occasion, values.shape[1] - 1)]
            if np.isnan(data[:, column]).any():
                name = self._transitions.features.listed[feature].name
                when = f" in {self._transitions.layout.year(occasion)}" * (values.shape[1] > 1)
                raise InputError(
                    f"Some birds have no value of '{name}'{when}, and the model needs it. Add it, "
                    "or leave those birds or years out."
                )
        return data


def _trials_by_case(case: Indices) -> list[Indices]:
    order = np.argsort(case, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(case[order])) + 1) if len(case) else []


def _batches(indices: Indices, size: int) -> Iterator[Indices]:
    return (indices[start : start + size] for start in range(0, len(indices), size))
