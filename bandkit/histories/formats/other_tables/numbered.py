"""Columns whose names differ by a number, as V1, V2 or year_2001, year_2002 do."""

import re
from collections.abc import Iterable

from bandkit.errors import InputError
from bandkit.files.delimited import folded
from bandkit.files.tables import Table, header_year

_NUMBERED = re.compile(r"([^0-9]*)([0-9]{1,4})")

Series = dict[int, str]
"""Columns by their numbers, in order."""


def numbered_series(table: Table) -> list[Series]:
    found: dict[str, Series] = {}
    for column in table.header:
        year = header_year(column)
        if match := _NUMBERED.fullmatch(folded(column) if year is None else str(year)):
            earlier = found.setdefault(match[1], {}).setdefault(int(match[2]), column)
            if earlier != column:
                raise InputError(
                    f"{table.label}: '{earlier}' and '{column}' have one number. Give each "
                    "occasion its own, such as t1, t2, t3."
                )
    return [dict(sorted(series.items())) for series in found.values() if len(series) > 1]


def refuse_gaps(table: Table, numbers: Iterable[int]) -> None:
    """Of occasions that are numbered, and not named by their years."""
    held = {*numbers}
    for number in sorted({*range(min(held), max(held))} - held)[:1]:
        raise InputError(
            f"{table.label} numbers its occasions from {min(held)} to {max(held)}, and has no "
            f"occasion {number}. Number them in turn, or write each as its year, such as 2004."
        )
