"""Design matrices: from coefficients to the probability in each cell."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import UsageError
from bandkit.inference.hmm.cells import At, Cell
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel import program
from bandkit.inference.spec.formulas import Term

MAX_COEFFICIENTS = 3000


class Coefficient(NamedTuple):
    """A fixed effect: a class's mean logit if `term` is empty, else a contrast or a slope."""

    parameter: str
    term: Term
    at: At
    unit: float = 1.0
    """The change in it that moves the logit by about 1."""
    is_slope: bool = False
    reach: float = 1.0
    """How far one `unit` moves the logit when no other coefficient makes up for it."""

    @property
    def name(self) -> str:
        return f"{self.parameter}.{':'.join(self.term) or 'mean'}"


class EffectSD(NamedTuple):
    """The SD of one class's random effects."""

    parameter: str
    at: At
    across: Term

    @property
    def name(self) -> str:
        return f"{self.parameter}.sd" + (f".{':'.join(self.across)}" * (self.across != ("time",)))


class Effect(NamedTuple):
    sd: int
    """An index into `DesignMatrix.effect_sds`, or -1 if it is `known_sd`."""
    at: At
    cells: list[int]
    partner: int | None = None
    """The recovery effect with which this survival effect is correlated."""
    known_sd: float = 0.0


class Offset(NamedTuple):
    """A part of a parameter's logit that is known from outside: by year, with its SE."""

    parameter: str
    by_year: Mapping[int, tuple[float, float]]


@dataclass(frozen=True)
class Correlation:
    at: At
    survival: int
    recovery: int
    """Indices into `DesignMatrix.effect_sds`."""


class DesignMatrix:
    """A vector of coefficients holds `fixed`, then `effects`."""

    def __init__(self, transitions: Transitions, offset: Offset | None = None) -> None:
        self.transitions = transitions
        self.fixed: list[Coefficient] = []
        self.effect_sds: list[EffectSD] = []
        self.effects: list[Effect] = []
        self.correlations: list[Correlation] = []
        self._rows: list[dict[int, float]] = [
            {} for cell in transitions.cells if cell.fixed is None
        ]
        structure, siblings = transitions.structure, transitions.lookup.siblings
        modelled = defaultdict(list)
        for index, cell in enumerate(transitions.cells[: len(self._rows)]):
            if cell not in siblings or cell != siblings[cell][0]:
                modelled[cell.parameter].append(index)
        for name, cells in modelled.items():
            self._add_fixed(name, cells)
        for name, cells in modelled.items():
            self._add_random(name, cells)
        if structure.correlated:
            self._pair(*structure.correlated)
        self.offset, self._offsets = offset, np.zeros(len(self._rows) if offset else 0)
        if offset:
            self._add_offset(offset, modelled[offset.parameter])
        if not self.fixed:
            raise UsageError("Every parameter is fixed, so there is nothing to estimate.")
        _check_size(self.size)
        for column, effect in enumerate(self.effects, len(self.fixed)):
            for index in effect.cells:
                self._rows[index][column] = 1.0
        self.parts = self._parts(self._rows) | {program.CELL_OFFSET: self._offsets}
        self._program = program.pack(self.parts)

    @property
    def size(self) -> int:
        return len(self.fixed) + len(self.effects)

    @property
    def contrasts(self) -> list[int]:
        """Where in `fixed` the contrasts and slopes are. The rest are means."""
        return [index for index, coefficient in enumerate(self.fixed) if coefficient.term]

    @property
    def units(self) -> Vector:
        return np.array([c.unit for c in self.fixed] + [1.0] * len(self.effects))

    @property
    def steps(self) -> Vector:
        """For differences, in `units`: each moves a logit by about 1e-4."""
        return 1e-4 / np.array([c.reach for c in self.fixed] + [1.0] * len(self.effects))

    def guess(self) -> Vector:
        """Coefficients that give each parameter a typical value."""
        typical = [self.transitions.model.parameter(c.parameter).guess for c in self.fixed]
        means = [
            0 if c.term else np.log(p / (1 - p)) for c, p in zip(self.fixed, typical, strict=True)
        ]
        return np.concatenate([means, np.zeros(len(self.effects))])

    def cell_values(self, coefficients: Vector, *, typical: bool = False) -> Vector:
        """(..., cells) probabilities from (..., coefficients).

        With `typical`, each cell has its class's mean: no effects, and covariates at their means.
        """
        flat = np.array(coefficients, dtype=float, order="C").reshape(-1, coefficients.shape[-1])
        values = np.empty((len(flat), len(self.transitions.cells)))
        program.kernel("cell_values")(flat, values, *(self._typical if typical else self._program))
        return values.reshape(*coefficients.shape[:-1], -1)

    def mean_row(self, cells: list[int]) -> dict[int, float]:
        """The mean of some cells' rows of the fixed design."""
        mean: dict[int, float] = defaultdict(float)
        for index in cells:
            for column, value in self._rows[index].items():
                if column < len(self.fixed):
                    mean[column] += value / len(cells)
        return mean

    def loading(self, sds: Vector, angles: Vector, among: Sequence[int] | None = None) -> Vector:
        """The matrix that turns standard normals into effects, or into some with their partners.

        Each rho is its angle's sine.
        """
        pairs = zip(self.correlations, angles, strict=True)
        angle_of = {pair.survival: angle for pair, angle in pairs}
        row_of = {index: row for row, index in enumerate(among or range(len(self.effects)))}
        matrix = np.zeros((len(row_of), len(row_of)))
        for index, row in row_of.items():
            effect = self.effects[index]
            matrix[row, row] = sd = sds[effect.sd] if effect.sd >= 0 else effect.known_sd
            if effect.partner is not None:
                matrix[row, row_of[effect.partner]] = sd * np.sin(angle_of[effect.sd])
                matrix[row, row] *= np.cos(angle_of[effect.sd])
        return matrix

    def basis(self, components: Vector) -> Vector:
        """Coefficients from the fixed ones in their units and standard normal effects.

        `components` holds the SDs, then the correlations.
        """
        sds, rhos = np.split(components, [len(self.effect_sds)])
        matrix = np.diag(self.units)
        matrix[len(self.fixed) :, len(self.fixed) :] = self.loading(sds, np.arcsin(rhos))
        return matrix

    def class_variables(self, parameter: str) -> Term:
        """The factors whose levels have means of their own."""
        terms = self.transitions.structure.formulas[parameter].fixed
        return tuple(dict.fromkeys(v for term in terms if not self._is_slope(term) for v in term))

    def class_of(self, cell: Cell) -> At:
        parameter = self.transitions.model.parameter(cell.parameter)
        variables = self.class_variables(cell.parameter) + parameter.by * bool(parameter.sums_over)
        return tuple(pair for pair in cell.at if pair[0] in variables)

    @cached_property
    def _typical(self) -> program.Program:
        keys = [(c.parameter, self.class_of(c)) for c in self.transitions.cells[: len(self._rows)]]
        members = defaultdict(list)
        for index, key in enumerate(keys):
            members[key].append(index)
        means = {key: self.mean_row(cells) for key, cells in members.items()}
        return program.pack(self._parts([means[key] for key in keys]))

    def _is_slope(self, term: Term) -> bool:
        return any(self.transitions.structure.is_numeric(v) and v != "young" for v in term)

    def _add_fixed(self, name: str, indices: list[int]) -> None:
        cells = [self.transitions.cells[index] for index in indices]
        terms = sorted(self.transitions.structure.formulas[name].fixed, key=self._is_slope)
        labels, columns = [], []
        for term in terms:
            for at, column, unit in self._columns(term, cells):
                labels.append(Coefficient(name, term, at, unit, self._is_slope(term)))
                columns.append(column)
                _check_size(len(columns) // 2)
        if not columns:
            raise UsageError(f"Every term in the formula of {name} is 0 for these birds. Add + 1.")
        matrix = np.array(columns).T
        kept = _independent(matrix.T)
        matrix, labels = matrix[:, kept], [labels[column] for column in kept]

        widths = _widening(matrix, sum(not label.is_slope for label in labels))
        for index, (label, column) in enumerate(zip(labels, matrix.T, strict=True)):
            # A product of covariates far from 0 varies by more than the product of their SDs.
            alone = max(1.0, label.unit * column[column != 0].std())
            reach = max(alone, widths[index])
            labels[index] = label._replace(unit=label.unit * reach / alone, reach=reach)

        # A change of basis makes the class means coefficients, so that priors can be put on them.
        classes = _grouped(cells, self.class_variables(name))
        factors = sum(not label.is_slope for label in labels)
        if factors < len(classes):
            classes = {(): list(range(len(cells)))} if factors else {}
        means = np.array([matrix[rows].mean(axis=0) for rows in classes.values()])
        candidates = np.concatenate([means.reshape(-1, len(kept)), np.eye(len(kept))[::-1]])
        names = [Coefficient(name, (), at) for at in classes] + labels[::-1]
        basis = _independent(candidates)
        basis = basis[: len(classes)] + basis[len(classes) :][::-1]
        matrix = matrix @ np.linalg.inv(candidates[basis])
        scale = np.array([names[row].unit for row in basis])
        for row, own in np.argwhere(np.abs(matrix * scale) > 1e-11).tolist():
            self._rows[indices[row]][len(self.fixed) + own] = matrix[row, own]
        self.fixed += [names[row] for row in basis]

    def _columns(self, term: Term, cells: list[Cell]) -> Iterable[tuple[At, Vector, float]]:
        """A column per level of the term's factors, and its unit.

        First levels come last, and so drop out.
        """
        numeric = [v for v in term if self.transitions.structure.is_numeric(v)]
        values = np.array([[dict(cell.at)[v] for v in numeric] for cell in cells], float)
        is_covariate = np.array([variable != "young" for variable in numeric], dtype=bool)
        levels = _grouped(cells, tuple(v for v in term if v not in numeric))
        first = set(next(iter(levels)))
        is_whole = len(self.transitions.structure.formulas[cells[0].parameter].fixed) == 1
        for at in levels if is_whole else sorted(levels, key=lambda at: len(first & set(at))):
            column, own = np.zeros(len(cells)), values[levels[at]]
            column[levels[at]] = own.prod(axis=1)
            if column.any():
                # A covariate's SD is over the cells that the term applies to.
                own = own[own[:, ~is_covariate].all(axis=1)][:, is_covariate]
                sds = np.where(np.ptp(own, axis=0) > 0, own.std(axis=0), np.abs(own[0]))
                yield at, column, float(1 / sds.prod())

    def _add_offset(self, offset: Offset, indices: list[int]) -> None:
        """Its error in a year is an effect that all classes share."""
        for at, rows in _grouped([self.transitions.cells[i] for i in indices], ("time",)).items():
            cells, (value, se) = [indices[row] for row in rows], offset.by_year[int(at[0][1])]
            self._offsets[cells] = value
            if se:
                self.effects.append(Effect(-1, at, cells, known_sd=se))

    def _add_random(self, name: str, indices: list[int]) -> None:
        for term in self.transitions.structure.formulas[name].random:
            cells = [self.transitions.cells[index] for index in indices]
            for at, rows in _grouped(cells, term.within).items():
                for level, members in _grouped([cells[row] for row in rows], term.across).items():
                    own = [indices[rows[member]] for member in members]
                    self.effects.append(Effect(len(self.effect_sds), level, own))
                self.effect_sds.append(EffectSD(name, at, term.across))

    def _pair(self, survival: str, recovery: str) -> None:
        """Link each survival effect to its year's recovery effect, which must come before it."""
        sd_of = {(s.parameter, frozenset(s.at)): index for index, s in enumerate(self.effect_sds)}
        partner_of = {}
        for index, sd in enumerate(self.effect_sds):
            other = sd_of.get((recovery, frozenset(sd.at)))
            if sd.parameter == survival and other is not None:
                self.correlations.append(Correlation(sd.at, index, other))
                partner_of[index] = other
        self.effects.sort(key=lambda effect: effect.sd in partner_of)
        position = {(effect.sd, effect.at): index for index, effect in enumerate(self.effects)}
        self.effects = [
            effect._replace(partner=position.get((partner_of.get(effect.sd, -1), effect.at)))
            for effect in self.effects
        ]

    def _parts(self, rows: list[dict[int, float]]) -> program.Parts:
        transitions, siblings = self.transitions, self.transitions.lookup.siblings
        free = transitions.cells[: len(self._rows)]
        softmaxes = list(dict.fromkeys(siblings[cell] for cell in free if cell in siblings))
        members = [
            [transitions.index[cell] for cell in row if cell.fixed is None] for row in softmaxes
        ]
        return {
            program.CELL_START: np.cumsum([0, *map(len, rows)]),
            program.CELL_COLUMN: [column for row in rows for column in row],
            program.CELL_VALUE: [value for row in rows for value in row.values()],
            program.CELL_FIXED: [cell.fixed or 0.0 for cell in transitions.cells[len(free) :]],
            program.LOGIT_CELLS: [index for index, cell in enumerate(free) if cell not in siblings],
            program.ROW_START: np.cumsum([0, *map(len, members)]),
            program.ROW_CELLS: [index for row in members for index in row],
            program.ROW_MASS: [1 - sum(cell.fixed or 0 for cell in row) for row in softmaxes],
        }


def _grouped(cells: list[Cell], variables: Term) -> dict[At, list[int]]:
    groups = defaultdict(list)
    for index, cell in enumerate(cells):
        values = dict(cell.at)
        groups[tuple((variable, values[variable]) for variable in variables)].append(index)
    return groups


def _widening(matrix: Vector, factors: int) -> list[float]:
    """For each column, half the root of its variance inflation by the slopes, and at least 1.

    Beside a covariate far from 0, its square or its interaction, a modest effect takes a large
    coefficient. The first `factors` columns are no slopes.
    """
    if factors == matrix.shape[1]:
        return [1.0] * factors
    root = np.asarray(np.linalg.qr(matrix / np.linalg.norm(matrix, axis=0), "r"))
    beside_all = np.linalg.norm(np.linalg.inv(root), axis=1)
    own = np.linalg.norm(np.linalg.inv(root[:factors, :factors]), axis=1)
    beside_factors = np.append(own, 1 / np.linalg.norm(root[factors:, factors:], axis=0))
    return np.maximum(beside_all / beside_factors / 2, 1).tolist()


def _independent(vectors: Vector) -> list[int]:
    """The rows that are no combination of those before them."""
    basis = np.empty((min(vectors.shape), vectors.shape[1]))
    kept: list[int] = []
    for index, vector in enumerate(vectors):
        if len(kept) == len(basis):
            break
        spanned = basis[: len(kept)]
        residual = vector - spanned.T @ (spanned @ vector)
        residual -= spanned.T @ (spanned @ residual)
        if (length := np.linalg.norm(residual)) > 1e-9 * np.linalg.norm(vector):
            basis[len(kept)] = residual / length
            kept.append(index)
    return kept


def _check_size(coefficients: int) -> None:
    if coefficients > MAX_COEFFICIENTS:
        raise UsageError(
            f"The model has over {MAX_COEFFICIENTS:,} coefficients. "
            "Use simpler formulas, or fit the groups one at a time."
        )
