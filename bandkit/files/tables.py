"""Small tables that are read whole: m-arrays, histories, covariates and rates."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError, did_you_mean
from bandkit.files import limits
from bandkit.files.archives import Part, read_parts
from bandkit.files.columns import (
    cell_readings,
    evident_marks,
    looks_like_thousands,
    signs,
    usual_mark,
)
from bandkit.files.delimited import Header, folded, read_header
from bandkit.files.numbers import cleaned, plain_numbers, readings
from bandkit.files.serialising import unguarded
from bandkit.files.table_rows import Column, split_table
from bandkit.files.text import NotTextError

Missing = TypeVar("Missing")
_REFUSE: Any = object()
_YEAR_HEADER = re.compile(r"[Xx]?([0-9],?[0-9]{3}|[0-9]{1,3})([.,]0+)?")
_ROW_NUMBER_HEADER = re.compile(r"|X(\.[0-9])?|\.\.\.1|Unnamed: 0(\.[0-9])?|index")
_BARE_ROW = re.compile(r"(?=.*[0-9])(?:[\W0-9]|NA)*+")
_LARGEST_COUNT = 10**12


class NotTheTableError(InputError):
    """A sheet or member without the columns asked for."""


@dataclass(frozen=True, eq=False)
class Table:
    """Text cells under their header. Columns are found whatever their case and punctuation.

    The typed getters refuse an empty or NA cell, unless `missing` gives a value for it.
    """

    label: str
    header: tuple[str, ...]
    columns: tuple[Column, ...]
    lines: Sequence[int]
    delimiter: str
    decimal_mark: str | None = None
    """Set by a reader that knows it, for cells such as `1.234` that nothing else settles."""

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.label}, line {self.lines[row]}"

    def find(self, name: str) -> str | None:
        """The column's name as written, or None."""
        found = [name] if name in self.header else [h for h in self.header if _same(h, name)]
        if len({self.column(written) for written in found}) > 1:
            raise _two_columns(self.label, *found[:2])
        return found[0] if found else None

    def texts(self, name: str) -> list[str]:
        """Cells without padding. An NA is empty."""
        return self.tidy(name).cells()

    def tidy(self, name: str) -> Column:
        """The column of `texts`."""
        written = self.find(name)
        if written is None:
            raise InputError(_lacking(self.label, self.header, [name]))
        if written not in self._tidied:
            self._tidied[written] = self.column(written).mapped(cleaned)
        return self._tidied[written]

    def array(self, name: str, missing: float = _REFUSE) -> NDArray[np.float64]:
        """`numbers`, for a long table."""
        return np.array(self._numbers(name, missing), dtype=float)[self.tidy(name).codes]

    @overload
    def numbers(self, name: str) -> list[float]: ...
    @overload
    def numbers(self, name: str, missing: Missing) -> list[float | Missing]: ...
    def numbers(self, name: str, missing: Any = _REFUSE) -> list[Any]:
        """Any finite numbers. `35%` is 0.35."""
        return self.tidy(name).spread(self._numbers(name, missing))

    def _numbers(self, name: str, missing: Any) -> list[Any]:
        """The value of each distinct text."""
        column = self.tidy(name)
        texts = column.distinct
        plain = plain_numbers([text for text in texts if text])
        # Most columns have no decimal mark, or show within a few cells that it is a point.
        is_settled = (
            self.decimal_mark == "."
            or "." not in "".join(texts)
            or any(len(readings(text)) == 1 for text in texts[:99])
        )
        if plain is not None and is_settled and all(map(math.isfinite, plain)):
            if "" not in texts:
                return plain
            if missing is not _REFUSE:
                return [*plain[: texts.index("")], missing, *plain[texts.index("") :]]
        marks = self._marks_among([name])
        if not marks and self.decimal_mark:
            marks = {self.decimal_mark}
        elif not marks:
            marks = self._marks or usual_mark(texts, self.delimiter)
            if marks & signs(texts) and looks_like_thousands(column.cells()):
                marks = set()
        values = self._values(name, missing, "a number", marks)
        if any(text.endswith("%") for text in texts):
            for text, value in zip(texts, values, strict=True):
                if text and not text.endswith("%") and abs(value) > 1:
                    raise InputError(
                        f"{self.where(column.first_row(text))}: {name} is {text}, among "
                        "percentages. Write % in every cell of the column, or in none."
                    )
        return values

    @overload
    def amounts(self, name: str, among: Sequence[str]) -> list[float]: ...
    @overload
    def amounts(
        self, name: str, among: Sequence[str], missing: Missing
    ) -> list[float | Missing]: ...
    def amounts(self, name: str, among: Sequence[str], missing: Any = _REFUSE) -> list[Any]:
        """Numbers of birds, as are the columns `among`.

        They may have fractions, but seldom do. So only those columns can show that `1.234` has one.
        """
        column = self.tidy(name)
        for text in (texts := column.distinct):
            if text.endswith("%"):
                row = column.first_row(text)
                raise InputError(f"{self.where(row)}: {name} is {text[:60]!r}. Write it in birds.")
        marks = self._marks_among([name])
        if not marks and (either := signs(texts)):
            marks = self._marks_among(among) or {*(self.decimal_mark or "")}
            marks = marks or (self._marks or usual_mark(texts, self.delimiter)) - either
        return column.spread(self._values(name, missing, "a number", marks))

    @overload
    def counts(self, name: str) -> list[int]: ...
    @overload
    def counts(self, name: str, missing: Missing) -> list[int | Missing]: ...
    def counts(self, name: str, missing: Any = _REFUSE) -> list[Any]:
        return self._whole_numbers(name, missing, "a whole number, 0 or more", _LARGEST_COUNT)

    def years(self, name: str) -> list[int]:
        """Years, or occasions numbered from 1."""
        return self._whole_numbers(name, _REFUSE, "a year, such as 2004", 9999)

    def cells(self, written: str) -> tuple[str, ...]:
        """The column of exactly this name, as it is written."""
        return tuple(self.column(written).cells())

    def column(self, written: str) -> Column:
        return self.columns[self.header.index(written)]

    def without(self, written: Iterable[str]) -> "Table":
        dropped = set(written)
        kept = {name: self.column(name) for name in self.header if name not in dropped}
        return replace(self, header=(*kept,), columns=(*kept.values(),))

    def mapped(self, change: Callable[[str], str]) -> "Table":
        return replace(self, columns=tuple(column.mapped(change) for column in self.columns))

    def take(self, rows: NDArray[np.int64]) -> "Table":
        columns = (
            Column.of(map(own.distinct.__getitem__, own.codes[rows].tolist()))
            for own in self.columns
        )
        return replace(self, columns=(*columns,), lines=np.array(self.lines)[rows].tolist())

    def _marks_among(self, names: Sequence[str]) -> set[str]:
        return evident_marks(
            map(cell_readings, {t for name in names for t in self.tidy(name).distinct})
        )

    def _whole_numbers(self, name: str, missing: Any, allowed: str, largest: int) -> list[Any]:
        def read(text: str) -> dict[str, float]:
            found = cell_readings(text).items()
            return {mark: int(n) for mark, n in found if n.is_integer() and 0 <= n <= largest}

        texts = self.tidy(name).distinct
        marks = evident_marks(map(read, texts))
        if not marks and signs(texts):
            marks = self._marks or usual_mark(texts, self.delimiter)
        return self.tidy(name).spread(self._values(name, missing, allowed, marks, read))

    def _values(
        self,
        name: str,
        missing: Any,
        allowed: str,
        marks: set[str],
        read: Callable[[str], dict[str, float]] = cell_readings,
    ) -> list[Any]:
        """The value of each distinct text."""
        column, values = self.tidy(name), []
        for text in column.distinct:
            found = read(text)
            if len(set(found.values())) > 1 and len(marks) == 1:
                found = {mark: found[mark] for mark in marks}
            if len(set(found.values())) == 1:
                values.append(next(iter(found.values())))
            elif not text and missing is not _REFUSE:
                values.append(missing)
            else:
                where = self.where(column.first_row(text))
                raise InputError(f"{where}: {name} {_problem(text, found, allowed)}")
        return values

    @cached_property
    def _tidied(self) -> dict[str, Column]:
        return {}

    @cached_property
    def _marks(self) -> set[str]:
        cells = {cell for column in self.columns for cell in column.distinct}
        return evident_marks(cell_readings(cleaned(cell)) for cell in cells)


def read_table(
    path: Path,
    required: Sequence[str] = (),
    known: Sequence[str] = (),
    *,
    limit: int = limits.TABLE_BYTES,
    may_be_bare: bool = False,
) -> Table:
    """Read CSV or a workbook, packed or not. Of several sheets or members, one must fit.

    It must have the `required` columns. The `known` ones, which it may lack, help to find it.
    If it `may_be_bare` and has no header, its columns are named as R would: V1, V2.
    """
    tables: list[Table] = []
    problems: list[InputError] = []
    for part in read_parts(path, limit):
        try:
            tables.append(_read_part(part, required, known, may_be_bare))
        except (NotTheTableError, NotTextError) as problem:
            problems.append(problem)
    tables = [table for table in tables if any(map(table.find, known))] or tables
    tables = [table for table in tables if len(table.header) > 1] or tables
    if len({(table.header, table.columns) for table in tables}) > 1:
        raise InputError(
            f"{tables[0].label} and {tables[1].label} could each be the table that is wanted. "
            "Save the right one in a file of its own."
        )
    if not tables:
        raise NotTheTableError(
            "\n".join(map(str, problems[:5])) or f"{path} is empty. Save it again."
        )
    return tables[0]


def header_year(name: str) -> int | None:
    """The year that heads a column, also as R respells it: `X1974`."""
    found = _YEAR_HEADER.fullmatch(name.strip())
    return int(found[1].replace(",", "")) if found else None


def _read_part(
    part: Part, required: Sequence[str], known: Sequence[str], may_be_bare: bool
) -> Table:
    known = (*required, *known)
    header, runs = read_header(part, lambda name: any(_same(name, want) for want in known))
    absent = [want for want in required if not any(_same(name, want) for name in header.names)]
    body = b"".join(runs) if not absent else b""
    if is_bare := may_be_bare and _has_no_names(header):
        header, body = _as_data(header, body)
    elif len(absent) == len(required) and _has_no_names(header):
        wanted = f", among them {', '.join(required)}" if required else ""
        raise NotTheTableError(f"{part.label} has no header. Add a line of column names{wanted}.")
    if absent:
        raise NotTheTableError(_lacking(part.label, header.names, absent))
    lines, split = split_table(part.label, header, body)
    if not lines:
        raise NotTheTableError(f"{part.label} has a header but no rows. Save it again.")
    if is_bare:
        filled = [at for at, column in enumerate(split) if any(column.distinct)]
        split = split[filled[0] : filled[-1] + 1]
        header = replace(header, names=header.names[: len(split)])
    columns: dict[str, Column] = {}
    for at, (name, cells) in enumerate(zip(header.names, split, strict=True)):
        if not columns and _is_row_numbers(name, cells):
            continue
        if not name or name.startswith("Unnamed: "):
            if any(readings(cleaned(cell)) for cell in cells.distinct):
                raise InputError(
                    f"{part.label}: column {at + 1} holds numbers but has no name on line "
                    f"{header.line}. Name it, or delete it."
                )
        elif columns.setdefault(unguarded(name), cells) != cells:
            raise _two_columns(part.label, name, name)
    return Table(part.label, (*columns,), (*columns.values(),), lines, header.delimiter)


def _as_data(header: Header, body: bytes) -> tuple[Header, bytes]:
    """The supposed header is a row, as are any lines of numbers above it."""
    lines = header.text.split("\n")
    first = next((at for at, line in enumerate(lines) if _BARE_ROW.fullmatch(line)), len(lines) - 1)
    names = tuple(f"V{at + 1}" for at in range(len(header.names)))
    return Header(names, header.delimiter, first), "\n".join([*lines[first:], ""]).encode() + body


def _has_no_names(header: Header) -> bool:
    """Columns may be headed by years, so calendar years, or numbers that count up, are names."""
    years = [year for name in header.names if (year := header_year(name)) is not None]
    counting = all(later == year + 1 for year, later in pairwise(years)) and sum(years) > 1
    are_calendar = len({year for year in years if 1900 <= year < 2200}) == len(years)
    filled = replace(header, names=tuple(map(cleaned, header.names)))
    return filled.looks_like_data() and not (len(years) > 1 and (counting or are_calendar))


def _is_row_numbers(name: str, column: Column) -> bool:
    if not _ROW_NUMBER_HEADER.fullmatch(name) or not all(map(str.isdigit, column.distinct)):
        return False
    rows = range(len(column.codes))
    return not name or any(column.distinct == [str(n + start) for n in rows] for start in (0, 1))


def _same(written: str, wanted: str) -> bool:
    year = header_year(wanted)
    return folded(written) == folded(wanted) if year is None else header_year(written) == year


def _problem(text: str, found: dict[str, float], allowed: str) -> str:
    if not text:
        return f"is empty. Fill in {allowed}, or delete the row."
    if found:
        one, other = sorted(found.values())
        return (
            f"is '{text}', which could be {one:g} or {other:g}. Write the column without "
            "thousands separators, and with a number of decimals other than three."
        )
    return f"is {text[:60]!r}. Write {allowed}."


def _lacking(label: str, header: Sequence[str], absent: Sequence[str]) -> str:
    named = [name for name in header if name]
    missing = " ".join(f"No column '{name}'.{did_you_mean(name, named)}" for name in absent)
    shown = ", ".join(name[:40] for name in named[:12]) + (", ..." if len(named) > 12 else "")
    return f"{label}: {missing} Its columns are: {shown}. Rename or add the column."


def _two_columns(label: str, one: str, other: str) -> InputError:
    return InputError(
        f"{label}: the columns '{one}' and '{other}' have one name but different values. "
        "Rename or delete one."
    )
