"""What the m-array and history tables share: counts of birds."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.files.tables import Table
from bandkit.histories.limits import MAX_COUNT


def birds_in(
    table: Table, column: str, among: Sequence[str] = (), missing: float | None = None
) -> NDArray[np.float64]:
    """A column of counts, among others. They may be fractions, as expected values are."""
    read = (
        table.amounts(column, among) if missing is None else table.amounts(column, among, missing)
    )
    counts = np.array(read, dtype=float)
    wrong = (counts < 0) | (counts > MAX_COUNT)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.where(row)}: {column} is {counts[row]:g}. Write a number of birds, 0 or more."
        )
    return counts


def is_dash(cell: str) -> bool:
    return not cell.strip("-\u2013\u2014")


def number_texts(values: NDArray[np.float64], blank: str = "") -> list[str]:
    """Each as the shortest text that reads back as the same number."""
    distinct, which = np.unique(values + 0.0, return_inverse=True)
    texts = [blank if v != v else repr(v).removesuffix(".0") for v in distinct.tolist()]
    return np.array(texts, dtype=object)[which].tolist()


def count_cell(birds: float) -> int | float:
    return int(birds) if float(birds).is_integer() else float(birds)
