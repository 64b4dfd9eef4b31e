"""Design matrices: from coefficients to the value in each cell."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from bandkit.arrays import Vector
from bandkit.errors import InputError, UsageError, first_few
from bandkit.histories.labels import BAND, REWARD
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.transitions import Slope, Transitions
from bandkit.inference.kernel import program
from bandkit.inference.predictors.coefficients import Coefficients
from bandkit.inference.predictors.columns import (
    Coefficient,
    check_size,
    class_variables,
    fixed_columns,
    grouped,
    saturated_classes,
)
from bandkit.inference.predictors.effects import Correlation, Effect, Effects
from bandkit.inference.predictors.gaps import filled, find_gaps, gaps_of
from bandkit.inference.spec.auxiliary import OutsideEstimate
from bandkit.inference.spec.covariates import Key

Row = dict[int, float]
"""A cell's weight on each coefficient."""


class Offset(NamedTuple):
    """A part of a parameter's logit that is known from outside: by year, with its SE."""

    parameter: str
    by_year: Mapping[int, tuple[float, float]]


class DesignMatrix(Coefficients):
    """A whole model's coefficients and their weights in each cell. The last effects fill `gaps`."""

    def __init__(self, transitions: Transitions, offset: Offset | None = None) -> None:
        self.transitions, self.gaps = transitions, find_gaps(transitions)
        self.fixed = []
        self._free = [cell for cell in transitions.cells if cell.fixed is None]
        self.rows: list[Row] = [{} for _ in (*transitions.cells, *transitions.slopes)]
        """Of each cell, and then of each slope."""
        self._slope_rows = dict(
            zip(transitions.slopes, self.rows[len(transitions.cells) :], strict=True)
        )
        self._slopes_on_gaps: list[tuple[int, tuple[str, Key], Row]] = []
        modelled = transitions.modelled
        for cells in modelled.values():
            self._add_fixed(cells)
        for axis, name in enumerate(transitions.varied):
            self._add_bird_sds(name, axis)
        self.outside = dict(self._outside())
        random = Effects(transitions, modelled)
        self.effect_sds, self.effects = random.sds, random.effects
        self.correlations = random.correlations
        self.offset, self._offsets = offset, np.zeros(len(self.rows) if offset else 0)
        if offset:
            self._add_offset(offset, modelled[offset.parameter])
        column_of = {gap: column for column, gap in enumerate(self.gaps, self.size)}
        self.effects += [Effect(-1, gap.at, []) for gap in self.gaps.values()]
        if not self.fixed:
            raise UsageError("Every parameter is fixed, so there is nothing to estimate.")
        check_size(self.size)
        for column, effect in enumerate(self.effects, len(self.fixed)):
            for index in effect.cells:
                self.rows[index][column] = 1.0
        products = [
            (cell, column, column_of[gap], weight)
            for cell, gap, row in self._slopes_on_gaps
            for column, weight in row.items()
        ]
        self.parts: program.Parts = {
            **self._parts(self.rows),
            program.CELL_OFFSET: self._offsets,
            program.PRODUCTS: [entry[:3] for entry in products],
            program.PRODUCT_VALUE: [entry[3] for entry in products],
        }
        self._program = program.pack(self.parts)

    @property
    def contrasts(self) -> list[int]:
        """Where in `fixed` the contrasts and slopes are. The rest are means and `bird_sds`."""
        return [index for index, own in enumerate(self.fixed) if own.term and not own.is_sd]

    @property
    def bird_sds(self) -> list[int]:
        return [index for index, own in enumerate(self.fixed) if own.is_sd]

    @property
    def pairs(self) -> list[Correlation]:
        """The correlations of survival with harvest."""
        return [own for own in self.correlations if own.sd != own.partner_sd]

    def cell_values(self, coefficients: Vector, rows: program.Program | None = None) -> Vector:
        """(..., cells and slopes) from (..., coefficients). `rows` may come from `averaged`."""
        flat = np.array(coefficients, dtype=float, order="C").reshape(-1, coefficients.shape[-1])
        values = np.empty((len(flat), len(self.rows)))
        program.kernel("cell_values")(flat, values, *(rows or self._program))
        return values.reshape(*coefficients.shape[:-1], -1)

    def averaged(self, label: str | None = None) -> program.Program:
        """Rows that give each cell its class's mean: no effects, and covariates at their means.

        With a group `label`, classes are split by it, and keep the effects that go by it alone.
        """
        cells = self._free
        keys = [(cell.parameter, self.class_of(cell, label)) for cell in cells]
        members = defaultdict(list)
        for index, key in enumerate(keys):
            if cells[index] not in self.transitions.ahead:
                members[key].append(index)
        means = defaultdict(dict, {key: self.mean_row(own) for key, own in members.items()})
        for column, effect in enumerate(self.effects, len(self.fixed)):
            if effect.sd >= 0 and self.effect_sds[effect.sd].across == (label,):
                for index in effect.cells:
                    means[keys[index]][column] = 1.0
        return program.pack(self._parts([*map(means.__getitem__, keys), *self.rows[len(keys) :]]))

    def most_linked(self) -> int:
        """The size of the largest set of coefficients that cells and ties join.

        The likelihood may join more, as when young birds grow into the adults' rates.
        """
        pairs = [pair for row in self.rows for pair in pairwise(row)]
        one, other = np.vstack([np.reshape(pairs, (-1, 2)), self.ties()]).astype(np.int32).T
        graph = csr_array((np.ones(len(one)), (one, other)), shape=(self.size, self.size))
        return int(np.bincount(connected_components(graph, directed=False)[1]).max())

    def mean_row(self, cells: list[int]) -> Row:
        """The mean of some cells' rows of the fixed design."""
        mean: Row = defaultdict(float)
        for index in cells:
            for column, value in self.rows[index].items():
                if column < len(self.fixed):
                    mean[column] += value / len(cells)
        return mean

    def class_of(self, cell: Cell, label: str | None = None) -> At:
        structure = self.transitions.structure
        parameter = structure.model.parameter(cell.parameter)
        variables = [*class_variables(structure, cell.parameter), label]
        variables += parameter.by * bool(parameter.sums_over)
        for term in structure.formulas[cell.parameter].random:
            variables += term.within * (term.across == (label,))
        return tuple(pair for pair in cell.at if pair[0] in variables)

    def _add_fixed(self, indices: list[int]) -> None:
        """A gap's slope on each coefficient is what one SD more of it adds to its cell's row."""
        cells, ahead = self.transitions.cells, self.transitions.ahead
        if self.transitions.structure.auxiliary.estimates_of(cells[indices[0]].parameter):
            ahead = set()  # its table speaks for those years
        indices = sorted(indices, key=lambda index: cells[index] in ahead)
        gaps = [(row, gap) for row, index in enumerate(indices) for gap in gaps_of(cells[index])]
        known = [filled(cells[index], self.gaps) for index in indices]
        known += [filled(cells[indices[row]], self.gaps, name) for row, (name, _) in gaps]
        observed = sum(cells[index] not in ahead for index in indices)
        if not gaps and (classes := saturated_classes(self.transitions.structure, known, observed)):
            for at, members in classes.items():
                for row in members:
                    self.rows[indices[row]][len(self.fixed)] = 1.0
                self.fixed.append(Coefficient(known[0].parameter, (), at))
            return
        coefficients, matrix, slopes = fixed_columns(self.transitions, known, observed)
        matrix[len(indices) :] -= matrix[[row for row, _ in gaps]]
        rows = [self.rows[index] for index in indices] + [{} for _ in gaps]
        scale = np.array([coefficient.unit for coefficient in coefficients])
        self._fill(rows, matrix, scale)
        for feature, own in slopes.items():
            targets = [self._slope_rows[Slope(index, feature)] for index in indices]
            self._fill(targets, own[: len(indices)], scale * self.transitions.features.sd(feature))
        for (row, gap), on_gap in zip(gaps, rows[len(indices) :], strict=True):
            self._slopes_on_gaps.append((indices[row], gap, on_gap))
        self.fixed += coefficients

    def _fill(self, rows: list[Row], matrix: Vector, scale: Vector) -> None:
        for row, own in np.argwhere(np.abs(matrix * scale) > 1e-11).tolist():
            rows[row][len(self.fixed) + own] = matrix[row, own]

    def _add_bird_sds(self, name: str, axis: int) -> None:
        indices, term = (
            self.transitions.modelled[name],
            self.transitions.structure.formulas[name].bird,
        )
        assert term is not None
        for at, rows in grouped([self._free[index] for index in indices], term.within).items():
            for row in rows:
                self._slope_rows[Slope(indices[row], ~axis)][len(self.fixed)] = 1.0
            self.fixed.append(Coefficient(name, ("sd.bird",), at, is_sd=True))

    def _outside(self) -> Iterator[tuple[int, OutsideEstimate]]:
        missing = []
        for index, own in enumerate(self.fixed):
            given = self.transitions.structure.auxiliary.estimates_of(own.parameter)
            year: Any = dict(own.at).get("time")
            if year in given:
                yield index, given[year]
            elif given:
                missing.append((own.parameter, year))
        if missing:
            years = first_few([str(year) for _, year in missing], 40)
            raise InputError(
                f"The table has no {missing[0][0]} for {years}. Add a row for each, or narrow "
                "--years and --last-season."
            )

    def _add_offset(self, offset: Offset, indices: list[int]) -> None:
        """Its error in a year is an effect that all classes share. Reward bands have none."""
        indices = [i for i in indices if (BAND, REWARD) not in self.transitions.cells[i].at]
        for at, rows in grouped([self.transitions.cells[i] for i in indices], ("time",)).items():
            cells, (value, se) = [indices[row] for row in rows], offset.by_year[int(at[0][1])]
            self._offsets[cells] = value
            if se:
                self.effects.append(Effect(-1, at, cells, scale=se))

    def _parts(self, rows: list[Row]) -> program.Parts:
        transitions, siblings = self.transitions, self.transitions.lookup.siblings
        free, cells = self._free, transitions.cells
        softmaxes = list(dict.fromkeys(siblings[cell] for cell in free if cell in siblings))
        members = [
            [transitions.index[cell] for cell in row if cell.fixed is None] for row in softmaxes
        ]
        links = np.array(
            ["" if c in siblings else transitions.model.parameter(c.parameter).link for c in free]
        )
        sds = [n for n, slope in enumerate(transitions.slopes, len(cells)) if slope.feature < 0]
        return {
            program.CELL_START: np.cumsum([0, *map(len, rows)]),
            program.CELL_COLUMN: [column for row in rows for column in row],
            program.CELL_VALUE: [value for row in rows for value in row.values()],
            program.FIXED_CELLS: np.arange(len(free), len(cells)),
            program.CELL_FIXED: [cell.fixed or 0.0 for cell in cells[len(free) :]],
            program.LOGIT_CELLS: np.flatnonzero(links == "logit"),
            program.LOG_CELLS: [*np.flatnonzero(links == "log"), *sds],
            program.ROW_START: np.cumsum([0, *map(len, members)]),
            program.ROW_CELLS: [index for row in members for index in row],
            program.ROW_MASS: [1 - sum(cell.fixed or 0 for cell in row) for row in softmaxes],
        }
