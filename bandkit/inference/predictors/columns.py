"""A parameter's fixed effects: its design matrix's columns, with class means as coefficients."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import UsageError
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.formulas import Term
from bandkit.inference.spec.functions import Call
from bandkit.inference.spec.structure import Structure

MAX_COEFFICIENTS = 40_000
MAX_LINKED = 3000
"""Coefficients in one dense matrix, whose algebra takes a time that grows with their cube."""


class Coefficient(NamedTuple):
    """A fixed effect: a class's linked mean if `term` is empty, else a contrast or a slope."""

    parameter: str
    term: Term
    at: At
    unit: float = 1.0
    """The change in it that moves the predictor by about 1."""
    is_slope: bool = False
    reach: float = 1.0
    """How far one `unit` moves the predictor when no other coefficient makes up for it."""
    is_sd: bool = False
    """The log of the SD of `(1 | bird)`."""

    @property
    def name(self) -> str:
        return f"{self.parameter}.{':'.join(self.term) or 'mean'}"


class Columns(NamedTuple):
    coefficients: list[Coefficient]
    at_means: Vector
    """A row for each cell, with individual covariates at their means."""
    slopes: dict[int, Vector]
    """For each feature, what one more of it adds to those rows."""


def saturated_classes(
    structure: Structure, cells: list[Cell], observed: int
) -> dict[At, list[int]] | None:
    """The cells of each class, if the formula says only that each has a mean of its own.

    `fixed_columns` would then come to the classes' indicators, by algebra on all of them at once.
    """
    name = cells[0].parameter
    terms, variables = structure.formulas[name].fixed, class_variables(structure, name)
    if any(structure.is_numeric(v) or structure.is_individual(v) for term in terms for v in term):
        return None
    classes = grouped(cells, variables)
    is_saturated = any(len(term) == len(variables) for term in terms)
    return classes if is_saturated and all(own[0] < observed for own in classes.values()) else None


def fixed_columns(transitions: Transitions, cells: list[Cell], observed: int) -> Columns:
    """Cells past the first `observed` shape nothing."""
    name, structure, features = cells[0].parameter, transitions.structure, transitions.features
    terms = sorted(structure.formulas[name].fixed, key=lambda term: _is_slope(structure, term))
    own_features = transitions.features_of(name)
    labels, columns, feature_of = [], [], []
    for term in terms:
        shared = tuple(part for part in term if not structure.is_individual(part))
        choices = [(own_features.index(n), n) for n in features.in_term(term)] or [(-1, -1)]
        for (place, n), (at, column, unit) in product(
            choices, _columns(structure, shared, cells, observed)
        ):
            if place >= 0:
                at, unit = _numbered(at, features.listed[n].number), unit / features.sd(n)
            labels.append(Coefficient(name, term, at, unit, _is_slope(structure, term)))
            columns.append(column)
            feature_of.append(place)
            check_linked(len(columns) // 2)
    whole = np.array(columns).reshape(-1, len(cells)).T

    def by_column(values: Vector) -> Vector:
        """Each column's feature, which is 1 if it has none, from (birds, features)."""
        return np.c_[values, np.ones(len(values))][:, feature_of]

    birds = by_column(features.stand_ins(own_features))
    matrix = np.concatenate(birds[:, None] * whole[:observed])
    if not (kept := _independent(matrix.T)):
        raise UsageError(f"Every term in the formula of {name} is 0 for these birds. Add + 1.")
    if observed < len(cells) and (
        new := set(_independent(np.concatenate(birds[:, None] * whole).T)) - set(kept)
    ):
        raise UsageError(
            f"{name} cannot be given beyond the data: they say nothing of what "
            f"{':'.join(labels[min(new)].term)} does there. Change its values in --covariates."
        )
    matrix, labels = matrix[:, kept], [labels[column] for column in kept]
    widths = _widening(matrix, sum(not label.is_slope for label in labels))
    for index, (label, column) in enumerate(zip(labels, matrix.T, strict=True)):
        # A product of covariates far from 0 varies by more than the product of their SDs.
        alone = max(1.0, label.unit * column[column != 0].std())
        reach = max(alone, widths[index])
        labels[index] = label._replace(unit=label.unit * reach / alone, reach=reach)

    # A change of basis makes the class means coefficients, so that priors can be put on them.
    classes = grouped(cells[:observed], class_variables(structure, name))
    factors = sum(not label.is_slope for label in labels)
    if factors < len(classes):
        classes = {(): list(range(observed))} if factors else {}
    typical = (whole * birds.mean(axis=0))[:, kept]
    means = np.array([typical[rows].mean(axis=0) for rows in classes.values()])
    candidates = np.concatenate([means.reshape(-1, len(kept)), np.eye(len(kept))[::-1]])
    names = [Coefficient(name, (), at) for at in classes] + labels[::-1]
    basis = _independent(candidates)
    basis = basis[: len(classes)] + basis[len(classes) :][::-1]
    change = np.linalg.inv(candidates[basis])
    return Columns(
        [names[row] for row in basis],
        (whole * by_column(features.at_means[None, own_features]))[:, kept] @ change,
        {
            feature: (whole * np.equal(feature_of, place))[:, kept] @ change
            for place, feature in enumerate(own_features)
        },
    )


def _numbered(at: At, number: str) -> At:
    """With one more part to the label that says which column of a function this is."""
    numbers = ":".join(filter(None, (str(dict(at).get("column", "")), number)))
    return tuple((dict(at) | {"column": numbers}).items()) if numbers else at


def class_variables(structure: Structure, parameter: str) -> Term:
    """The factors whose levels have means of their own."""
    terms = (term for term in structure.formulas[parameter].fixed if not _is_slope(structure, term))
    return tuple(dict.fromkeys(variable for term in terms for variable in term))


def grouped(cells: Sequence[Cell], variables: Term) -> dict[At, list[int]]:
    groups = defaultdict(list)
    for index, cell in enumerate(cells):
        values = dict(cell.at)
        groups[tuple((variable, values[variable]) for variable in variables)].append(index)
    return groups


def check_size(coefficients: int) -> None:
    if coefficients > MAX_COEFFICIENTS:
        raise UsageError(
            f"The model has over {MAX_COEFFICIENTS:,} coefficients. "
            "Use simpler formulas, or fit the groups one at a time."
        )


def check_linked(coefficients: int) -> None:
    if coefficients > MAX_LINKED:
        raise UsageError(
            f"The model has over {MAX_LINKED:,} coefficients that must be worked out together. "
            "Use simpler formulas or ones in which the groups share nothing, or fit the groups "
            "one at a time."
        )


def _is_slope(structure: Structure, term: Term) -> bool:
    return any(structure.is_numeric(v) and v not in structure.indicators for v in term)


def _columns(
    structure: Structure, term: Term, cells: list[Cell], observed: int
) -> Iterator[tuple[At, Vector, float]]:
    """A column per level of the term's factors and column of its functions, and its unit.

    First levels come last, and so drop out.
    """
    numeric = [v for v in term if structure.is_numeric(v)]
    is_covariate = np.array([v not in structure.indicators for v in numeric], dtype=bool)
    levels = grouped(cells, tuple(v for v in term if v not in numeric))
    first = set(next(iter(levels)))
    is_whole = len(structure.formulas[cells[0].parameter].fixed) == 1
    ordered = levels if is_whole else sorted(levels, key=lambda at: len(first & set(at)))
    choices = [list(enumerate(_values(v, cells, observed), 1)) for v in numeric]
    for at, chosen in product(ordered, product(*choices)):
        values = np.array([own for _, own in chosen]).reshape(-1, len(cells)).T
        rows, column = np.array(levels[at]), np.zeros(len(cells))
        column[rows] = values[rows].prod(axis=1)
        if not column.any():
            continue
        # A covariate's SD is over the cells that the term applies to.
        own = values[rows[rows < observed] if column[:observed].any() else rows]
        own = own[own[:, ~is_covariate].all(axis=1)][:, is_covariate]
        sds = np.where(np.ptp(own, axis=0) > 0, own.std(axis=0), np.abs(own[0]))
        numbers = [str(n) for (n, _), of in zip(chosen, choices, strict=True) if len(of) > 1]
        yield _numbered(at, ":".join(numbers)), column, float(1 / sds.prod())


def _values(variable: str, cells: list[Cell], observed: int) -> Vector:
    """(columns, cells)"""
    names = variable.variables if isinstance(variable, Call) else [variable]
    values = {name: np.array([dict(cell.at)[name] for cell in cells], float) for name in names}
    return (
        variable.columns(values, observed) if isinstance(variable, Call) else values[variable][None]
    )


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
