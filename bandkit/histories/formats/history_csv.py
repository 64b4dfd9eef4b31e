"""Capture histories as a table that loses nothing, with a column for each occasion."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError, UsageError
from bandkit.files.serialising import csv_text
from bandkit.files.tables import Table
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.consistency import refuse_impossible
from bandkit.histories.formats import table_groups
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.table_file import birds_in, number_texts
from bandkit.histories.individual_input import (
    column_values,
    picked_columns,
    refuse_blanks,
    refuse_other_years,
)
from bandkit.histories.individual_names import expanded_names
from bandkit.histories.labels import label_name
from bandkit.histories.limits import check_limit
from bandkit.histories.reduction import merge_equal_rows, take_rows

FORMAT_VERSION = 2
_OCCASION = re.compile(r"(caught|seen|dead)_([0-9]{1,4})(?:_([0-9]{1,3}))?")
_OWN_COLUMNS = ("year", "count", "removed", "states", "areas", "intervals", "format_version")

Column = tuple[str, int, int]
"""caught, seen or dead; the year; the secondary occasion from 1, or 0."""


def history_csv_text(histories: CaptureHistories) -> str:
    """Format 1; or with individual covariates format 2, which has them after `format_version`."""
    histories = _with_every_group(merge_equal_rows(histories))
    columns = _columns(histories.years, histories.secondaries)
    events = {
        "caught": histories.captured,
        "seen": histories.resighted,
        "dead": histories.recovered,
    }
    kinds = [kind for kind, values in events.items() if values.any() or kind == "caught"]
    codes = [histories.removed[:, None], *(events[kind] for kind in kinds)]
    names = [_name(column) for column in columns if column[0] in kinds]
    unequal = histories.intervals if {*histories.intervals, *_gaps(histories.years)} != {1} else ()
    lists = {"states": histories.states, "areas": histories.areas, "intervals": unequal}
    design: dict[str, Any] = {name: json.dumps(values) for name, values in lists.items() if values}
    design["format_version"] = FORMAT_VERSION if histories.individual else 1

    def cells(values: Iterable[Any]) -> str:
        return csv_text([*values], ()).removesuffix("\n")

    labels = np.array([cells(own.values()) for own in histories.groups], dtype=object)
    header = [*histories.groups[0], "year", "count", "removed", *names, *design]
    parts = (
        labels[histories.group].tolist(),
        number_texts(np.array(histories.years, dtype=float)[histories.first]),
        number_texts(histories.count),
        _code_texts(np.hstack(codes, dtype=np.int8)),
        repeat(cells(design.values())),
        *map(number_texts, histories.individual.values()),
    )
    rows = map(",".join, zip(*parts, strict=False))
    return "\n".join([cells([*header, *histories.individual]), *rows, ""])


def _with_every_group(histories: CaptureHistories) -> CaptureHistories:
    """A group without birds is kept by a row whose count is 0."""
    empty = np.setdiff1d(np.arange(len(histories.groups)), histories.group)
    if not len(empty):
        return histories
    at = np.searchsorted(histories.group, empty)
    first_occasion = np.arange(histories.captured.shape[1]) == 0
    return replace(
        histories,
        group=np.insert(histories.group, at, empty),
        count=np.insert(histories.count, at, 0),
        captured=np.insert(histories.captured, at, first_occasion, axis=0),
        recovered=np.insert(histories.recovered, at, 0, axis=0),
        resighted=np.insert(histories.resighted, at, False, axis=0),
        removed=np.insert(histories.removed, at, False),
        individual={name: np.insert(own, at, np.nan) for name, own in histories.individual.items()},
    )


def _code_texts(codes: NDArray[np.int8]) -> list[str]:
    """Each row's cells with commas between, made as bytes because there are millions."""
    lowest = NOT_SAMPLED if codes.min() < 0 else 0
    values = [*range(int(codes.max()) + 1), *range(lowest, 0)]  # NOT_SAMPLED indexes the last
    inner, last = (np.array([f"{n}{end}" for n in values], dtype="S") for end in ",\n")
    cells = inner[codes]
    cells[:, -1] = last[codes[:, -1]]
    return cells.tobytes().replace(b"\0", b"").decode().splitlines()


def holds_histories(table: Table) -> bool:
    """A series of `caught` or `seen` columns alone is just a column for each occasion."""
    kinds = {match[1] for name in table.header if (match := _OCCASION.fullmatch(label_name(name)))}
    return len(kinds) > 1 or bool(kinds and (table.find("year") or "dead" in kinds))


def histories_in(path: Path, table: Table, individual: Sequence[str] = ()) -> CaptureHistories:
    version = max(table.counts("format_version")) if table.find("format_version") else 1
    if version > FORMAT_VERSION:
        raise InputError(
            f"{table.label} has a newer format than {FORMAT_VERSION}, which this bandkit reads. "
            "Upgrade bandkit."
        )
    written, years, secondaries = _occasions(path, table)
    states, areas = (
        _names(path, table, "states", "states"),
        _names(path, table, "areas", "recovery areas"),
    )
    known = {*written.values(), *map(table.find, _OWN_COLUMNS)}
    others = [column for column in table.header if column not in known]
    carried = _carried_covariates(table, others) if version > 1 else []
    covariates = picked_columns(table.label, individual or carried, others)
    labels = table_groups.written_labels(
        table, [column for column in others if column not in {*carried, *covariates.values()}]
    )
    # What bandkit wrote is taken at its word, even where two labels differ only in case.
    is_own = (
        table.header[-1 - len(carried)] == "format_version"
        and table.header[len(labels) : len(labels) + 2] == ("year", "count")
        and table_groups.is_in_blocks(labels)
    )
    has_points = is_own and table.delimiter == ","
    table = replace(table, decimal_mark="." if has_points else None)
    count = birds_in(table, "count")
    if not is_own:
        labels = table_groups.typed_labels(table, labels, count)
        table_groups.refuse_measurements(table, labels, years, count.sum())
    groups, group = table_groups.groups_in(path, table, labels)

    def events(kind: str, lowest: int, highest: int) -> NDArray[np.int8]:
        names = [name for column, name in sorted(written.items()) if column[0] == kind]
        codes = [_codes(table, name, lowest, highest) for name in names]
        return np.stack(codes, axis=1) if codes else np.zeros((len(table), len(years)), np.int8)

    recovered = events("dead", 0, len(areas) or 1)
    removed = _codes(table, "removed", 0, 1) if table.find("removed") else np.zeros(len(table))
    histories = CaptureHistories(
        years=years,
        intervals=_intervals(table, years),
        secondaries=secondaries,
        groups=groups,
        group=group,
        count=count,
        captured=events("caught", NOT_SAMPLED, len(states) or 1),
        recovered=recovered,
        resighted=(events("seen", 0, 1) > 0) & (recovered == 0),
        removed=(removed > 0) & ~recovered.any(axis=1),
        states=states,
        areas=areas,
        individual={name: column_values(table, column) for name, column in covariates.items()},
    )
    refuse_impossible(histories, lambda row: f"{table.where(row)}: the history")
    stated, first = np.array(table.years("year")), np.array(years)[histories.first]
    for row in np.flatnonzero(stated != first)[:1]:
        raise InputError(
            f"{table.where(row)}: year is {stated[row]}, and the first capture is in {first[row]}. "
            "Correct one of them."
        )
    if not histories.count.any():
        raise InputError(f"{table.label} holds no birds: every count is 0. Check the file.")
    if not carried:  # --years may have cut the occasions of a table that bandkit wrote
        refuse_other_years(table.label, covariates, years, "Correct the header.")
    refuse_blanks(histories, table.where)
    return take_rows(histories, histories.count > 0)


def _carried_covariates(table: Table, others: Sequence[str]) -> list[str]:
    after = table.header[table.header.index(table.find("format_version")) + 1 :]
    try:
        return [*expanded_names(column for column in after if column in others)]
    except ValueError as error:
        raise InputError(
            f"{table.label}: the columns after format_version are individual covariates, and "
            f"{error}."
        ) from None


def _columns(years: tuple[int, ...], secondaries: tuple[int, ...]) -> list[Column]:
    robust = max(secondaries) > 1
    caught = [
        ("caught", year, secondary + robust)
        for year, count in zip(years, secondaries, strict=True)
        for secondary in range(count)
    ]
    return caught + [(kind, year, 0) for kind in ("seen", "dead") for year in years]


def _name(column: Column) -> str:
    kind, year, secondary = column
    return f"{kind}_{year}_{secondary}" if secondary else f"{kind}_{year}"


def _occasions(
    path: Path, table: Table
) -> tuple[dict[Column, str], tuple[int, ...], tuple[int, ...]]:
    """The occasion columns as written, their years, and each year's secondaries."""
    matches = ((_OCCASION.fullmatch(label_name(name)), name) for name in table.header)
    written = {(m[1], int(m[2]), int(m[3] or 0)): name for m, name in matches if m}
    per_year = Counter(year for kind, year, _ in written if kind == "caught")
    years = tuple(sorted({year for _, year, _ in written}))
    check_limit(path, "occasions", len(years))
    secondaries = tuple(per_year[year] or 1 for year in years)
    kinds = {"caught", *(kind for kind, _, _ in written)}
    expected = {column for column in _columns(years, secondaries) if column[0] in kinds}
    for column in sorted(expected - written.keys()) or sorted(written.keys() - expected):
        raise InputError(
            f"{table.label}: the column {_name(column)} is "
            f"{'missing' if column in expected else 'out of place'}. Each year needs its caught "
            "columns, and seen and dead are given for every year or for none."
        )
    return written, years, secondaries


def _codes(table: Table, column: str, lowest: int, highest: int) -> NDArray[np.int8]:
    codes = table.array(column)
    for row in np.flatnonzero((codes < lowest) | (codes > highest) | (codes != codes.round()))[:1]:
        raise InputError(
            f"{table.where(row)}: {column} is {codes[row]:g}. "
            f"Write a whole number from {lowest} to {highest}."
        )
    return codes.astype(np.int8)


def _listed(table: Table, column: str) -> Any:
    """The JSON that a column repeats on each row; None if it is not that."""
    texts = set(table.tidy(column).distinct) - {""} if table.find(column) else set()
    try:
        return json.loads(texts.pop() if texts else "[]") if len(texts) <= 1 else None
    except (ValueError, RecursionError):
        return None


def _names(path: Path, table: Table, column: str, what: str) -> tuple[str, ...]:
    names = _listed(table, column)
    are_names = isinstance(names, list) and all(isinstance(name, str) and name for name in names)
    if not are_names or len(set(names)) < len(names):
        raise InputError(
            f"{table.label}: {column} must be the same list of different names on every row, "
            'such as ["north", "south"]. Correct the column.'
        )
    check_limit(path, what, len(names))
    return tuple(names)


def _gaps(years: tuple[int, ...]) -> tuple[float, ...]:
    """The intervals that the years imply. The one after the last occasion is a year."""
    return (*map(float, np.diff(years)), 1.0)


def _intervals(table: Table, years: tuple[int, ...]) -> tuple[float, ...]:
    occasions = len(years)
    try:
        lengths = DataFile(intervals=_listed(table, "intervals")).intervals or _gaps(years)
    except UsageError:
        lengths = ()
    if len(lengths) != occasions:
        raise InputError(
            f"{table.label}: intervals must be the same list of {occasions} lengths in years on "
            "every row, such as [1, 0.5, 2]. Correct the column."
        )
    return lengths
