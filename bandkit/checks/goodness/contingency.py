"""Tests on sparse tables of counts, pooled by the rules of U-CARE (Choquet et al. 2009)."""

import numpy as np
from scipy.special import chdtri, gammaln

from bandkit.arrays import Vector
from bandkit.checks.goodness.discrepancy import LEAST_EXPECTED, ChiSquare

_MOST_STEPS = 5000


def independence(table: Vector) -> ChiSquare:
    """Pearson's test; for a sparse 2 x 2 table, the chi-square that has Fisher's exact p."""
    table = _occupied(table)
    if min(table.shape) < 2:
        return ChiSquare()
    expected = _expected(table)
    if table.shape == (2, 2) and expected.min() < LEAST_EXPECTED:
        return ChiSquare(float(chdtri(1, _fisher_p(np.rint(table)))), 1)
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    return ChiSquare(float(((table - expected) ** 2 / expected).sum()), df)


def pooled_from_ends(table: Vector) -> Vector:
    """Two rows by time: merge the last columns, then always those at the thinner end."""
    least_share = table.sum(axis=1).min() / max(table.sum(), 1e-300)
    if not least_share:
        return table
    columns = table.T.tolist()
    while len(columns) > 2 and least_share * min(map(sum, columns)) < LEAST_EXPECTED:
        last, before = columns.pop(), columns.pop()
        columns.append([last[0] + before[0], last[1] + before[1]])
        if sum(columns[0]) < sum(columns[-1]):
            columns.reverse()
    return np.array(columns).T


def pooled_by_size(table: Vector, bases: int = 0) -> Vector:
    """Merge the row or column of the least expected count with the smallest other, until enough.

    The last `bases` rows, which must hold birds, are never merged.
    """
    table, fewest = _occupied(table), max(2, bases + 1)
    while table.size:
        can_merge_rows, can_merge_columns = (size > fewest for size in table.shape)
        rows, columns = table.sum(axis=1), table.sum(axis=0)
        free = len(rows) - bases
        if not (can_merge_rows or can_merge_columns):
            break
        row, column = (rows if can_merge_columns else rows[:free]).argmin(), columns.argmin()
        if rows[row] * columns[column] / rows.sum() >= LEAST_EXPECTED:
            break
        is_column_thinner = rows[row] / len(columns) > columns[column] / len(rows)
        if can_merge_columns and (is_column_thinner or row >= free or not can_merge_rows):
            table = _merged(table.T, int(column), columns).T
        else:
            table = _merged(table, int(row), rows[:free])
    return table


def mixtures(tables: list[Vector], bases: int) -> ChiSquare:
    """Whether each table's other rows are mixtures of its last `bases` (Pradel et al. 2003)."""
    tables = [pooled_by_size(own, bases) for own in tables if own[-bases:].any(axis=1).all()]
    tables = [table for table in tables if min(table.shape) > bases]
    if not tables:
        return ChiSquare()
    # Padded with empty rows and columns, all the tables go through EM together.
    counts = np.zeros((len(tables), *np.max([table.shape for table in tables], axis=0)))
    for padded, table in zip(counts, tables, strict=True):
        padded[-len(table) :, : table.shape[1]] = table
    shares = np.ones((*counts.shape[:2], bases))
    shares[:, -bases:] = np.eye(bases)
    profiles = counts[:, -bases:] + 0.01 * counts.mean(axis=1, keepdims=True)
    statistic = np.inf
    for step in range(_MOST_STEPS):
        ratios = counts / np.maximum(shares @ profiles, 1e-300)
        shares *= ratios @ profiles.mT / profiles.sum(axis=2)[:, None]
        ratios = counts / np.maximum(shares @ profiles, 1e-300)
        profiles *= shares.mT @ ratios / shares.sum(axis=1)[..., None]
        if step % 20 == 19:
            statistic, before = float((counts * (ratios - 1)).sum()), statistic
            if abs(statistic - before) < 1e-5:
                break
    return ChiSquare(statistic, sum((len(t) - bases) * (t.shape[1] - bases) for t in tables))


def _merged(table: Vector, row: int, totals: Vector) -> Vector:
    other = int(np.where(np.arange(len(totals)) == row, np.inf, totals).argmin())
    table[row] += table[other]
    return np.delete(table, other, axis=0)


def _occupied(table: Vector) -> Vector:
    return table[table.any(axis=1)][:, table.any(axis=0)]


def _expected(table: Vector) -> Vector:
    return np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()


def _fisher_p(table: Vector) -> float:
    (a, b), (c, d) = table
    shifts = np.arange(-min(a, d), min(b, c) + 1)
    logs = -gammaln(1 + np.array([a + shifts, b - shifts, c - shifts, d + shifts])).sum(axis=0)
    chances = np.exp(logs - logs.max())
    as_extreme = chances[logs <= logs[shifts == 0] + 1e-7]
    return float(np.clip(as_extreme.sum() / chances.sum(), 1e-300, 1))
