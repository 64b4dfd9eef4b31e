"""Load Bird Banding Lab exports into the database."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.common import InputFile
from bandkit.documents.database import IngestDocument, IngestedFile
from bandkit.documents.fail_on import FailOn, fail_on_warnings
from bandkit.documents.provenance import envelope
from bandkit.documents.result import Brief
from bandkit.documents.warnings import Caution, warning_rows
from bandkit.errors import InputError, UsageError
from bandkit.exports.layout import parse_column_map
from bandkit.files import limits
from bandkit.files.archives import check_size, open_file
from bandkit.files.serialising import printable
from bandkit.progress import SILENT, Progress
from bandkit.store import DEFAULT_DATABASE, DEFAULT_WAIT
from bandkit.store.database import OlderFormatError, open_for_reading, open_for_writing
from bandkit.store.doubts import find_doubts, find_losses
from bandkit.store.ordering import next_batch
from bandkit.store.overlaps import admit, replace_after_all, unsettled, withdraw
from bandkit.store.sources import Source, list_sources, location_of


@dataclass(frozen=True, repr=False)
class IngestResult(Brief):
    document: IngestDocument


@dataclass(frozen=True)
class _File:
    path: Path
    location: str
    sha256: str
    stamp: tuple[int, int]


def ingest(
    files: Iterable[Path | str] | Path | str,
    db: Path | str = DEFAULT_DATABASE,
    *,
    column_map: Mapping[str, str] | Sequence[str] = (),
    replace: bool = False,
    append: bool = False,
    refresh: bool = False,
    max_rejected: float = limits.REJECTED_PERCENT,
    wait: float = DEFAULT_WAIT,
    fail_on: Sequence[str] | str = (),
    progress: Progress = SILENT,
) -> IngestResult:
    """Load exports in one transaction. Files that the database already holds are only hashed.

    Args:
        files: The exports.
        db: The database, which is made if it is missing.
        column_map: The column for a field, as a mapping or as `FIELD=COLUMN` strings.
        replace: The files are newer than records that they overlap. Implies `refresh`.
        append: The files hold other birds than records that they overlap.
        refresh: A changed file takes the place of its earlier version at the same path.
        max_rejected: The percentage of a file's rows that may be rejected.
        wait: Seconds to wait for a busy database.
        fail_on: Warning codes under which nothing is loaded.
        progress: Where to show progress.
    """
    db, codes = Path(db), FailOn(fail_on=fail_on).fail_on
    if isinstance(column_map, Mapping):
        column_map = [f"{field}={column}" for field, column in column_map.items()]
    columns = parse_column_map(column_map)
    if not 0 <= max_rejected <= 100:
        raise UsageError(f"--max-rejected {max_rejected}: give a percentage from 0 to 100.")
    paths = [files] if isinstance(files, Path | str) else list(files)
    if not paths:
        raise UsageError("There is no file to ingest. Name at least one export.")
    given = [_identify(Path(path), db) for path in paths]
    refresh = refresh or replace

    cautions: list[Caution] = []
    held, doubts, in_doubt = _held(db, wait, given)
    must_replace = replace and not append and bool(in_doubt)
    new: list[Source] = []
    if _not_held(given, held) or (refresh and _outdated(given, held, db)) or must_replace:
        with open_for_writing(db, wait) as connection:
            held = list_sources(connection)  # another ingest may have come first
            if refresh and (outdated := _outdated(given, held, db)):
                withdraw(connection, outdated)
                cautions += map(_refreshed, outdated)
            if must_replace:
                replace_after_all(connection, _in_doubt(connection, given), _named(given, held))
                held = list_sources(connection)
            loader = _Loader(
                connection, held, columns, replace, append, max_rejected, progress, cautions
            )
            for file in _not_held(given, held):
                new += loader.load(file)
            if new:
                cautions += admit(connection, new, append=append, named=_named(given, held))
            if loader.unmapped and not any(
                file.sha256 == old.sha256 for file in given for old in held
            ):
                raise _no_such_column(columns[min(loader.unmapped)])
            doubts = _doubts(connection, given)
            # Before the commit, or the next run would find nothing new to warn of.
            fail_on_warnings(codes, warning_rows([*cautions, *doubts]))
    document = _document(given, held, new, list(dict.fromkeys([*cautions, *doubts])))
    fail_on_warnings(codes, document["warnings"])
    return IngestResult(document)


@dataclass
class _Loader:
    connection: Connection
    held: list[Source]
    columns: dict[str, str]
    replace: bool
    append: bool
    max_rejected: float
    progress: Progress
    cautions: list[Caution]

    def __post_init__(self) -> None:
        self.number = max((source.source for source in self.held), default=0)
        self.batch = next_batch(self.connection)
        self.unmapped = set(self.columns)

    def load(self, file: _File) -> list[Source]:
        from bandkit.exports.export import read_exports
        from bandkit.store.loading import load_export

        sources = []
        for export in read_exports(file.path, self.columns, self.cautions):
            self.number += 1
            source = Source(
                source=self.number,
                path=printable(str(file.path)),
                location=file.location,
                part=printable(export.part),
                sha256=file.sha256,
                dialect=export.layout.dialect,
                holds=export.layout.holds,
                absent_columns=list(export.layout.absent),
                ingested_at=datetime.now(UTC).isoformat(timespec="seconds"),
                batch=self.batch,
                replaces=self.replace,
            )
            self.unmapped -= {
                field for field in self.unmapped if export.layout.has_column(self.columns[field])
            }
            self.cautions += load_export(
                self.connection,
                export,
                source,
                self.max_rejected,
                self.progress,
                append=self.append,
            )
            sources.append(source)
        if _stamp(file.path) != file.stamp:
            raise InputError(
                f"{file.path} changed while it was being read, so nothing was loaded. "
                "Run the command again once it is complete."
            )
        return sources


def _identify(path: Path, db: Path) -> _File:
    with open_file(path) as stream:
        stamp = _stamp(path)
        check_size(path, stamp[0], limits.EXPORT_BYTES)
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    return _File(path, location_of(path, db), sha256, stamp)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _held(
    db: Path, wait: float, given: list[_File]
) -> tuple[list[Source], list[Caution], list[Source]]:
    """Looked up without the write lock, so that a run with nothing new blocks no reader."""
    if not db.exists():
        return [], [], []
    try:
        with open_for_reading(db, wait) as connection:
            return (
                list_sources(connection),
                _doubts(connection, given),
                _in_doubt(connection, given),
            )
    except OlderFormatError:
        return [], [], []


def _named(given: list[_File], held: list[Source]) -> list[Source]:
    hashes = {file.sha256 for file in given}
    return [source for source in held if source.sha256 in hashes]


def _in_doubt(connection: Connection, given: list[_File]) -> list[Source]:
    numbers = unsettled(connection)
    return [own for own in _named(given, list_sources(connection)) if own.source in numbers]


def _doubts(connection: Connection, given: list[_File]) -> list[Caution]:
    """What the files have lost, and every doubt that stands."""
    sources = {own.source: own for own in _named(given, list_sources(connection))}
    losses = [loss for loss in find_losses(connection) if loss.source in sources]
    return [*(loss.caution(sources[loss.source]) for loss in losses), *find_doubts(connection)]


def _not_held(given: list[_File], held: list[Source]) -> list[_File]:
    fresh: dict[str, _File] = {}
    for file in given:
        if all(source.sha256 != file.sha256 for source in held):
            fresh.setdefault(file.sha256, file)
    return list(fresh.values())


def _outdated(given: list[_File], held: list[Source], db: Path) -> list[Source]:
    """Earlier versions of the files, but not one that is given again under another name."""
    hashes = {file.sha256 for file in given}
    others = [old for old in held if old.sha256 not in hashes]
    return [old for old in others if any(old.is_at(file.location, db) for file in given)]


def _no_such_column(name: str) -> UsageError:
    return UsageError(f"--map: none of the files has a column '{name}'. Check its spelling.")


def _refreshed(old: Source) -> Caution:
    message = (
        f"{old.label} has changed. Its version of {old.ingested_at[:10]}, with "
        f"{old.rows_read:,} rows, was taken out."
    )
    return Caution("file-refreshed", message)


def _document(
    given: list[_File], held: list[Source], new: list[Source], cautions: list[Caution]
) -> IngestDocument:
    entries: list[IngestedFile] = []
    unreported = list(new)
    for file in given:
        for source in (*held, *new):
            if source.sha256 != file.sha256:
                continue
            unchanged = source not in unreported
            if unchanged:
                source = dataclasses.replace(
                    source,
                    path=printable(str(file.path)),
                    rows_loaded=0,
                    rows_changed=0,
                    rows_duplicate=source.rows_read - source.rows_rejected,
                )
            else:
                unreported.remove(source)
            entries.append({**source.as_json(), "unchanged": unchanged})
    inputs = [InputFile(path=printable(str(file.path)), sha256=file.sha256) for file in given]
    return {**envelope(cautions, inputs), "files": entries}
