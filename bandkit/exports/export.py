"""The exports in a file, each as a stream of batches of canonical rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.exports.canonical import canonical_rows
from bandkit.exports.cells import Reject, read_cells
from bandkit.exports.layout import ColumnLayout, NotAnExportError, detect_layout, field_of
from bandkit.exports.validation import Validator
from bandkit.files import limits
from bandkit.files.archives import read_parts
from bandkit.files.delimited import folded, read_header
from bandkit.files.text import NotTextError

_BATCH_ROWS = 250_000
_BATCH_REJECTS = 20_000


@dataclass
class Batch:
    releases: list[pa.Table] = field(default_factory=list)
    encounters: list[pa.Table] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    losses: list[pa.Table] = field(default_factory=list)  # of rejected rows and unreadable values
    headers: list[int] = field(default_factory=list)  # the lines that repeat the header
    recaptures: list[pa.Table] = field(default_factory=list)  # the lines that are marked so
    rows_read: int = 0


@dataclass(frozen=True)
class Export:
    part: str
    layout: ColumnLayout
    batches: Iterator[Batch]  # to be read before the next export is asked for


def read_exports(
    path: Path, column_map: Mapping[str, str], cautions: list[Caution]
) -> Iterator[Export]:
    """Each sheet or member that is an export. The others are noted in `cautions`."""
    mapped = set(map(folded, column_map.values()))
    skipped: list[tuple[str, InputError]] = []
    found = False
    for part in read_parts(path, limits.EXPORT_BYTES):
        try:
            header, runs = read_header(
                part, lambda name: field_of(name) is not None or folded(name) in mapped
            )
            layout = detect_layout(header, part.label, column_map)
        except (NotAnExportError, NotTextError) as problem:
            skipped.append((part.name, problem))
            continue
        found = True
        cautions += layout.cautions()
        yield Export(part.name, layout, _batches(layout, runs))
    if not found:
        problems = "\n".join(str(problem) for _, problem in skipped[:3])
        raise InputError(problems or f"{path} is empty. Export, save or copy it again.")
    if skipped:
        names = ", ".join(name for name, _ in skipped)
        message = f"{path}: these parts are not exports, and were not read: {names}."
        cautions.append(Caution("parts-skipped", message))


def _batches(layout: ColumnLayout, runs: Iterator[bytes]) -> Iterator[Batch]:
    validator = Validator(layout)
    tables: list[pa.Table] = []
    batch = Batch()
    for cells in read_cells(layout, runs):
        rows, rejects, losses = validator.validate(cells)
        tables += [rows] if rows else []
        batch.rejects += rejects
        batch.losses += losses
        batch.headers += cells.headers
        batch.recaptures += cells.recaptures
        if sum(map(len, tables)) >= _BATCH_ROWS or len(batch.rejects) >= _BATCH_REJECTS:
            yield _filled(batch, layout, tables)
            tables, batch = [], Batch()
    validator.finish()
    yield _filled(batch, layout, tables)


def _filled(batch: Batch, layout: ColumnLayout, tables: list[pa.Table]) -> Batch:
    if tables:
        batch.releases, batch.encounters = canonical_rows(layout, pa.concat_tables(tables))
    batch.rows_read = sum(map(len, tables)) + len(batch.rejects)
    return batch
