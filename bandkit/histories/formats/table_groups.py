"""The groups of an m-array or history table: every column that is not a year or a count."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.files.numbers import cleaned, readings
from bandkit.files.serialising import unguarded
from bandkit.files.spellings import is_slip_of, is_spreadsheet_error, meaning, one_spelling
from bandkit.files.tables import Table
from bandkit.histories import labels
from bandkit.histories.limits import check_limit

_SUMS = {"total", "totals", "subtotal", "grand total", "sum", "all", "both", "combined", "pooled"}
_MEASURE = re.compile(r"(^|_)(mass|weight|wt|wing|length|tarsus|culmen|size|freq(uency)?)($|_)")
_READ_AS_LABEL = (
    "Every column that is not a year or a count is read as a group's label, unless "
    "--skip-columns names it."
)

Columns = Mapping[str, Sequence[str]]
"""Each label's cells, by its name."""
Groups = tuple[tuple[dict[str, str], ...], NDArray[np.int64]]
"""The groups in the order that they first appear, and each row's group."""


def written_labels(table: Table, columns: Sequence[str]) -> Columns:
    """The cells as they stand, because NA is a fair label."""
    columns = [c for c in columns if any(table.column(c).distinct) or labels.label_name(c) == "age"]
    named = {labels.label_name(c): table.column(c).mapped(unguarded).cells() for c in columns}
    if len(named) < len(columns):
        raise InputError(f"{table.label}: two of {', '.join(columns)} have one name. Delete one.")
    return named


def is_in_blocks(columns: Columns) -> bool:
    """Whether each group's rows stand together under an age, as bandkit writes them."""
    blocks = [key for key, _ in groupby(zip(*columns.values(), strict=True))]
    has_ages = {*columns.get("age", "?")} <= {*labels.AGES.values()}
    return len(set(blocks)) == len(blocks) and has_ages


def typed_labels(table: Table, written: Columns, birds: NDArray[np.float64]) -> Columns:
    """The labels as their author meant them: one spelling of each, and the ages under `age`."""
    columns = {}
    for name, cells in _with_age(table, written).items():
        spelling = one_spelling(cells, partial(labels.label_meaning, name))
        columns[name] = [spelling[cell] for cell in cells]
        for cell in filter(is_spreadsheet_error, spelling):
            raise InputError(
                f"{table.where(cells.index(cell))}: {name} is {cell}, a spreadsheet's error. "
                "Write the group's label."
            )
        _refuse_sums(table, name, columns[name], birds)
        _refuse_slips(table, name, columns[name])
    return columns


def refuse_measurements(table: Table, columns: Columns, years: Sequence[int], birds: float) -> None:
    """A mass or a band number would make a group of each bird; a misnamed event, of each fate."""
    for name, cells in columns.items():
        levels = set(cells)
        year = re.fullmatch(r"[a-z_]+?([0-9]{4})(_[0-9]+)?", name)
        if year and int(year[1]) in years:
            fix = "Name it caught_, seen_ or dead_ and the year, or name it with --individual."
        elif len(levels) > max(4, birds / 5) or _are_measurements(name, levels):
            fix = (
                f"If it holds measurements, add --individual {name}. Delete it if it holds band "
                "numbers, or else name it 'group'."
            )
        else:
            continue
        if name not in ("group", "region", "species", "zone"):
            raise InputError(
                f"{table.label}: the column '{name}' would cut the birds into {len(levels):,} "
                f"groups. {fix} ({_READ_AS_LABEL})"
            )


def groups_in(path: Path, table: Table, columns: Columns) -> Groups:
    numbers: dict[tuple[tuple[str, str], ...], int] = {}
    rows, of_cells = [*zip(*columns.values(), strict=True)] or [()] * len(table), {}
    for values in dict.fromkeys(rows):
        try:
            own = labels.group_labels(dict(zip(columns, values, strict=True)))
        except ValueError as error:
            where = table.where(rows.index(values))
            raise InputError(f"{where}: {error}. ({_READ_AS_LABEL})") from None
        of_cells[values] = numbers.setdefault(tuple(own.items()), len(numbers))
    check_limit(path, "groups", len(numbers))
    return tuple(map(dict, numbers)), np.array(
        [of_cells[values] for values in rows], dtype=np.int64
    )


def _with_age(table: Table, columns: Columns) -> Columns:
    """Without an age column all birds are adults, so none may be hiding under another name."""
    if "age" in columns:
        return columns
    ages = [name for name in columns if labels.is_age_header(name)]
    if len(ages) == 1:
        return {"age" if name in ages else name: cells for name, cells in columns.items()}
    for name, cells in columns.items():
        if labels.speaks_of_age(name, set(cells)):
            raise InputError(
                f"{table.label}: the column '{name}' seems to hold ages, but without a column "
                "'age' every bird is an adult. Rename it, or add 'age', with young or adult for "
                "the age at banding."
            )
    return columns


def _are_measurements(name: str, levels: set[str]) -> bool:
    if len(levels) < 3 or not all(readings(level) for level in levels if cleaned(level)):
        return False
    return bool(_MEASURE.search(name)) or any(re.search("[0-9][.,][0-9]", one) for one in levels)


def _refuse_slips(table: Table, name: str, cells: list[str]) -> None:
    rows = Counter(cells)
    check_limit(table.label, "groups", len(rows))
    usual = [label for label in rows if rows[label] >= 3]
    for label in (label for label in rows if rows[label] == 1):
        for other in filter(partial(is_slip_of, label), usual):
            raise InputError(
                f"{table.where(cells.index(label))}: {name} is '{label}' on this line alone, and "
                f"'{other}' on {rows[other]} others. Correct it, or give it a name less alike."
            )


def _refuse_sums(table: Table, name: str, cells: list[str], birds: NDArray[np.float64]) -> None:
    sums = {cell for cell in set(cells) if meaning(cell) in _SUMS}
    is_sum = np.array([cell in sums for cell in cells])
    if sums and not is_sum.all():
        row = int(is_sum.argmax())
        # `both` may be a true label, of birds with two kinds of marker.
        if "total" in meaning(cells[row]) or np.isclose(birds[is_sum].sum(), birds[~is_sum].sum()):
            raise InputError(
                f"{table.where(row)}: {name} is '{cells[row]}', which would count the birds of "
                "the other rows again. Delete the rows of sums."
            )
