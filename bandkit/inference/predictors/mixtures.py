"""The labels of hidden classes, which can swap and leave the likelihood the same.

Class 1 has the highest value of the first parameter that differs between them.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.transitions import Slope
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
        self._class = np.array([int(dict(c.at).get(MIXTURE, 0)) - 1 for c in cells])
        self._class[[c.parameter == PI.name or _in_no_class(c) not in among for c in cells]] = -1
        self._parameter = np.array([cell.parameter for cell in cells])
        self._scale = np.ones(len(cells))
        self._scale[len(transitions.cells) :] = [
            transitions.features.sd(own.feature) if own.feature >= 0 else 1
            for own in transitions.slopes
        ]
        maps = {order: self._coefficient_map(order) for order in permutations(range(size))}
        self.maps = {order: matrix for order, matrix in maps.items() if matrix is not None}
        """Of the fixed coefficients, for each order that --fix and the formulas leave the same."""

    def ordered(self, fixed: Vector, priors: Priors | None = None) -> Vector:
        """The fixed coefficients of the same fit, with its classes in order.

        If `priors` say which class is which, the order is the one that suits them best.
        """
        orders = [matrix @ fixed for matrix in self.maps.values()]
        if priors is None:
            return max(orders, key=self._levels)
        draws = priors.draw_coefficients(np.random.default_rng(0), 500)[0][:, : len(fixed)]
        mean, sd = draws.mean(axis=0), draws.std(axis=0)
        return min(orders, key=lambda own: np.abs((own - mean) / sd).sum())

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
        named = [own[:2] for own in variance_components(design)]
        sds = {e.sd for e in design.effects if any(self._is_own[index] for index in e.cells)}
        of_effects = [effect.sd in sds for effect in design.effects]
        of_named = [
            n in sds for n in (*range(len(design.effect_sds)), *(c.sd for c in design.correlations))
        ]
        coefficients, components = coefficients.copy(), components.copy()
        for index, (order, matrix) in enumerate(list(self.maps.items())[1:], 1):
            own = nearness.argmax(axis=-1) == index
            coefficients[own, :fixed] = coefficients[own, :fixed] @ matrix.T
            coefficients[own, fixed:] = coefficients[own, fixed:][
                :, _sources(effects, order, of_effects)
            ]
            components[own] = components[own][:, _sources(named, order, of_named)]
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
        index, siblings = transitions.index, transitions.lookup.siblings
        for fix in transitions.structure.fixes:  # its cell has no class unless the formula does
            by_class = Target("", tuple(own for own in fix.target.conditions if own[0] == MIXTURE))
            is_fixed = [by_class.covers({MIXTURE: n + 1}) for n in range(self._size)]
            if fix.target.name != PI.name and is_fixed != [is_fixed[n] for n in order]:
                return None
        try:
            source = [
                index[cell._replace(at=_moved(cell.at, order)) if is_own else cell]
                for cell, is_own in zip(transitions.cells, self._is_own, strict=True)
            ]
        except KeyError:
            return None
        place = {slope: n for n, slope in enumerate(transitions.slopes, len(index))}
        rows = np.vstack([self._rows, np.zeros(self._rows.shape[1])])  # the last is a reference's

        def moved(cell: Cell, feature: int | None) -> Vector:
            own = source[index[cell]]
            return rows[own if feature is None else place.get(Slope(own, feature), -1)]

        uses = [(cell, None) for cell in transitions.cells]
        wanted = np.array(
            [
                moved(cell, feature)
                - (moved(siblings[cell][0], feature) if cell in siblings else 0)
                for cell, feature in uses
                + [(transitions.cells[c], f) for c, f in transitions.slopes]
            ]
        )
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
