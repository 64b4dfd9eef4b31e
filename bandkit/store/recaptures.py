"""Rows of a bander's sheet that are marked as recaptures, and would count as birds banded."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.exports.sheets import RECAPTURES
from bandkit.store.doubts import keep_doubt
from bandkit.store.sources import Source


@contextmanager
def recaptures_in_view(connection: Connection, marked: list[pa.Table]) -> Iterator[None]:
    connection.register("recaptures", pa.concat_tables([RECAPTURES.empty_table(), *marked]))
    yield
    connection.unregister("recaptures")


def check_recaptures(connection: Connection, source: Source) -> None:
    """One that was set aside as a repeat of its bird's banding does no harm."""
    for line, name, cell, is_certain in connection.execute(
        "SELECT line, name, cell, is_certain FROM temp.recaptures WHERE line IN "
        "(SELECT line FROM release_rows WHERE source = ? AND superseded_by IS NULL) "
        "ORDER BY is_certain DESC, line, name LIMIT 1",
        [source.source],
    ).fetchall():
        message = (
            f"{source.label}, line {line}: {name} is {cell!r}, which seems to mark a recapture, "
            "but is read as a banding, since the sheet has no earlier, readable banding of that "
            "bird. Take out the recaptures, or delete the column if it means something else. "
            "For survival from recaptures, give the sheet to --data."
        )
        if is_certain:
            raise InputError(message)
        keep_doubt(connection, Caution("recaptures-suspected", message), source, of_overlap=False)
