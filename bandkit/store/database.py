"""Opening the database: recognise it, wait for its lock, migrate it, and write in one step."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.common import InputFile
from bandkit.errors import DatabaseBusyError, InputError
from bandkit.files.sharing import is_in_use
from bandkit.resources import bundled
from bandkit.store import DEFAULT_WAIT

_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "storage_compatibility_version": "v1.4.0",  # for older R and DBeaver clients
}
# DuckDB's own words, which are the same in every language.
_BUSY = ("lock", "already open", "different configuration", "handle conflict")
_TRIES = 5
_WRITER_MEMORY = "1GB"
_WRITER_THREADS = 4  # each needs memory of its own


class OlderFormatError(InputError):
    """A database that must be migrated, which only a writer can do."""


@contextmanager
def open_for_reading(path: Path, wait: float = DEFAULT_WAIT) -> Iterator[Connection]:
    """A read-only connection. A reader blocks every writer, so leave the block soon."""
    with _sound(path), _open_ours(path, wait) as connection, _interruptible(connection):
        try:
            _migrate(connection, path, _version(connection, path), in_memory=True)
            yield connection
        except (duckdb.IOException, duckdb.SerializationException) as error:
            raise InputError(_damaged(path, error)) from error


@contextmanager
def open_for_writing(
    path: Path, wait: float = DEFAULT_WAIT, *, create: bool = True
) -> Iterator[Connection]:
    """One transaction. A database that is new appears only if the block ends well."""
    try:
        if create and not path.exists():
            with _creation_lock(path, wait):
                if not path.exists():
                    with _draft(path) as draft, _transaction(draft, wait, new=True) as connection:
                        yield connection
                    return
        _open_ours(path, wait).close()  # opening to write could alter a file that is not ours
        with _sound(path), _transaction(path, wait, new=False) as connection:
            yield connection
    except (
        OSError,
        duckdb.IOException,
        duckdb.TransactionException,
        duckdb.FatalException,
        duckdb.OutOfMemoryException,
    ) as error:
        raise InputError(
            f"Cannot write {path}: {_first_line(error)}. Free some space or memory, or give --db "
            "a writable place, and run the command again. No file is ever half loaded."
        ) from error


def source_inputs(connection: Connection) -> list[InputFile]:
    """The ingested files, as a provenance's `inputs`."""
    found = connection.execute("SELECT DISTINCT path, sha256 FROM sources ORDER BY ALL").fetchall()
    return [{"path": path, "sha256": sha256} for path, sha256 in found]


@cache
def _migrations() -> list[Path]:
    return sorted(bundled("sql", "migrations").glob("*.sql"))


def _migrate(connection: Connection, path: Path, version: int, *, in_memory: bool = False) -> None:
    """Apply the migrations that follow `version`. A reader can apply those that only add tables."""
    for migration in _migrations()[version:]:
        sql = migration.read_text(encoding="utf-8")
        if in_memory:
            if {step.type.name for step in connection.extract_statements(sql)} != {"CREATE"}:
                raise OlderFormatError(
                    f"{path} has an older format. Run `bandkit ingest` on any of its files to "
                    "upgrade it; no data will change."
                )
            sql = sql.replace("CREATE TABLE", "CREATE TEMP TABLE")
        connection.execute(sql)
    if version == 1:
        from bandkit.store.format_1 import recover_doubts

        recover_doubts(connection)


@contextmanager
def _transaction(path: Path, wait: float, *, new: bool) -> Iterator[Connection]:
    # Closing rolls back.
    with _connect(path, wait, read_only=False) as connection, _interruptible(connection):
        connection.execute(f"SET memory_limit = '{_WRITER_MEMORY}'")
        connection.execute(f"SET threads = least(current_setting('threads'), {_WRITER_THREADS})")
        connection.begin()
        _migrate(connection, path, 0 if new else _version(connection, path))
        # Rewritten every time, so that two writers in one process conflict.
        if new:
            connection.execute("INSERT INTO bandkit VALUES (0)")
        try:
            connection.execute("UPDATE bandkit SET format_version = ?", [len(_migrations())])
        except duckdb.TransactionException:
            raise _busy(path, 0) from None
        yield connection
        connection.commit()
        if new:  # the write-ahead log does not follow the draft to its final name
            connection.execute("CHECKPOINT")


@contextmanager
def _sound(path: Path) -> Iterator[None]:
    """DuckDB tests a block's checksum only on reading it, and has no class for the error."""
    try:
        yield
    except duckdb.Error as error:
        if not _is_corruption(error):
            raise
        raise InputError(_damaged(path, error)) from error


def _is_corruption(error: Exception) -> bool:
    return "Corrupt database file" in str(error)


@contextmanager
def _interruptible(connection: Connection) -> Iterator[None]:
    """DuckDB turns a signal during a query into a RuntimeError, and leaves its workers running."""
    try:
        yield
    except RuntimeError as error:
        if str(error) != "Query interrupted":
            raise
        connection.interrupt()
        raise KeyboardInterrupt from error


@contextmanager
def _creation_lock(path: Path, wait: float) -> Iterator[None]:
    """Take turns while there is no file yet for DuckDB to lock."""
    from filelock import FileLock, Timeout

    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    lock = target.with_name(f".{target.name}.lock")
    try:
        with FileLock(lock, timeout=wait):
            try:
                yield
            finally:
                with suppress(OSError):  # while it is held, so that waiters open a new one
                    lock.unlink()
    except Timeout:
        raise _busy(path, wait) from None


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    target = path.resolve()
    draft = target.with_name(f".{target.name}.draft")

    def clear() -> None:
        for leftover in (draft, Path(f"{draft}.wal")):
            leftover.unlink(missing_ok=True)

    clear()
    try:
        yield draft
        Path(f"{target}.wal").unlink(missing_ok=True)  # of a database that was deleted
        draft.rename(target)
    finally:
        clear()


def _open_ours(path: Path, wait: float) -> Connection:
    if not path.exists():
        raise InputError(
            f"There is no database at {path}. Create it with `bandkit ingest FILE...`, or name "
            "another with --db."
        )
    if not path.is_file() or not _may_be_duckdb(path):
        raise _not_ours(path)
    try:
        connection = _connect(path, wait, read_only=True)
    except (duckdb.Error, UnicodeError) as error:
        raise InputError(_damaged(path, error)) from error
    try:
        _version(connection, path)
    except InputError:
        connection.close()
        raise
    return connection


def _may_be_duckdb(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(12)[8:] == b"DUCK"
    except OSError:  # locked on Windows, or unreadable: DuckDB will say which
        return True


def _connect(path: Path, wait: float, *, read_only: bool) -> Connection:
    deadline, unexplained = time.monotonic() + wait, 0
    while True:
        try:
            connection = duckdb.connect(str(path.resolve()), read_only, _CONFIG)
        except (duckdb.Error, UnicodeError) as error:  # Windows may not say why in UTF-8
            if not _is_busy(path, error, read_only):
                unexplained += 1  # the holder may have let go just before we asked
                if unexplained == _TRIES:
                    raise
                continue
            unexplained = 0
            if time.monotonic() >= deadline:
                raise _busy(path, wait) from error
            time.sleep(0.1)
        else:
            connection.execute("SET enable_progress_bar = false")
            return connection


def _is_busy(path: Path, error: Exception, read_only: bool) -> bool:
    message = str(error).replace(str(path.resolve()), "").lower().replace("block", "")
    return any(sign in message for sign in _BUSY) or is_in_use(path, except_by_readers=read_only)


def _version(connection: Connection, path: Path) -> int:
    try:
        [(version,)] = connection.execute("SELECT format_version::INTEGER FROM bandkit").fetchall()
    except (duckdb.IOException, duckdb.SerializationException) as error:
        raise InputError(_damaged(path, error)) from error
    except (duckdb.Error, ValueError) as error:
        if _is_corruption(error):
            raise InputError(_damaged(path, error)) from error
        raise _not_ours(path) from None
    if version > len(_migrations()):
        raise InputError(
            f"{path} was written by a newer bandkit: its format is {version}, and this version "
            f"reads up to {len(_migrations())}. Upgrade bandkit, or name another file with --db."
        )
    return int(version)


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} is not a bandkit database, so it is left alone. Name another file with --db."
    )


def _busy(path: Path, wait: float) -> DatabaseBusyError:
    return DatabaseBusyError(
        f"{path} is busy: another process was still using it after {wait:g} s. Let that finish, "
        "close any program that has the file open, or raise --wait."
    )


def _damaged(path: Path, error: Exception) -> str:
    if _is_corruption(error):
        return (
            f"The database {path} is damaged: some of its bytes have changed since it was written. "
            "Restore a copy, or delete it and ingest the exports again."
        )
    return (
        f"Cannot read the database {path}: {_first_line(error)}. If it is damaged, restore a "
        "copy, or ingest the exports into a new file with --db."
    )


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".")
