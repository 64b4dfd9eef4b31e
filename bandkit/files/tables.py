"""Small tables that are read whole: m-arrays, histories, covariates and rates."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, overload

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
from bandkit.files.delimited import Header, Splitter, folded, is_total, read_header
from bandkit.files.numbers import cleaned, readings
from bandkit.files.serialising import unguarded
from bandkit.files.text import NotTextError

Missing = TypeVar("Missing")
_REFUSE: Any = object()
_YEAR_HEADER = re.compile(r"[Xx]?([0-9],?[0-9]{3}|[0-9]{1,3})([.,]0+)?")
_ROW_NUMBER_HEADER = re.compile(r"|X(\.[0-9])?|\.\.\.1|Unnamed: 0(\.[0-9])?|index")
_LARGEST_COUNT = 10**12


class _NotTheTableError(InputError):
    """A sheet or member without the columns asked for."""


@dataclass(frozen=True)
class Table:
    """Text cells under their header. Columns are found whatever their case and punctuation.

    The typed getters refuse an empty or NA cell, unless `missing` gives a value for it.
    """

    label: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    delimiter: str
    decimal_mark: str | None = None
    """Set by a reader that knows it, for cells such as `1.234` that nothing else settles."""

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, row: int) -> str:
        return f"{self.label}, line {self.lines[row]}"

    def find(self, name: str) -> str | None:
        """The column's name as written, or None."""
        found = [name] if name in self.header else [h for h in self.header if _same(h, name)]
        if len({self.cells(written) for written in found}) > 1:
            raise _two_columns(self.label, *found[:2])
        return found[0] if found else None

    def texts(self, name: str) -> list[str]:
        """Cells without padding. An NA is empty."""
        written = self.find(name)
        if written is None:
            raise InputError(_lacking(self.label, self.header, [name]))
        cells = self.cells(written)
        distinct = {cell: cleaned(cell) for cell in set(cells)}
        return [distinct[cell] for cell in cells]

    @overload
    def numbers(self, name: str) -> list[float]: ...
    @overload
    def numbers(self, name: str, missing: Missing) -> list[float | Missing]: ...
    def numbers(self, name: str, missing: Any = _REFUSE) -> list[Any]:
        """Any finite numbers. `35%` is 0.35."""
        texts = self.texts(name)
        marks = self._marks_among([name])
        if not marks and self.decimal_mark:
            marks = {self.decimal_mark}
        elif not marks:
            marks = self._marks or usual_mark(texts, self.delimiter)
            if marks & signs(texts) and looks_like_thousands(texts):
                marks = set()
        values = self._values(name, missing, "a number", marks)
        if any(text.endswith("%") for text in texts):
            for row, text in enumerate(texts):
                if text and not text.endswith("%") and abs(values[row]) > 1:
                    raise InputError(
                        f"{self.where(row)}: {name} is {text}, among percentages. Write % in "
                        "every cell of the column, or in none."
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
        texts = self.texts(name)
        for row, text in enumerate(texts):
            if text.endswith("%"):
                raise InputError(f"{self.where(row)}: {name} is {text[:60]!r}. Write it in birds.")
        marks = self._marks_among([name])
        if not marks and (either := signs(texts)):
            marks = self._marks_among(among) or {*(self.decimal_mark or "")}
            marks = marks or (self._marks or usual_mark(texts, self.delimiter)) - either
        return self._values(name, missing, "a number", marks)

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
        at = self.header.index(written)
        return tuple(row[at] for row in self.rows)

    def _marks_among(self, names: Sequence[str]) -> set[str]:
        return evident_marks(map(cell_readings, {t for name in names for t in self.texts(name)}))

    def _whole_numbers(self, name: str, missing: Any, allowed: str, largest: int) -> list[Any]:
        def read(text: str) -> dict[str, float]:
            found = cell_readings(text).items()
            return {mark: int(n) for mark, n in found if n.is_integer() and 0 <= n <= largest}

        texts = self.texts(name)
        marks = evident_marks(map(read, set(texts)))
        if not marks and signs(texts):
            marks = self._marks or usual_mark(texts, self.delimiter)
        return self._values(name, missing, allowed, marks, read)

    def _values(
        self,
        name: str,
        missing: Any,
        allowed: str,
        marks: set[str],
        read: Callable[[str], dict[str, float]] = cell_readings,
    ) -> list[Any]:
        texts = self.texts(name)
        options = {text: read(text) for text in dict.fromkeys(texts)}
        values = {}
        for text, found in options.items():
            if len(set(found.values())) > 1 and len(marks) == 1:
                found = {mark: found[mark] for mark in marks}
            if len(set(found.values())) == 1:
                values[text] = next(iter(found.values()))
            elif not text and missing is not _REFUSE:
                values[text] = missing
            else:
                where = self.where(texts.index(text))
                raise InputError(f"{where}: {name} {_problem(text, found, allowed)}")
        return [values[text] for text in texts]

    @cached_property
    def _marks(self) -> set[str]:
        cells = {cell for row in self.rows for cell in row}
        return evident_marks(cell_readings(cleaned(cell)) for cell in cells)


def read_table(path: Path, required: Sequence[str] = (), known: Sequence[str] = ()) -> Table:
    """Read CSV or a workbook, packed or not. Of several sheets or members, one must fit.

    It must have the `required` columns. The `known` ones, which it may lack, help to find it.
    """
    tables: list[Table] = []
    problems: list[InputError] = []
    for part in read_parts(path, limits.TABLE_BYTES):
        try:
            tables.append(_read_part(part, required, known))
        except (_NotTheTableError, NotTextError) as problem:
            problems.append(problem)
    tables = [table for table in tables if any(map(table.find, known))] or tables
    tables = [table for table in tables if len(table.header) > 1] or tables
    if len({(table.header, table.rows) for table in tables}) > 1:
        raise InputError(
            f"{tables[0].label} and {tables[1].label} could each be the table that is wanted. "
            "Save the right one in a file of its own."
        )
    if not tables:
        raise InputError("\n".join(map(str, problems[:5])) or f"{path} is empty. Save it again.")
    return tables[0]


def header_year(name: str) -> int | None:
    """The year that heads a column, also as R respells it: `X1974`."""
    found = _YEAR_HEADER.fullmatch(name.strip())
    return int(found[1].replace(",", "")) if found else None


def _read_part(part: Part, required: Sequence[str], known: Sequence[str]) -> Table:
    known = (*required, *known)
    header, runs = read_header(part, lambda name: any(_same(name, want) for want in known))
    absent = [want for want in required if not any(_same(name, want) for name in header.names)]
    if len(absent) == len(required) and _has_no_names(header):
        wanted = f", among them {', '.join(required)}" if required else ""
        raise _NotTheTableError(f"{part.label} has no header. Add a line of column names{wanted}.")
    if absent:
        raise _NotTheTableError(_lacking(part.label, header.names, absent))
    lines, rows = _rows(part.label, header, b"".join(runs).decode())
    if not rows:
        raise _NotTheTableError(f"{part.label} has a header but no rows. Save it again.")
    columns: dict[str, tuple[str, ...]] = {}
    for at, (name, cells) in enumerate(zip(header.names, zip(*rows, strict=True), strict=True)):
        if not columns and _is_row_numbers(name, cells):
            continue
        if not name or name.startswith("Unnamed: "):
            if any(readings(cleaned(cell)) for cell in cells):
                raise InputError(
                    f"{part.label}: column {at + 1} holds numbers but has no name on line "
                    f"{header.line}. Name it, or delete it."
                )
        elif columns.setdefault(unguarded(name), cells) != cells:
            raise _two_columns(part.label, name, name)
    by_row = tuple(zip(*columns.values(), strict=True))
    return Table(part.label, tuple(columns), by_row, tuple(lines), header.delimiter)


def _rows(label: str, header: Header, text: str) -> tuple[list[int], list[list[str]]]:
    width, named = len(header.names), header.named_width
    splitter = Splitter(header.delimiter, header.line, width)
    lines, rows = [], []
    for line, _, cells in splitter.split(text, last=True):
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if is_comment or header.is_repeated_by(cells):
            continue
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"{label}, line {line}: {len(cells)} cells under a header of {width}. Put quotes "
                f"round any cell that holds {header.delimiter!r}, such as a number with a comma."
            )
        lines.append(line)
        rows.append(cells[:width])
        if len(rows) * width > limits.TABLE_CELLS:
            raise InputError(
                f"{label} has more than {limits.TABLE_CELLS:,} cells, the limit for this kind of "
                "table. Check that it is the right file."
            )
    if len(rows) > 1 and is_total(rows[-1]) and not is_total(rows[-2]):
        del lines[-1], rows[-1]
    cut_short = [len(row) < named for row in rows]
    if rows and cut_short[-1] and not any(cut_short[:-1]) and not text.endswith("\n"):
        raise InputError(
            f"{label} is truncated: it ends in the middle of line {lines[-1]}, after "
            f"{len(rows[-1])} of {named} cells. Save or copy it again."
        )
    _refuse_short_rows(label, header, lines, rows)
    return lines, [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]


def _refuse_short_rows(label: str, header: Header, lines: list[int], rows: list[list[str]]) -> None:
    """A row may stop before a column of notes. One that lacks a number may have lost any cell."""
    short = [at for at, row in enumerate(rows) if 1 < len(row) < header.named_width]
    if not short:
        return
    at = min(short, key=lambda at: len(rows[at]))
    width = len(rows[at])
    for line, row in zip(lines, rows, strict=True):
        if any(readings(cleaned(cell)) for cell in row[width:]):
            raise InputError(
                f"{label}, line {lines[at]}: {width} cells, where line {line} has {len(row)}, and "
                "nothing shows which are lacking. Give the row a cell for every column."
            )


def _has_no_names(header: Header) -> bool:
    """Columns may be headed by years, so years that count up are names."""
    years = [year for name in header.names if (year := header_year(name)) is not None]
    counting = len(years) > 1 and all(later == year + 1 for year, later in pairwise(years))
    return header.looks_like_data() and not counting


def _is_row_numbers(name: str, cells: tuple[str, ...]) -> bool:
    if not _ROW_NUMBER_HEADER.fullmatch(name) or not all(cell.isdigit() for cell in cells):
        return False
    return not name or any(cells == tuple(str(n + s) for n in range(len(cells))) for s in (0, 1))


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
