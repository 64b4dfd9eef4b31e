"""What a table says of its birds beside their histories: their number, group and covariates."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import InputError, UsageError
from bandkit.files.delimited import folded
from bandkit.files.spellings import meaning
from bandkit.files.tables import Table
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats import table_groups
from bandkit.histories.formats.inp.decoding import with_frequencies
from bandkit.histories.formats.options import DataFile
from bandkit.histories.individual_input import (
    column_values,
    picked_columns,
    refuse_blanks,
    refuse_other_years,
)
from bandkit.histories.labels import IDENTIFIERS, IGNORE, is_band_kind, parse_group
from bandkit.histories.limits import MAX_COUNT
from bandkit.histories.reduction import take_rows

COUNTS = ("freq", "frequency", "count")
OCCASIONS, DATES = ("year", "occasion", "season"), ("date", "capture_date")
_MAYBE_COUNTS = ("n", "no", "num", "number", "total", "birds", "n_birds", "counts", "freqs")
_FATE = re.compile(
    r"((found|is|known)_)?(dead|died|death|fate|mortality|shot|killed|harvested|recover(ed|y)"
    r"|censor(ed)?|loss(_on_capture)?)(_(year|yr|date|season))?"
)
_WHOLE = re.compile(r"-?[0-9]{1,12}")
_NUMBERED = ("age", "group", "region", "sex", "species", "zone")
_DEAD = {"dead", "died", "found dead", "shot", "killed", "recovered"}


@dataclass
class Rows:
    """A table's histories as MARK's strings, for `decode`."""

    path: Path
    table: Table
    histories: list[str]

    def place(self, row: int) -> str:
        return self.table.where(row)


def columns_among(table: Table, names: Iterable[str]) -> list[str]:
    return [*dict.fromkeys(filter(None, map(table.find, names)))]


def covariate_columns(table: Table, source: DataFile) -> dict[str, str]:
    return picked_columns(table.label, source.individual, table.header)


def described(
    birds: CaptureHistories, table: Table, source: DataFile, used: Collection[str]
) -> CaptureHistories:
    """`birds` has a row for each of the table's, whose history came from the `used` columns."""
    covariates = covariate_columns(table, source)
    for column in {*covariates.values()} & {*used}:
        raise UsageError(f"--individual names '{column}', which holds the histories. Leave it out.")
    rest = table.without([*used, *covariates.values(), *_bands(table.without(used))])
    are_birds_counted = bool(identifiers(table) or columns_among(rest, COUNTS))
    signed, rest = _frequencies(rest)
    labels = table_groups.written_labels(rest, rest.header)
    _refuse_fates(rest, labels)
    if not are_birds_counted:
        _refuse_unnamed_counts(rest, labels, birds)
    labels = table_groups.typed_labels(
        rest, {**labels, **_given(rest, source, labels)}, abs(signed)
    )
    table_groups.refuse_measurements(rest, labels, birds.years, abs(signed).sum())
    assert source.data
    birds = with_frequencies(birds, *table_groups.groups_in(source.data, rest, labels), signed)
    values = {name: column_values(table, column) for name, column in covariates.items()}
    birds = replace(birds, individual=values)
    refuse_other_years(table.label, values, birds.years, "Correct the header or --first-year.")
    refuse_blanks(birds, table.where)
    if not birds.count.any():
        raise InputError(f"{table.label} holds no birds: every count is 0. Check the file.")
    return take_rows(birds, birds.count > 0)


def identifiers(table: Table) -> list[str]:
    """The columns that tell birds apart. One named `band` may instead hold the kind of band."""
    names = columns_among(table, IDENTIFIERS)
    return [name for name in names if not all(map(is_band_kind, table.column(name).distinct))]


def _bands(table: Table) -> list[str]:
    """The identifiers of a table with a row for each bird. One with few values is a label."""
    names = [
        name
        for name in identifiers(table)
        if len(table.tidy(name).distinct) > min(4, len(table) / 2)
    ]
    for name in names[:1]:
        column = table.tidy(name)
        is_filled = np.array([*map(bool, column.distinct)])[column.codes]
        is_new = np.diff(np.maximum.accumulate(column.codes.astype(int)), prepend=-1) > 0
        for row in np.flatnonzero(is_filled & ~is_new)[:1].tolist():
            text = column.distinct[column.codes[row]]
            raise InputError(
                f"{table.where(row)}: {name} {text[:60]} is also on line "
                f"{table.lines[column.first_row(text)]}, and each row is read as a bird's whole "
                "history. Join the rows; or if they are different birds, add "
                f"--skip-columns '{name}'."
            )
    return names


def _frequencies(table: Table) -> tuple[Vector, Table]:
    """The birds of each row, negative if they were not released again; and the other columns."""
    counts = columns_among(table, COUNTS)
    numbered = [name for name in table.header if folded(name).rstrip("0123456789") in COUNTS]
    for name in (*numbered, *columns_among(table, _MAYBE_COUNTS)):
        is_numeric = all(text.lstrip("-").isdigit() for text in table.tidy(name).distinct)
        if name not in counts[:1] and (name in numbered or (is_numeric and not counts)):
            raise InputError(
                f"{table.label}: the column '{name}' may count birds. Give the table one such "
                f"column, named freq, with a row for each group; or add --skip-columns {name}."
            )
    if not counts:
        return np.ones(len(table)), table
    signed = np.array(table.amounts(counts[0], counts))
    for row in np.flatnonzero(abs(signed) > MAX_COUNT)[:1]:
        raise InputError(f"{table.where(row)}: {counts[0]} is {signed[row]:g}. Write it in birds.")
    return signed, table.without(counts)


def _refuse_fates(table: Table, labels: table_groups.Columns) -> None:
    """As a label, a death would be lost, and would sort the birds by how they fared."""
    for name, cells in labels.items():
        levels = {*map(meaning, {*cells})}
        if len(levels) > 1 and (_FATE.fullmatch(name) or levels & _DEAD):
            raise InputError(
                f"{table.label}: the column '{name}' seems to say which birds died, and would be "
                "read as a group's label. Write recoveries as LDLD pairs in a column ch, and a "
                "death at capture as a negative freq. To use the live captures alone, take out "
                f"any finds of dead birds and add --skip-columns {name}."
            )


def _refuse_unnamed_counts(
    table: Table, labels: table_groups.Columns, birds: CaptureHistories
) -> None:
    """Single birds share histories. Where no two rows do, numbers beside them may count birds."""
    numbers = {
        name: {*map(int, levels)}
        for name, cells in labels.items()
        if all(map(_WHOLE.fullmatch, levels := {*cells}))
    }
    suspects = [name for name, own in numbers.items() if len(own) > 2 and name not in _NUMBERED]
    if not suspects:
        return
    events = np.hstack([birds.captured, birds.recovered, birds.resighted])
    words = (cells for name, cells in labels.items() if name not in suspects)
    is_tally = len({*zip(map(bytes, events), *words, strict=True)}) == len(table)
    for name in (name for name in suspects if is_tally or min(numbers[name]) < 0):
        raise InputError(
            f"{table.label}: the column '{name}' may count birds. If so, name it freq, and give "
            f"each group its own rows. If it is a measurement, add --individual {name}; if a "
            "label, add a column freq of 1s."
        )


def _given(table: Table, source: DataFile, written: Collection[str]) -> table_groups.Columns:
    """The labels that one --group gives to every row."""
    if not source.group:
        return {}
    labels = {} if IGNORE in source.group else parse_group(source.group[0])
    if "age" not in source.group[0].casefold():
        labels.pop("age", None)
    if len(source.group) > 1 or labels.keys() & written:
        raise UsageError(
            f"{table.label} is a table, whose columns give its groups. One --group can add a "
            "label that it lacks, such as age=young, to all of its birds."
        )
    return {name: [value] * len(table) for name, value in labels.items()}
