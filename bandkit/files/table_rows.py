"""The lines under a table's header, as columns. Lines that are not data are passed over."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.files import limits
from bandkit.files.delimited import Header, Splitter, folded, is_total
from bandkit.files.numbers import cleaned, readings

_WORTH_ARROW = 300_000
"""Bytes that take longer to split in Python than Arrow takes to import."""


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as their distinct texts, so that each is read once however many rows have it."""

    distinct: list[str]
    """In the order in which they first appear."""
    codes: NDArray[np.unsignedinteger]

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Column":
        numbers: dict[str, int] = {}
        codes = [numbers.setdefault(cell, len(numbers)) for cell in cells]
        return cls([*numbers], np.array(codes, dtype=np.min_scalar_type(len(numbers))))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Column):
            return NotImplemented
        return self.distinct == other.distinct and np.array_equal(self.codes, other.codes)

    def __hash__(self) -> int:
        return hash(self.codes.tobytes())

    def mapped(self, change: Callable[[str], str]) -> "Column":
        changed = [*map(change, self.distinct)]
        if changed == self.distinct:
            return self
        merged = Column.of(changed)
        return Column(merged.distinct, merged.codes[self.codes])

    def spread(self, values: Sequence[Any]) -> list[Any]:
        """For each row, the one of `values` that goes with its text."""
        return np.fromiter(values, object, len(values))[self.codes].tolist()

    def cells(self) -> list[str]:
        return self.spread(self.distinct)

    def first_row(self, text: str) -> int:
        return int(np.argmax(self.codes == self.distinct.index(text)))


def split_table(label: str, header: Header, body: bytes) -> tuple[Sequence[int], list[Column]]:
    """Each row's line, and a column for each name of the header; none if there is no row."""
    if len(body) > _WORTH_ARROW and (columns := _regular_columns(header, body)):
        return range(header.line + 1, header.line + 1 + len(columns[0].codes)), columns
    if len(body) > limits.TABLE_BYTES:
        raise InputError(
            f"{label} holds more than {limits.TABLE_BYTES // limits.MB} MB, the limit for a table "
            "in which not every line is one whole row. Delete any blank lines, repeated headers "
            "and totals, or check that it is the right file."
        )
    lines, rows = _rows(label, header, body.decode())
    return lines, [*map(Column.of, zip(*rows, strict=True))]


def _regular_columns(header: Header, body: bytes) -> list[Column] | None:
    from bandkit.files.regular import CODED, split_regular

    while body.startswith(b"# ", last := body.rfind(b"\n", 0, -1) + 1):
        if header.delimiter.encode() in body[last:]:
            return None
        body = body[:last]
    split = split_regular(header, dict.fromkeys(range(len(header.names)), CODED), body)
    columns = []
    for cells in (split or {}).values():
        codes = cells.indices.to_numpy()
        distinct = cells.dictionary.to_pylist()[: codes.max() + 1]
        if any(text.lstrip().startswith('"') for text in distinct if text[:1] == " "):
            return None  # Arrow does not see a quote that follows padding
        written = Column(distinct, codes.astype(np.min_scalar_type(len(distinct))))
        columns.append(written.mapped(str.strip))
    name = folded(header.names[0])
    for text in columns[0].distinct if columns else ():
        if (
            not text
            or text[0] == "#"
            or (not text.isdigit() and is_total([text]))
            or folded(text) == name
        ):
            return None
    return columns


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
