"""Telling which form a table of birds has, from its header and its cells."""

from pathlib import Path

import numpy as np

from bandkit.errors import InputError, UsageError, did_you_mean, first_few
from bandkit.files import limits
from bandkit.files.numbers import cleaned
from bandkit.files.tables import NotTheTableError, Table, read_table
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.history_csv import histories_in, holds_histories
from bandkit.histories.formats.marray_csv import marray_in
from bandkit.histories.formats.options import DataFile, refuse_individuals
from bandkit.histories.formats.other_tables import strings
from bandkit.histories.formats.other_tables.bare_marray import BARE_FORMS, TOTALS, bare_marray_in
from bandkit.histories.formats.other_tables.birds import (
    DATES,
    OCCASIONS,
    columns_among,
    covariate_columns,
    identifiers,
)
from bandkit.histories.formats.other_tables.by_occasion import occasions_in, share_of_codes
from bandkit.histories.formats.other_tables.numbered import numbered_series, refuse_gaps
from bandkit.histories.labels import IDENTIFIERS
from bandkit.histories.marray import MArray
from bandkit.histories.occasions import FIRST_CALENDAR_YEAR
from bandkit.settings import flag_name

_TIMES = (*OCCASIONS, *DATES)
_FORMS = """\
  an m-array: year, released, and a column for each season, such as 2004
  a bare m-array: only numbers, with the birds never recovered or banded last
  RMark's table: a column ch of histories such as 10100
  a column for each occasion: 0 or 1 under names such as 2004 or t1, or under no header
  a row for each capture: band, and year or date
An export from the Banding Lab, or a bander's sheet, goes to `bandkit ingest`."""

Birds = CaptureHistories | MArray


def read_birds_table(path: Path, source: DataFile, model: str | None) -> tuple[Birds, int]:
    """The birds, and how many rows only repeat a capture on the same occasion."""
    table = _without_skipped(_table(path), source)
    if birds := _own_form(path, table, source):
        return birds, 0
    if found := columns_among(table, strings.HEADERS):
        return strings.strings_in(path, table, found[0], source, model), 0
    rest = table.without(covariate_columns(table, source).values())
    series = numbered_series(rest)
    shares = [share_of_codes(rest, own, model) for own in series]
    is_bare = len(series) == 1 and min(series[0]) < FIRST_CALENDAR_YEAR
    is_bare = is_bare and {*rest.header} == {*series[0].values(), *columns_among(rest, TOTALS)[:1]}
    if is_bare and any(map(_is_word, (rest.cells(name)[0] for name in rest.header))):
        raise InputError(
            f"{rest.where(0)} has words, and names no column that bandkit knows. {BARE_FORMS}"
        )
    # Half of an m-array is zeros, but its last column is large.
    if is_bare and _ends_in_counts(rest, model):
        refuse_gaps(rest, series[0])
        return bare_marray_in(path, rest, source, model), 0
    coded = [own for own, share in zip(series, shares, strict=True) if share > 0.5 or is_bare]
    if len(coded) > 1:
        starts = " or ".join(f"'{next(iter(own.values()))}'" for own in coded)
        raise InputError(
            f"{table.label}: the occasions may be the columns that start with {starts}. Name the "
            "others with --individual or --skip-columns."
        )
    # An m-array that lacks its totals has a year, and may have hardly a count above 1.
    is_marray = table.find("year") and series and not identifiers(table)
    if is_marray and max(shares) < 1:
        return marray_in(path, table), 0
    if coded and not columns_among(table, TOTALS):
        return occasions_in(path, table, coded[0], source, model), 0
    if identifiers(table) and columns_among(table, _TIMES):
        from bandkit.histories.formats.other_tables.by_capture import captures_in

        return captures_in(path, table, source, model)
    if columns_among(table, TOTALS):
        table.texts("year")  # which says that it lacks one
    shown = first_few([name[:40] for name in table.header], 12)
    raise InputError(
        f"{table.label} has the columns {shown}, which make none of the tables that --data reads. "
        f"Rename them for one of these:\n{_FORMS}"
    )


def _is_word(cell: str) -> bool:
    text = cleaned(cell).casefold()
    return len(text) > 1 and text.isalpha() and text not in ("true", "false")


def _ends_in_counts(table: Table, model: str | None) -> bool:
    last = table.tidy(table.header[-1])
    filled = table.take(np.flatnonzero(np.array([*map(bool, last.distinct)])[last.codes]))
    return len(filled) > 0 and share_of_codes(filled, {0: table.header[-1]}, model) < 0.5


def _table(path: Path) -> Table:
    """Of several sheets, one with years goes first."""
    try:
        return read_table(path, ["year"], limit=limits.BIRD_TABLE_BYTES)
    except NotTheTableError:
        known = (*strings.HEADERS, *IDENTIFIERS, *_TIMES, *TOTALS)
        return read_table(path, known=known, limit=limits.BIRD_TABLE_BYTES, may_be_bare=True)


def _without_skipped(table: Table, source: DataFile) -> Table:
    for name in (name for name in source.skip_columns if not table.find(name)):
        raise UsageError(
            f"--skip-columns names '{name}', and {table.label} has no such column."
            f"{did_you_mean(name, table.header)}"
        )
    return table.without(columns_among(table, source.skip_columns))


def _own_form(path: Path, table: Table, source: DataFile) -> Birds | None:
    """A history table or an m-array, if it is in one of the forms that bandkit writes."""
    is_history = holds_histories(table)
    if not is_history and not (table.find("year") and columns_among(table, TOTALS)):
        return None
    for name in ("group", "first_year", "secondaries", "last_column"):
        if getattr(source, name) not in (None, ()):
            raise UsageError(
                f"{flag_name(name)} describes a MARK .inp or a bare table, and {path} is a table "
                "that names its own groups and years. Leave the flag out."
            )
    if is_history:
        return histories_in(path, table, source.individual)
    refuse_individuals(source, "an m-array")
    return marray_in(path, table)
