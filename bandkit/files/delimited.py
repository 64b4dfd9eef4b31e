"""Delimited text as records with line numbers: where the header is, and each row after it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from bandkit.errors import InputError
from bandkit.files import limits
from bandkit.files.archives import Part
from bandkit.files.text import utf8_lines

_DELIMITERS = ",\t;| "
_NUMERIC = re.compile(r"[-+]?[0-9][0-9.,/-]*")
_SAMPLE_BYTES = 2 * limits.LINE_BYTES
_SAMPLE_ROWS = 20
_SAMPLE_LINES = 300

csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.LINE_BYTES))


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    delimiter: str
    line: int
    text: str = ""
    """The file up to the end of this line."""
    sample: bytes = b""
    """The first lines below it."""

    def first_cells(self) -> list[list[str]]:
        """The cells of the sample, by column."""
        records = Splitter(self.delimiter).split(self.sample.decode(), last=True)
        rows = [cells for _, _, cells in records if not self.is_repeated_by(cells)]
        return [[row[at] for row in rows if at < len(row)] for at in range(len(self.names))]

    def looks_like_data(self) -> bool:
        filled = [name for name in self.names if name]
        return 2 * sum(bool(_NUMERIC.fullmatch(name)) for name in filled) >= len(filled) > 0

    def is_repeated_by(self, cells: list[str]) -> bool:
        pairs = zip(self.names, cells, strict=False)
        same = (not name or folded(name) == folded(cell) for name, cell in pairs)
        return all(same) and len(cells) >= self.named_width

    @property
    def named_width(self) -> int:
        return max((at + 1 for at, name in enumerate(self.names) if name), default=0)


def folded(name: str) -> str:
    """What is left of a name whatever its case, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def is_total(cells: list[str]) -> bool:
    """Whether this is the row of sums that people add under a table."""
    first = next((cell for cell in cells if cell.strip()), "")
    return folded(first) in ("total", "totals", "grandtotal", "sum")


def read_header(part: Part, is_known: Callable[[str], bool]) -> tuple[Header, Iterator[bytes]]:
    """The header, which is the early line with the most known names, and the text below it."""
    runs = utf8_lines(part)
    start = b""
    for run in runs:
        start += run
        if len(start) >= _SAMPLE_BYTES:
            break
    count = limits.HEADER_SEARCH_LINES + _SAMPLE_ROWS
    lines = [line.decode() for line in start.split(b"\n", count)[:count]]
    candidates = chain.from_iterable(_candidates(lines, sign, is_known) for sign in _DELIMITERS)
    _, header = max(candidates, key=lambda found: found[0], default=((), Header((), ",", 1)))
    if len(header.names) > limits.COLUMNS:
        raise InputError(
            f"{part.label} has {len(header.names):,} columns; the limit is {limits.COLUMNS:,}. "
            "Delete those that are not needed."
        )
    below = start.split(b"\n", header.line)[header.line :]
    sample = b"\n".join(b"".join(below).split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    return replace(header, text="\n".join(lines[: header.line]), sample=sample), chain(below, runs)


class Splitter:
    """Splits runs of lines into records. A quoted cell may span lines, and runs."""

    def __init__(self, delimiter: str, line: int = 0, width: int = 0) -> None:
        self.delimiter, self.width = delimiter, width
        self.line = line  # the last one that has been split
        self.held = ""  # the start of a record that the next run will finish

    def split(self, run: str, *, last: bool) -> Iterator[tuple[int, int, list[str]]]:
        """The first line, last line and cells of each record that is not blank."""
        if run.isspace() and not self.held:
            self.line += run.count("\n")
            return
        lines = (self.held + run).split("\n")
        if not lines[-1]:
            lines.pop()
        self.held, at, before = "", 0, self.line
        while at < len(lines):
            cells, span = self._one_line(lines[at]), 1
            if cells and cells[-1].endswith("\n"):
                whole = self._several_lines(lines, at)
                if whole is None and not last and _within_limit(lines[at:]):
                    self.held = "\n".join(lines[at:]) + "\n"
                    break
                cells, span = whole or (cells, 1)
            if "".join(cells).strip():
                yield before + at + 1, before + at + span, cells
            at += span
        self.line = before + at

    def _one_line(self, line: str) -> list[str]:
        if self.delimiter == " ":
            line = line.strip()
        elif '"' not in line:
            return line.split(self.delimiter)
        return next(csv.reader([line + "\n"], delimiter=self.delimiter, skipinitialspace=True))

    def _several_lines(self, lines: list[str], at: int) -> tuple[list[str], int] | None:
        """The record whose first line leaves a quote open, or None if the text ends inside it."""
        alone = self._one_line(lines[at]), 1
        if at + 1 < len(lines) and all(map(self._is_row_like, lines[at : at + 2])):
            return alone  # two stray quotes must not swallow the rows between them
        following = (lines[number] + "\n" for number in range(at, len(lines)))
        reader = csv.reader(following, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error as error:  # the quote was a stray one
            return None if "end of data" in str(error) else alone

    def _is_row_like(self, line: str) -> bool:
        return self.delimiter != " " and line.count(self.delimiter) + 1 >= self.width >= 5


def _within_limit(lines: list[str]) -> bool:
    return sum(map(len, lines)) + len(lines) <= limits.LINE_BYTES


def _candidates(
    lines: list[str], delimiter: str, is_known: Callable[[str], bool]
) -> Iterator[tuple[tuple[int, ...], Header]]:
    text = "\n".join(lines)
    if delimiter != "," and delimiter not in text:
        return
    records = list(Splitter(delimiter).split(text, last=True))
    for at, (first, last, cells) in enumerate(records):
        names = [" ".join(cell.split()) for cell in cells]
        if first > limits.HEADER_SEARCH_LINES:
            break
        below = [row for _, _, row in islice(records, at + 1, at + 1 + _SAMPLE_ROWS)]
        known = sum(map(is_known, {name for name in names[: limits.COLUMNS] if name}))
        fitting = sum(len(row) - len(names) in (0, 1) for row in below)
        fits = len(names) > 1 and 2 * fitting >= len(below)
        filled = sum(map(bool, names))
        # Bare decimal commas also make each row a cell longer than its header.
        is_from_r = delimiter != "," or lines[first - 1].startswith('"')
        if is_from_r and _has_unnamed_row_numbers(names, below):
            names.insert(0, "")
        # A title split at its spaces must not beat a real header, nor a data row one with gaps.
        rank = (known * (fits or delimiter != " "), fits, delimiter != " ", 2 * filled > len(names))
        yield (*rank, filled if known else 0, -first), Header(tuple(names), delimiter, last)


def _has_unnamed_row_numbers(names: list[str], below: list[list[str]]) -> bool:
    """R's write.table gives the row numbers no cell in the header."""
    if not below or any(len(row) != len(names) + 1 or not row[0].isdigit() for row in below):
        return False
    counting = [row[0] for row in below] == [str(n + 1) for n in range(len(below))]
    ends_filled = [bool(row[-1].strip()) for row in below]
    return len({row[0] for row in below}) == len(below) and (counting or all(ends_filled))
