"""Rates as arrays with dimensions such as age and time, where a fit has a list of cells."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from bandkit.arrays import Indices
from bandkit.histories.labels import BAND, REWARD
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.derived import rate_labels
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.ages import AGE_CLASSES
from bandkit.inference.spec.constraints import Value

Coords = dict[str, list[Value]]


@dataclass(frozen=True, eq=False)
class Grid:
    dims: tuple[str, ...]
    cells: dict[str, Indices]
    """For each parameter in the rate, an array over `dims` of indices into `RateGrids.cells`.

    It holds -1 where the model has no value, as for survival after the last season.
    """


class RateGrids:
    """A grid for each parameter and derived rate, over coordinates that they share."""

    def __init__(self, transitions: Transitions) -> None:
        self._transitions, structure = transitions, transitions.structure
        self.cells = list(transitions.cells)
        """Those of `transitions`, and then further fixed ones."""
        self._index = dict(transitions.index)
        names = [name for name in structure.model.rates if name not in structure.aliases]
        entries = {name: dict(self._entries(name)) for name in names}
        entries = {name: own for name, own in entries.items() if own}
        levels: dict[str, set[tuple[str, Value]]] = {
            "time": {("time", y) for y in transitions.layout.years}
        }
        for name, own in entries.items():
            for pair in (pair for at in own for pair in at):
                levels.setdefault(dimension(name, *pair), set()).add(pair)

        def rank(pair: tuple[str, Value]) -> tuple:
            return transitions.rank(Cell(structure.model.survival, (pair,)))

        self.coords: Coords = {
            d: [v for _, v in sorted(own, key=rank)] for d, own in levels.items()
        }
        self.grids = {name: self._grid(name, own) for name, own in entries.items()}

    def place_of_each(self, name: str) -> Mapping[int, int]:
        """For each free cell of a parameter: the first flat position in its grid that holds it."""
        flat = self.grids[name].cells[name].ravel().tolist()
        held = {cell: place for place, cell in reversed(list(enumerate(flat))) if cell >= 0}
        return {cell: held[cell] for cell in sorted(held) if self.cells[cell].fixed is None}

    def _entries(self, name: str) -> Iterator[tuple[At, dict[str, int]]]:
        """Where two birds have the same labels the later counts: a pre-season one."""
        transitions, structure = self._transitions, self._transitions.structure
        rate, lookup = structure.model.parameter(name), transitions.lookup
        parts = (
            structure.model.definitions[name].parameters
            if name in structure.model.definitions
            else [name]
        )
        labels = [v for v in rate_labels(structure, [name]) if v not in structure.covariates]
        labels = sorted(
            dict.fromkeys([*labels, *rate.by * bool(rate.sums_over)]), key="time".__eq__
        )
        owners = [
            own for own in (*parts, *structure.aliases) if structure.aliases.get(own, own) in parts
        ]
        met = [
            (bird, place)
            for own in owners
            for bird, _, place in lookup.uses(own)
            if own in parts or not rate.sums_over
        ]
        if BAND not in labels and {*parts} & {*structure.model.with_role("reporting")}:
            groups = transitions.layout.groups
            met = [use for use in met if groups[use[0].group].get(BAND) != REWARD] or met
        met = sorted(dict.fromkeys(met), key=lambda use: use[0].in_winter is None)
        last = len(transitions.layout.years) + structure.forecast
        for (bird, place), occasion in product(met, range(-rate.years_on, last)):
            cells = {own: lookup.cell(own, bird, occasion, place) for own in parts}
            at = transitions.classes.at(name, labels, bird, occasion, place)
            is_beyond = occasion + rate.years_on == last and not structure.forecast
            if not is_beyond and all(
                c in self._index or c.fixed is not None for c in cells.values()
            ):
                yield at, {own: self._position(cell) for own, cell in cells.items()}

    def _position(self, cell: Cell) -> int:
        if cell not in self._index:
            self._index[cell] = len(self.cells)
            self.cells.append(cell)
        return self._index[cell]

    def _grid(self, name: str, entries: dict[At, dict[str, int]]) -> Grid:
        first, parts = next(iter(entries.items()))
        dims = tuple(dimension(name, *pair) for pair in first)
        cells = {own: np.full([len(self.coords[dim]) for dim in dims], -1) for own in parts}
        for at, own in entries.items():
            place = tuple(
                self.coords[dim].index(value) for dim, (_, value) in zip(dims, at, strict=True)
            )
            for part, cell in own.items():
                cells[part][place] = cell
        return Grid(dims, cells)


def dimension(name: str, variable: str, value: Value) -> str:
    """A rate with age bins of its own has its own dimension of age, such as `age_r`."""
    return (
        f"age_{name.partition('.')[0]}"
        if variable == "age" and value not in AGE_CLASSES
        else variable
    )
