"""Rows of a bander's sheet that are marked as recaptures, and would count as birds banded."""

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.store.doubts import keep_doubt
from bandkit.store.queries import query
from bandkit.store.sources import Source


def check_recaptures(connection: Connection, source: Source, marked: list[pa.Table]) -> None:
    """A recapture that follows its bird's banding does no harm, since the earliest row is kept."""
    if not marked:
        return
    connection.register("marked", pa.concat_tables(marked))
    sql = query("store/counted_recaptures")
    found = connection.execute(sql, {"source": source.source}).fetchall()
    connection.unregister("marked")
    for line, name, cell, is_certain in found:
        message = (
            f"{source.label}, line {line}: {name} is {cell!r}, which seems to mark a recapture. "
            "No earlier banding of that bird is in the file, so the row is read as one. Take out "
            "the recaptures, or delete the column if it means something else. For survival from "
            "recaptures, give the sheet to --data."
        )
        if is_certain:
            raise InputError(message)
        keep_doubt(connection, Caution("recaptures-suspected", message), source, of_overlap=False)
