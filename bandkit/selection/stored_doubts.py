"""What the ingest doubted about the selected birds.

Call both functions with a connection from `open_for_reading`, once species and years are resolved:

    warnings += stored_doubts(connection, species, years)
    rejected = rejected_records(connection, species, years)

`species` are the Lab's numbers, and `years` are calendar years of banding: where banding runs over
New Year, give both years of each cohort. None stands for all, as `status` wants. Rejected rows are
in neither `releases` nor `encounters`, so an audit that lists them must add them to what went in.
"""

from collections.abc import Collection
from dataclasses import dataclass

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.store.doubts import find_doubts, find_losses
from bandkit.store.sources import list_sources


@dataclass(frozen=True)
class Rejected:
    rows: int
    birds: int
    """Banded birds: a grouped row holds many."""
    encounters: int
    uncounted_rows: int
    """The rows too damaged to be in either count."""


def stored_doubts(
    connection: Connection,
    species: Collection[int] | None = None,
    years: Collection[int] | None = None,
) -> list[Caution]:
    """Rejected rows, unreadable values, cut files and suspect overlaps that may be these birds'."""
    sources = {source.source: source for source in list_sources(connection)}
    losses = find_losses(connection, species, years)
    return [
        *(loss.caution(sources[loss.source]) for loss in losses),
        *find_doubts(connection, species, years),
    ]


def rejected_records(
    connection: Connection,
    species: Collection[int] | None = None,
    years: Collection[int] | None = None,
) -> Rejected:
    """What the rejected rows held. A row whose species or year is unreadable counts for any."""
    rejected = [loss for loss in find_losses(connection, species, years) if loss.field is None]
    return Rejected(
        rows=sum(loss.rows for loss in rejected),
        birds=sum(loss.birds for loss in rejected),
        encounters=sum(loss.encounters for loss in rejected),
        uncounted_rows=sum(loss.uncounted_rows for loss in rejected),
    )
