"""Telling an individual covariate from a group's frequencies, which an .inp does not mark."""

from collections.abc import Sequence

import numpy as np

from bandkit.arrays import Vector

_FEW_RECORDS = 5


def doubtful_column(histories: Sequence[str], columns: Vector) -> int | None:
    """The first column after the histories, from 0, that may not hold frequencies."""
    # A history may be written twice: for birds that were released again, and for those not.
    distinct = set(zip(histories, (columns[:, 0] < 0).tolist(), strict=True))
    repeats = len(distinct) <= 0.9 * len(histories)
    sizes = np.abs(columns)
    for at in range(1, columns.shape[1]):
        if sizes[:, :at].any() and _may_be_covariate(sizes[:, :at], sizes[:, at], repeats):
            return at
    return None


def may_be_frequencies(earlier: Vector, column: Vector) -> bool:
    """Whether a supposed covariate holds the birds of the records that would else have none."""
    empty = ~earlier.any(axis=1)
    is_whole = not (column % 1).any()
    return bool(is_whole and empty.any() and column[empty].all() and not column.all())


def _may_be_covariate(earlier: Vector, column: Vector, repeats: bool) -> bool:
    birds = earlier.sum(axis=1)
    if not (column * birds).any():
        return False
    if (column % 1).any() and not (earlier % 1).any():
        return True
    # Covariates follow all the frequencies, so a record with nothing else would have no birds.
    alone = np.mean((birds == 0) & (column > 0))
    if alone > 0.25 or (alone > 0.05 and not column.all() and not repeats):
        return False
    if column.max() < 1.5 * column.min() and birds.max() >= 5 * max(birds.min(), 1):
        return True
    one_by_one = np.median(birds) <= 1
    if len(birds) < _FEW_RECORDS:
        return bool(repeats or (one_by_one and column.min() >= 5))
    if _rise_together(birds, column):
        return False
    is_level = column.max() < 3 * column.min() and birds.max() >= 10 * max(birds.min(), 1)
    return bool(one_by_one or repeats or is_level or column.min() > 10 * np.median(birds))


def _rise_together(birds: Vector, column: Vector) -> bool:
    """As the frequencies of two groups do: a history that is common in one is so in the other."""
    if (
        birds.max() < 4
        or not np.ptp(birds)
        or column.max() < 3 * column.min()
        or not np.ptp(column)
    ):
        return False
    return bool(np.corrcoef(birds, column)[0, 1] > 0.5)
