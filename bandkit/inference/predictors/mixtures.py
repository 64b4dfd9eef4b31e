"""The labels of hidden classes, which can swap and leave the likelihood the same.

Class 1 has the highest value of the first parameter that differs between them.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import combinations, compress, permutations

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.transitions import Slope, Transitions
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.predictors.quantities import variance_components
from bandkit.inference.spec.constraints import Target
from bandkit.inference.spec.individual import MIXTURE
from bandkit.models.declaration import PI

Order = tuple[int, ...]
"""For each new label, from 0, the old one."""


def relabellings(design: DesignMatrix) -> list["Relabelling"]:
    """One for each set of birds whose classes can swap alone, as a sex's can."""
    transitions, sets = design.transitions, list[set[Cell]]()
    if transitions.structure.mixtures == 1:
        return []
    by_sd: dict[int, set[Cell]] = defaultdict(set)
    for effect in design.effects:
        if effect.sd >= 0 and MIXTURE in dict(design.effect_sds[effect.sd].at + effect.at):
            by_sd[effect.sd].update(transitions.cells[index] for index in effect.cells)
    for cells in (*map(transitions.cells_of_cohort, transitions.cohorts), *by_sd.values()):
        mixed = {_in_no_class(cell) for cell in cells if MIXTURE in dict(cell.at)}
        apart = [own for own in sets if own.isdisjoint(mixed)]
        sets = [*apart, mixed.union(*(own for own in sets if not own.isdisjoint(mixed)))]
    found = [Relabelling(design, cells) for cells in sets if cells]
    tied = set().union(*(own.cells for own in found if len(own.maps) == 1))
    return [own for own in found if len(own.maps) > 1] + [Relabelling(design, tied)] * bool(tied)


def class_of_rows(transitions: Transitions) -> Indices:
    """For each cell and then each slope, its class from 0; or -1, as for the classes' shares."""
    cells = [*transitions.cells, *(transitions.cells[own.cell] for own in transitions.slopes)]
    return np.array(
        [-1 if c.parameter == PI.name else int(dict(c.at).get(MIXTURE, 0)) - 1 for c in cells]
    )


def swapped_rows(
    transitions: Transitions, order: Order, is_own: Sequence[bool] | None = None
) -> tuple[Indices, Indices]:
    """With the classes in this order, each predictor is the difference of two old ones.

    Row -1 is 0. A cell stays as it is unless it `is_own` and has a counterpart.
    """
    index, siblings, cells = transitions.index, transitions.lookup.siblings, transitions.cells
    source = [
        index.get(cell._replace(at=_moved(cell.at, order)), n) if not is_own or is_own[n] else n
        for n, cell in enumerate(cells)
    ]
    place = {slope: n for n, slope in enumerate(transitions.slopes, len(cells))}

    def moved(cell: Cell, feature: int | None) -> int:
        own = source[index[cell]]
        return own if feature is None else place.get(Slope(own, feature), -1)

    uses = [*((cell, None) for cell in cells), *((cells[c], f) for c, f in transitions.slopes)]
    return (
        np.array([moved(cell, feature) for cell, feature in uses]),
        np.array([moved(siblings[c][0], feature) if c in siblings else -1 for c, feature in uses]),
    )


class Relabelling:
    def __init__(self, design: DesignMatrix, among: set[Cell]) -> None:
        """Of the cells `among` these, which have no label of their class."""
        self._design, self.cells, transitions = design, among, design.transitions
        self._is_own = [_in_no_class(cell) in among for cell in transitions.cells]
        self._size = size = transitions.structure.mixtures
        self._rows = np.zeros((len(design.rows), len(design.fixed)))
        for index, row in enumerate(design.rows):
            own = {column: w for column, w in row.items() if column < len(design.fixed)}
            self._rows[index, list(own)] = list(own.values())
        cells = [*transitions.cells, *(transitions.cells[own.cell] for own in transitions.slopes)]
        self._class = class_of_rows(transitions)
        self._class[[_in_no_class(cell) not in among for cell in cells]] = -1
        self._parameter = np.array([cell.parameter for cell in cells])
        self._scale = np.ones(len(cells))
        self._scale[len(transitions.cells) :] = [
            transitions.features.sd(own.feature) if own.feature >= 0 else 1
            for own in transitions.slopes
        ]
        maps = {order: self._coefficient_map(order) for order in permutations(range(size))}
        self.maps = {order: matrix for order, matrix in maps.items() if matrix is not None}
        """Of the fixed coefficients, for each order that --fix and the formulas leave the same."""

    def ordered(self, fixed: Vector) -> Vector:
        """The fixed coefficients of the same fit, with its classes in order."""
        return max((matrix @ fixed for matrix in self.maps.values()), key=self._levels)

    def under(self, priors: Priors | None) -> "Relabelling":
        """With only the orders that leave the priors the same too, and so the posterior."""
        kept = copy(self)
        kept.maps = {o: matrix for o, matrix in self.maps.items() if not self._changed(o, priors)}
        return kept

    def is_told_apart_by(self, priors: Priors) -> bool:
        """Where a --fix leaves one order, the others can still be lesser maxima."""
        if len(self.maps) > 1:
            return any(self._changed(order, priors) for order in self.maps)
        stated = (priors.parameters[index] for index in priors.stated)
        return any(MIXTURE in own.label or own.parameter.startswith(PI.name) for own in stated)

    def _changed(self, order: Order, priors: Priors | None) -> list[int]:
        """The parameters whose stated priors do not fit what this order puts in their place."""
        if priors is None or not priors.stated:
            return []
        fixed = len(self._design.fixed)
        units, components = self._design.units[:fixed], self._components_from(order)

        def is_kept(index: int) -> bool:
            if index >= fixed:
                return priors.are_alike(index, fixed + components[index - fixed])
            row = self.maps[order][index]
            sizes = np.abs(row) * units / units[index]
            source = int(sizes.argmax())
            is_one = np.count_nonzero(sizes > 1e-6) == 1 and abs(abs(row[source]) - 1) < 1e-6
            return is_one and priors.are_alike(index, source, negated=row[source] < 0)

        return [index for index in priors.stated if not is_kept(index)]

    @cached_property
    def _sds(self) -> set[int]:
        return {e.sd for e in self._design.effects if any(self._is_own[n] for n in e.cells)}

    def _components_from(self, order: Order) -> Indices:
        """For each SD and correlation, the one that takes its place."""
        design = self._design
        sds = (*range(len(design.effect_sds)), *(own.sd for own in design.correlations))
        named = [own[:2] for own in variance_components(design)]
        return _sources(named, order, [sd in self._sds for sd in sds])

    @property
    def where(self) -> str:
        """The labels that all its birds have, for a message."""
        shared = set.intersection(*(set(cell.at) for cell in self.cells))
        return ", ".join(f"{name}={value}" for name, value in sorted(shared))

    def tied(self) -> dict[tuple[int, int], Vector]:
        """For each pair of classes, a basis of the coefficients that make them one."""
        found = {}
        for pair in combinations(range(self._size), 2):
            swap = dict([pair, pair[::-1]])
            matrix = self.maps.get(tuple(swap.get(n, n) for n in range(self._size)))
            if matrix is not None:
                units = self._design.units[: len(matrix)]
                axes, lengths, _ = np.linalg.svd(
                    matrix * units / units[:, None] + np.eye(len(units))
                )
                found[pair] = axes[:, lengths > 1e-6] * units[:, None]
        return found

    def aligned(self, coefficients: Vector, components: Vector, mode: Vector) -> list[Vector]:
        """Draws of the coefficients and of the effects' SDs, labelled to lie nearest to `mode`."""
        design, fixed = self._design, len(mode)
        rows = (self._rows * self._scale[:, None])[self._class >= 0]
        pivot = np.clip(rows @ mode, -4, 4)  # a rate at its boundary must not decide alone
        nearness = coefficients[..., :fixed] @ np.transpose(
            [pivot @ rows @ m for m in self.maps.values()]
        )
        effects = [
            (
                e.sd >= 0 and design.effect_sds[e.sd].name,
                (design.effect_sds[e.sd].at if e.sd >= 0 else ()) + e.at,
            )
            for e in design.effects
        ]
        of_effects = [effect.sd in self._sds for effect in design.effects]
        coefficients, components = coefficients.copy(), components.copy()
        for index, (order, matrix) in enumerate(list(self.maps.items())[1:], 1):
            own = nearness.argmax(axis=-1) == index
            coefficients[own, :fixed] = coefficients[own, :fixed] @ matrix.T
            coefficients[own, fixed:] = coefficients[own, fixed:][
                :, _sources(effects, order, of_effects)
            ]
            components[own] = components[own][:, self._components_from(order)]
        return [coefficients, components]

    def _levels(self, fixed: Vector) -> list[float]:
        """Each class's mean predictor, parameter by parameter, and then likewise its slopes."""
        predictors, cells = self._rows @ fixed, len(self._design.transitions.cells)
        is_slope = np.arange(len(predictors)) >= cells
        return [
            round(float(predictors[own].sum()), 6)
            for part in (~is_slope, is_slope)
            for name in self._design.transitions.modelled
            for own in (
                part & (self._parameter == name) & (self._class == n) for n in range(self._size)
            )
        ]

    def _coefficient_map(self, order: Order) -> Vector | None:
        transitions = self._design.transitions
        for fix in transitions.structure.fixes:  # its cell has no class unless the formula does
            by_class = Target("", tuple(own for own in fix.target.conditions if own[0] == MIXTURE))
            is_fixed = [by_class.covers({MIXTURE: n + 1}) for n in range(self._size)]
            if fix.target.name != PI.name and is_fixed != [is_fixed[n] for n in order]:
                return None
        own_cells = compress(transitions.cells, self._is_own)
        if any(c._replace(at=_moved(c.at, order)) not in transitions.index for c in own_cells):
            return None
        rows = np.vstack([self._rows, np.zeros(self._rows.shape[1])])  # the last is a reference's
        source, reference = swapped_rows(transitions, order, self._is_own)
        wanted = rows[source] - rows[reference]
        units = self._design.units[: rows.shape[1]]
        given, wanted = (own * self._scale[:, None] * units for own in (self._rows, wanted))
        matrix = np.linalg.lstsq(given, wanted, rcond=None)[0]
        return (
            matrix * units[:, None] / units
            if np.allclose(given @ matrix, wanted, atol=1e-7)
            else None
        )


def _in_no_class(cell: Cell) -> Cell:
    return Cell(cell.parameter, tuple(pair for pair in cell.at if pair[0] != MIXTURE))


def _moved(at: At, order: Order) -> At:
    return tuple((v, order[int(value) - 1] + 1 if v == MIXTURE else value) for v, value in at)


def _sources(labels: Sequence[tuple[object, At]], order: Order, moves: Sequence[bool]) -> Indices:
    place = {label: index for index, label in enumerate(labels)}
    moved = (
        (name, _moved(at, order) if own else at)
        for (name, at), own in zip(labels, moves, strict=True)
    )
    return np.array([place[label] for label in moved], dtype=int)
