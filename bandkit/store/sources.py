"""The `sources` table: which files the database holds, and what became of their rows."""

import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import cast

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.database import SourceRow
from bandkit.files.archives import label_of
from bandkit.files.serialising import printable

ROW_TABLES = ("release_rows", "encounter_rows")


@dataclass
class Source:
    """A row of `sources`, which sql/migrations describes."""

    source: int
    path: str
    location: str
    part: str
    sha256: str
    dialect: str
    holds: str
    absent_columns: list[str]
    ingested_at: str
    batch: int
    replaces: bool
    bands: str = "none"
    last_date: int = 0
    rows_read: int = 0
    rows_loaded: int = 0
    rows_duplicate: int = 0
    rows_rejected: int = 0
    rows_changed: int = 0

    @property
    def label(self) -> str:
        return label_of(self.path, self.part)

    @property
    def precedence(self) -> tuple[int, int, int]:
        return self.batch, self.last_date, self.source

    @property
    def last_year(self) -> int:
        return self.last_date // 10_000

    def can_match(self, other: "Source") -> bool:
        """Whether the same bird can be recognised in both."""
        return self.bands == other.bands != "none"

    def is_at(self, location: str, db: Path) -> bool:
        """Whether it came from there. Where the disk ignores the case of names, so does this."""
        if self.location == location or self.location.casefold() != location.casefold():
            return self.location == location
        home = db.resolve().parent
        try:
            return (home / self.location).samefile(home / location)
        except (OSError, ValueError):  # one of them is gone
            return os.path.normcase(self.location) == os.path.normcase(location)

    def as_json(self) -> SourceRow:
        internal = ("location", "batch", "replaces", "last_date")
        return cast(SourceRow, {k: v for k, v in asdict(self).items() if k not in internal})


def list_sources(connection: Connection) -> list[Source]:
    """Oldest export first."""
    names = ", ".join(field.name for field in fields(Source))
    rows = connection.execute(f"SELECT {names} FROM sources").fetchall()
    return sorted((Source(*row) for row in rows), key=lambda source: source.precedence)


def sources_in_force(connection: Connection) -> set[int]:
    """The sources with any row that still counts."""
    sql = "SELECT DISTINCT source FROM releases UNION SELECT DISTINCT source FROM encounters"
    return {number for (number,) in connection.execute(sql).fetchall()}


def save_source(connection: Connection, source: Source) -> None:
    values = asdict(source)
    connection.execute("DELETE FROM sources WHERE source = ?", [source.source])
    slots = ", ".join(f"${name}" for name in values)
    connection.execute(f"INSERT INTO sources ({', '.join(values)}) VALUES ({slots})", values)


def delete_source(connection: Connection, source: Source) -> None:
    for table in (*ROW_TABLES, "rejects", "losses", "doubts", "appended", "sources"):
        connection.execute(f"DELETE FROM {table} WHERE source = ?", [source.source])


def location_of(path: Path, db: Path) -> str:
    """Where a file is, in a way that survives moving a project's folder with its database."""
    place, home = path.parent.resolve() / path.name, db.resolve().parent
    return printable((place.relative_to(home) if place.is_relative_to(home) else place).as_posix())
