"""The ways in which coefficients can change one group's rates and leave all others alone.

They are worked out from the predictors, since with contrasts no coefficient need be a group's own.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bandkit.arrays import Indices, Vector
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.mixtures import class_of_rows, swapped_rows


class _Part(NamedTuple):
    rows: Indices
    """Of the design, that bear on this group alone."""
    directions: Vector
    """(coefficients, own)"""
    amounts: Vector
    """(own, rows): how far along each comes nearest to a given change of its predictors."""

    def step(self, change: Vector) -> Vector:
        return self.directions @ (self.amounts @ change[self.rows])


class Division:
    """Groups by some of their labels. Points are one block's fixed coefficients, in their units."""

    def __init__(self, groups: "Groups", matrix: csr_array, parts: list[_Part]) -> None:
        self._groups, self._matrix, self._parts = groups, matrix, parts
        self.directions = np.hstack([part.directions for part in parts])

    def steps(self, move: Vector) -> list[Vector]:
        """Each group's own share of a move."""
        change = self._matrix @ move
        return [part.step(change) for part in self._parts]

    def swapped(self, point: Vector) -> Iterator[Vector]:
        """With all groups' hidden classes in each other order, and what they share as it was."""
        for change in self._swaps(point)[1:]:
            yield point + sum(part.step(change) for part in self._parts)

    def alike(self, point: Vector) -> Vector:
        """With every group's classes in order, from the highest rates down."""
        changes, classes = self._swaps(point), self._groups.classes
        for part in self._parts:
            rows = part.rows[classes[part.rows] >= 0]
            point = point + part.step(
                changes[np.argmin([classes[rows] @ c[rows] for c in changes])]
            )
        return point

    def _swaps(self, point: Vector) -> list[Vector]:
        """What each order of the classes adds to the predictors."""
        now = np.append(self._matrix @ point, 0)
        return [now[source] - now[reference] - now[:-1] for source, reference in self._groups.swaps]


class Groups:
    """Nothing is worked out until `divisions` is asked for, which few fits need."""

    def __init__(self, design: DesignMatrix) -> None:
        self._design = design

    def divisions(self, columns: Indices) -> list[Division]:
        """Those in which several groups have something of their own among these coefficients."""
        if not self._row_sets:
            return []
        matrix = self._matrix[:, columns]
        # Rows of length 1, as those of slopes are per unit of a covariate.
        lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
        weights = np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        scaled = csr_array(matrix.multiply(weights[:, None]))
        values, vectors = np.linalg.eigh((scaled.T @ scaled).toarray())
        kept = values > 1e-12 * values[-1]
        orthonormal = vectors[:, kept] / np.sqrt(values[kept])
        found = []
        for row_sets in self._row_sets:
            parts = []
            for rows in (own[weights[own] > 0] for own in row_sets):
                if not len(rows):
                    continue
                left, shares, right = np.linalg.svd(scaled[rows] @ orthonormal, full_matrices=False)
                if (is_own := shares > 1 - 1e-6).any():  # all of the change falls on these rows
                    amounts = left[:, is_own].T * weights[rows]
                    parts.append(_Part(rows, orthonormal @ right[is_own].T, amounts))
            if len(parts) > 1:
                found.append(Division(self, matrix, parts))
        return found

    @cached_property
    def classes(self) -> Indices:
        """Of each row, or -1 if it has none or is a slope's."""
        classes = class_of_rows(self._design.transitions)
        classes[len(self._design.transitions.cells) :] = -1
        return classes

    @cached_property
    def swaps(self) -> list[tuple[Indices, Indices]]:
        transitions = self._design.transitions
        orders = permutations(range(transitions.structure.mixtures))
        return [swapped_rows(transitions, order) for order in orders]

    @cached_property
    def _matrix(self) -> csr_array:
        design, size = self._design, len(self._design.fixed)
        entries = [(n, *own) for n, row in enumerate(design.rows) for own in row.items()]
        rows, columns, values = map(
            np.array, zip(*(e for e in entries if e[1] < size), strict=True)
        )
        places = (rows.astype(np.int32), columns.astype(np.int32))
        return csr_array((values * design.units[columns], places), shape=(len(design.rows), size))

    @cached_property
    def _row_sets(self) -> list[list[Indices]]:
        """For each way to divide the birds by labels that formulas use, each group's own rows."""
        transitions = self._design.transitions
        groups, cells = transitions.layout.groups, transitions.cells
        labels = {name for group in groups for name in group}
        ways = {frozenset(labels & dict(cell.at).keys()) for cell in cells}
        used = frozenset[str]().union(*ways)
        # The young grow into the adults' rates, so a site's ages are also taken together.
        ways |= {used, *(frozenset([name]) for name in used)}
        ways = (ways | {way - {"age"} for way in ways}) - {frozenset()}
        if len(groups) < 2 or not ways:
            return []
        users = defaultdict(set)
        for cohort in transitions.cohorts:
            for cell in transitions.cells_of_cohort(cohort):
                users[cell].add(cohort[0])
        of_rows = [*cells, *(cells[slope.cell] for slope in transitions.slopes)]
        found: dict[tuple[tuple[int, ...], ...], None] = {}
        for way in sorted(map(sorted, ways)):
            keys, rows = [tuple(map(group.get, way)) for group in groups], defaultdict(list)
            for row, cell in enumerate(of_rows):
                if len(owners := {keys[group] for group in users[cell]}) == 1:
                    rows[owners.pop()].append(row)
            if len(rows) > 1:
                found[tuple(map(tuple, rows.values()))] = None
        return [list(map(np.array, row_sets)) for row_sets in found]
