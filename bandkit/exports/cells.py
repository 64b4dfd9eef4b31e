"""An export's text, cut into batches of the columns that are read, with each row's line.

Arrow splits every run of lines in which each line is one well-formed row. Any other run goes
through `Splitter`, which is slower but can say what is wrong with which line.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from bandkit.errors import InputError
from bandkit.exports.fields import BadValueError
from bandkit.exports.layout import ColumnLayout, field_of
from bandkit.exports.sheets import capture_kinds, marked_recaptures, refuse_overlapping_counts
from bandkit.files.delimited import Splitter, folded, is_total
from bandkit.files.numbers import cleaned
from bandkit.files.regular import CODED, split_regular

_WORKERS = 2
_RUNS_AHEAD = 8
_MOSTLY_DISTINCT = ("band", "original_band")  # the other columns are dictionary-encoded
_READ_IN_WORDS = ("age", "sex", "banding_month", "encounter_month")


class Reject(NamedTuple):
    line: int
    reason: str
    record: str


@dataclass
class CellBatch:
    lines: np.ndarray
    columns: dict[int, pa.Array]  # by position in the file
    rejects: list[Reject] = field(default_factory=list)
    headers: list[int] = field(default_factory=list)  # the lines that repeat the header
    recaptures: list[pa.Table] = field(default_factory=list)


def read_cells(layout: ColumnLayout, runs: Iterator[bytes]) -> Iterator[CellBatch]:
    refuse_overlapping_counts(layout)
    splitter = Splitter(layout.header.delimiter, layout.header.line, len(layout.header.names))
    types, twins = _column_types(layout), layout.twins()
    for run, columns in _split_ahead(layout, types, runs):
        if columns is None or splitter.held:
            cells = _split_by_line(layout, types, splitter, run)
        else:
            first = splitter.line + 1
            splitter.line += len(columns[layout.columns["species"]])
            cells = CellBatch(np.arange(first, splitter.line + 1, dtype=np.int32), columns)
        for name, other in twins:
            _refuse_if_unlike(layout, name, other, cells.columns)
        cells.recaptures += marked_recaptures(layout, cells.columns, cells.lines)
        yield cells


def _refuse_if_unlike(
    layout: ColumnLayout, name: str, other: int, columns: dict[int, pa.Array]
) -> None:
    """Two columns of one name may be copies, or a code and its label."""
    one = layout.columns[name]
    read, twin = columns[one].cast(pa.string()), columns[other].cast(pa.string())
    if read == twin:
        return

    def value(cell: str) -> object:
        text = cleaned(cell)
        try:
            return layout.fields[name].parse(text) if text and name in layout.fields else text
        except BadValueError:
            return text

    pairs = {
        (value(a), value(b)) for a, b in {*zip(read.to_pylist(), twin.to_pylist(), strict=True)}
    }
    # Labels that bandkit cannot read must at least be words, and the same for each code.
    are_labels = name not in _READ_IN_WORDS and len(dict(pairs)) == len(pairs)
    if not all(a == b or (are_labels and _is_label(a, b)) for a, b in pairs):
        first, second = sorted((one + 1, other + 1))
        raise InputError(
            f"{layout.label}: columns {first} and {second} are both named "
            f"'{layout.header.names[one]}' but hold different values. Rename or delete the one "
            "that should not be read, or give the right one by its number, as in "
            f'--map "{name}=#{one + 1}".'
        )


def _is_label(code: object, label: object) -> bool:
    return isinstance(code, int) and isinstance(label, str) and any(map(str.isalpha, label))


def _column_types(layout: ColumnLayout) -> dict[int, pa.DataType]:
    types = dict.fromkeys(capture_kinds(layout), CODED)
    types |= {other: pa.string() for _, other in layout.twins()}
    for name, at in layout.columns.items():
        types[at] = pa.string() if name in _MOSTLY_DISTINCT else CODED
    return types


def _split_ahead(
    layout: ColumnLayout, types: dict[int, pa.DataType], runs: Iterator[bytes]
) -> Iterator[tuple[bytes, dict[int, pa.Array] | None]]:
    """Each run with its columns, if it is regular. An empty run marks the end."""
    waiting: deque[tuple[bytes, Future[dict[int, pa.Array] | None]]] = deque()
    with ThreadPoolExecutor(_WORKERS) as pool:
        for run in filter(None, runs):
            waiting.append((run, pool.submit(_split_regular, layout, types, run)))
            if len(waiting) > _RUNS_AHEAD:
                ready, columns = waiting.popleft()
                yield ready, columns.result()
        yield from ((ready, columns.result()) for ready, columns in waiting)
    yield b"", None


def _split_regular(
    layout: ColumnLayout, types: dict[int, pa.DataType], run: bytes
) -> dict[int, pa.Array] | None:
    if (columns := split_regular(layout.header, types, run)) is None:
        return None
    species = columns[layout.columns["species"]].dictionary.to_pylist()
    return None if any(_may_not_be_data(layout, cell) for cell in species) else columns


def _may_not_be_data(layout: ColumnLayout, species: str) -> bool:
    """Whether a row could be blank, a header or a total, going by its species."""
    if species.isdigit():
        return False
    is_name = field_of(species) is not None or folded(species) == folded(layout.name("species"))
    return is_name or is_total([species]) or not cleaned(species)


def _split_by_line(
    layout: ColumnLayout, types: dict[int, pa.DataType], splitter: Splitter, run: bytes
) -> CellBatch:
    width, species = len(layout.header.names), layout.columns["species"]
    # Some programs leave out a row's last cells when they are empty.
    needed = 1 + max(at for name, at in layout.columns.items() if name != "other_bands")
    is_last = not run.endswith(b"\n")
    records = list(splitter.split(run.decode(), last=is_last))
    lines, rows, rejects, headers = [], [], [], []
    for line, end, cells in records:
        doubtful = len(cells) <= species or _may_not_be_data(layout, cells[species])
        if doubtful and _is_not_data(layout, line, cells):
            if layout.header.is_repeated_by(cells):
                headers.append(line)
            continue
        if is_last and run and end == splitter.line:
            _refuse_if_cut(layout, line, cells)
        if len(cells) < needed or any(cell.strip() for cell in cells[width:]):
            reason = f"the row has {len(cells)} cells, and the header {width}"
            rejects.append(Reject(line, reason, ""))  # shifted cells could be names or remarks
        else:
            lines.append(line)
            rows.append(cells + [""] * (width - len(cells)))
    columns = {at: pa.array([row[at] for row in rows], kind) for at, kind in types.items()}
    return CellBatch(np.array(lines, dtype=np.int32), columns, rejects, headers)


def _is_not_data(layout: ColumnLayout, line: int, cells: list[str]) -> bool:
    header = layout.header
    if not any(cleaned(cell) for name, cell in zip(header.names, cells, strict=False) if name):
        return True
    if header.is_repeated_by(cells) or is_total(cells):
        return True
    if sum(field_of(cell) is not None for cell in cells) >= 4:
        raise InputError(
            f"{layout.label}, line {line}: a second header starts here, with other columns than "
            f"the one on line {header.line}. Save each table in a file of its own."
        )
    return False


def _refuse_if_cut(layout: ColumnLayout, line: int, cells: list[str]) -> None:
    """The file's last line has no line end. Is it a whole row?"""
    width = layout.header.named_width
    is_footer = len(cells) == 1 and " " in cells[0].strip()
    if (len(cells) < width or cells[-1].endswith("\n")) and not is_footer:
        raise InputError(
            f"{layout.label} is truncated: it ends in the middle of line {line}, in cell "
            f"{len(cells)} of {width}. Download or copy it again. If that line is not data, "
            "delete it."
        )
