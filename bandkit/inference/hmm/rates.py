"""The circuit's probabilities as numbers, for checks and simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.forward import Interval
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel import program
from bandkit.inference.kernel.circuit import ZERO, Circuit, Node

_TABLES = [field.name for field in fields(Interval)]


class NodeValues:
    """Some nodes of a circuit, for the typical bird: (..., cells) values in, (..., nodes) out."""

    def __init__(
        self, transitions: Transitions, nodes: Sequence[Node], circuit: Circuit | None = None
    ):
        tape = transitions.tape(nodes, circuit)
        self._program = program.pack(program.tape_parts(tape), slots=tape.slots)
        self._size = len(nodes)

    def __call__(self, cells: Vector) -> Vector:
        flat = with_irrelevant(cells)
        values = np.empty((len(flat), self._size))
        program.kernel("node_values")(flat, values, *self._program)
        return values.reshape(*cells.shape[:-1], self._size)


# Stands in for cells that are no parameter, such as the last S of a Brownie model: they cancel.
IRRELEVANT = 0.5


def with_irrelevant(cells: Vector) -> Vector:
    """As the kernels take them: (draws, cells + 1)."""
    flat = np.full((int(np.prod(cells.shape[:-1])), cells.shape[-1] + 1), IRRELEVANT)
    flat[:, :-1] = cells.reshape(len(flat), -1)
    return flat


@dataclass(frozen=True, eq=False)
class Rates:
    """Arrays of values, or of their nodes, that end in the axes (kind of bird, occasion)."""

    intervals: Interval[Any]
    p: Any
    """By secondary first, in a robust design. See `Transitions.secondaries`."""
    c: Any

    @property
    def tables(self) -> list[Any]:
        return [*(getattr(self.intervals, name) for name in _TABLES), self.p, self.c]

    @classmethod
    def of(cls, tables: Sequence[Any]) -> "Rates":
        return cls(Interval(*tables[:-2]), *tables[-2:])

    def interval(self, kind: Indices | int, occasion: Indices | int) -> Any:
        """An `Interval` of arrays."""
        return Interval(*(getattr(self.intervals, name)[..., kind, occasion] for name in _TABLES))


class RateTables:
    """Built once for a study, then used with any values of its cells."""

    def __init__(self, transitions: Transitions) -> None:
        self.transitions, layout = transitions, transitions.layout
        self.birds = list(dict.fromkeys(bird for bird, _ in transitions.intervals))
        """The class of each kind of bird."""
        kind = {bird: index for index, bird in enumerate(self.birds)}
        self.kind_when_marked = np.zeros(layout.marked.shape[:2], dtype=int)
        """(groups, occasions)"""
        for cohort, bird in transitions.cohorts.items():
            self.kind_when_marked[cohort] = kind[bird]
        self.kind_a_year_on = np.array(
            [kind.get(transitions.classes.a_year_on(b), 0) for b in kind]
        )

        self.kind_in_mixture = np.array(
            [[kind[own] for own in transitions.classes.in_each_mixture(b)] for b in kind]
        )
        """(kinds, hidden classes)"""
        last, sample = (len(kind), len(layout.years)), next(iter(transitions.intervals.values()))
        nodes = [np.full(np.shape(getattr(sample, name)) + last, ZERO) for name in _TABLES]
        for (bird, occasion), interval in transitions.intervals.items():
            for table, name in zip(nodes, _TABLES, strict=True):
                table[..., kind[bird], occasion] = getattr(interval, name)
        within = np.full((2, max(layout.secondaries), *last), ZERO)
        for (bird, occasion), (p, c) in transitions.secondaries.items():
            within[:, : len(p), kind[bird], occasion] = p, c
        nodes += list(within)
        self.nodes = Rates.of(nodes)
        distinct = np.unique(np.concatenate([table.ravel() for table in nodes]))
        self._where = [np.searchsorted(distinct, table) for table in nodes]
        self._values = NodeValues(transitions, distinct.tolist())

    def kinds_by_occasion(self, histories: CaptureHistories) -> Indices:
        """(rows, occasions) each bird's kind as it ages, in the first hidden class."""
        first, years = histories.first, len(histories.years)
        kind = self.kind_when_marked[histories.group, first]
        kinds = np.empty((years, len(kind)), dtype=np.int64)
        for occasion in range(years):
            kinds[occasion] = kind
            kind = np.where(first <= occasion, self.kind_a_year_on[kind], kind)
        return kinds.T

    def __call__(self, cells: Vector) -> Rates:
        """Those of birds with the covariates' means, and no effects of their own."""
        values = self._values(cells)
        return Rates.of([values[where] for where in self._where])
