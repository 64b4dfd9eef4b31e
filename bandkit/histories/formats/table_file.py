"""What the m-array and history tables share: groups in columns, and counts."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.files.tables import Table
from bandkit.histories.labels import group_labels, label_name
from bandkit.histories.limits import MAX_COUNT, check_limit


def groups_in(
    path: Path, table: Table, columns: Sequence[str]
) -> tuple[tuple[dict[str, str], ...], NDArray[np.int64]]:
    """The groups in the order that they first appear, and each row's group."""
    # The cells as written, because NA is a fair label.
    written = {name: [row[table.header.index(name)] for row in table.rows] for name in columns}
    columns = [name for name in columns if any(written[name]) or label_name(name) == "age"]
    names = [label_name(column) for column in columns]
    if len(set(names)) < len(names):
        raise InputError(f"{table.label}: two of {', '.join(columns)} have one name. Delete one.")
    cells = [written[column] for column in columns]
    numbers: dict[tuple[tuple[str, str], ...], int] = {}
    group = np.zeros(len(table), dtype=np.int64)
    for row, values in enumerate(zip(*cells, strict=True)):
        try:
            labels = group_labels(dict(zip(names, map(_unguarded, values), strict=True)))
        except ValueError as error:
            raise InputError(
                f"{table.where(row)}: {error}. (Every column that is not a year or a count is "
                "read as a group's label.)"
            ) from None
        group[row] = numbers.setdefault(tuple(labels.items()), len(numbers))
    check_limit(path, "groups", len(numbers))
    return tuple(map(dict, numbers)) or ({"age": "adult"},), group


def birds_in(table: Table, column: str, missing: float | None = None) -> NDArray[np.float64]:
    """A column of counts. They may be fractions, as expected values and weights are."""
    read = table.numbers(column) if missing is None else table.numbers(column, missing)
    counts = np.array(read, dtype=float)
    wrong = (counts < 0) | (counts > MAX_COUNT)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.where(row)}: {column} is {counts[row]:g}. Write a number of birds, 0 or more."
        )
    return counts


def count_cell(birds: float) -> int | float:
    return int(birds) if float(birds).is_integer() else float(birds)


def _unguarded(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a label."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
