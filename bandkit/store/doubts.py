"""What an ingest lost or doubted, kept so that every analysis of those birds can repeat it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.store.queries import query
from bandkit.store.sources import Source

# Without one of these, a rule treats a record unlike the other records of the same birds.
_SORTING = ("sex", "status", "extra_info", "band_type", "band_status", "present_condition")
_PLACING = ("region", "country", "flyway", "lat", "lon")


@dataclass(frozen=True)
class Loss:
    """A source's rejected rows, or the unreadable values of one of its fields."""

    source: int
    field: str | None
    """None for rejected rows."""
    rows: int
    birds: int
    encounters: int
    uncounted_rows: int
    """The rows too damaged to tell how many birds or encounters they hold."""
    first_line: int
    first_reason: str | None

    def caution(self, source: Source) -> Caution:
        counts = {
            "banded birds": self.birds,
            "encounters": self.encounters,
            "rows whose birds cannot be counted": self.uncounted_rows,
        }
        held = " and ".join(f"{count:,} {noun}" for noun, count in counts.items() if count)
        again = "Correct the file, and ingest it with --refresh."
        if self.field is None:
            return Caution(
                "rows-rejected",
                f"{source.label}: {self.rows:,} of {source.rows_read:,} rows were rejected"
                + (f", so {held} are missing from every count" if held else "")
                + f". `bandkit status --rejects` lists them. {again}",
            )
        effect = ""
        if self.field in _SORTING or self.field.endswith(_PLACING):
            effect = (
                " A rule or group that uses it may part these birds from their encounters, which "
                "biases the rates."
            )
        return Caution(
            "values-unreadable",
            f"{source.label}: {held} are kept without their {self.field}, which is unreadable in "
            f"{self.rows:,} rows (line {self.first_line}: {self.first_reason}).{effect} {again}",
        )


def find_losses(
    connection: Connection, species: Iterable[int] | None = None, years: Iterable[int] | None = None
) -> list[Loss]:
    """Of the sources that still have rows in force. None is every species, or year of banding."""
    return [Loss(*row) for row in _bearing_on(connection, "losses", species, years)]


def find_doubts(
    connection: Connection, species: Iterable[int] | None = None, years: Iterable[int] | None = None
) -> list[Caution]:
    found = _bearing_on(connection, "doubts", species, years)
    return list(dict.fromkeys(Caution(*row) for row in found))


def keep_doubt(
    connection: Connection,
    caution: Caution,
    source: Source,
    other: Source | None = None,
    *,
    of_overlap: bool = True,
    species: Sequence[int] | None = None,
    years: tuple[int, int] | None = None,
) -> None:
    about = [source.source, other and other.source, caution.code, caution.message, of_overlap]
    connection.execute(
        "INSERT INTO doubts VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        [*about, species, *(years or (None, None))],
    )


def _bearing_on(
    connection: Connection, table: str, species: Iterable[int] | None, years: Iterable[int] | None
) -> list[tuple[Any, ...]]:
    if not connection.execute(f"FROM {table} LIMIT 1").fetchall():
        return []
    chosen = {"species": species, "years": years}
    values = {name: None if own is None else list(map(int, own)) for name, own in chosen.items()}
    return connection.execute(query(f"store/{table}"), values).fetchall()
