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
from bandkit.inference.spec.formulas import Term
from bandkit.inference.spec.functions import Call
from bandkit.inference.spec.structure import Structure

MAX_COEFFICIENTS = 3000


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

    @property
    def name(self) -> str:
        return f"{self.parameter}.{':'.join(self.term) or 'mean'}"


def fixed_columns(
    structure: Structure, cells: list[Cell], observed: int
) -> tuple[list[Coefficient], Vector]:
    """The coefficients, and a row for each cell. Those past the first `observed` shape nothing."""
    name = cells[0].parameter
    terms = sorted(structure.formulas[name].fixed, key=lambda term: _is_slope(structure, term))
    labels, columns = [], []
    for term in terms:
        for at, column, unit in _columns(structure, term, cells, observed):
            labels.append(Coefficient(name, term, at, unit, _is_slope(structure, term)))
            columns.append(column)
            check_size(len(columns) // 2)
    whole = np.array(columns).reshape(-1, len(cells)).T
    if not (kept := _independent(whole[:observed].T)):
        raise UsageError(f"Every term in the formula of {name} is 0 for these birds. Add + 1.")
    if observed < len(cells) and (new := set(_independent(whole.T)) - set(kept)):
        raise UsageError(
            f"{name} cannot be given beyond the data: they say nothing of what "
            f"{':'.join(labels[min(new)].term)} does there. Change its values in --covariates."
        )
    matrix, labels = whole[:observed, kept], [labels[column] for column in kept]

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
    means = np.array([matrix[rows].mean(axis=0) for rows in classes.values()])
    candidates = np.concatenate([means.reshape(-1, len(kept)), np.eye(len(kept))[::-1]])
    names = [Coefficient(name, (), at) for at in classes] + labels[::-1]
    basis = _independent(candidates)
    basis = basis[: len(classes)] + basis[len(classes) :][::-1]
    return [names[row] for row in basis], whole[:, kept] @ np.linalg.inv(candidates[basis])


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
        yield at + (("column", ":".join(numbers)),) * bool(numbers), column, float(1 / sds.prod())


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
