"""Format 1 kept no doubts. These are worked out again from what it did keep."""

from contextlib import suppress
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from bandkit.exports.fields import BadValueError, export_fields
from bandkit.exports.layout import field_of
from bandkit.exports.losses import describe_losses
from bandkit.store.joined import doubt_doubling
from bandkit.store.loading import doubt_length, insert_rows
from bandkit.store.overlaps import review
from bandkit.store.queries import query
from bandkit.store.sources import Source, list_sources

_TELLING = ("event_type", "species", "banding_year", "count", "band", "original_band")


def recover_doubts(connection: Connection) -> None:
    """Fill the tables that format 2 adds. Nothing else is written, so a reader can do it too."""
    for source in list_sources(connection):
        if source.rows_rejected:
            _recover_losses(connection, source)
        doubt_length(connection, source)
        doubt_doubling(connection, source)
    # Grouped files that came together and overlap can only have been appended.
    connection.execute(
        "INSERT INTO appended SELECT source FROM sources WHERE bands = 'none' "
        "QUALIFY count(*) OVER (PARTITION BY batch, holds) > 1"
    )
    review(connection)


def _recover_losses(connection: Connection, source: Source) -> None:
    fields = export_fields(",")
    rows = []
    for line, reason, record in connection.execute(
        "SELECT line, reason, record FROM rejects WHERE source = ?", [source.source]
    ).fetchall():
        row: dict[str, Any] = {"line": line}
        for cell in record.split(", "):
            column, _, text = cell.partition("=")
            if text and (name := field_of(column)) in _TELLING:
                with suppress(BadValueError):
                    row[name] = fields[name].parse(text)
        if reason.startswith("this band is also put on"):
            row |= {"event_type": "B", "count": 0}
        elif source.bands != "none" or source.holds == "encounters":
            row["count"] = 1
        rows.append(row)
    schema = pa.schema([("line", pa.int32()), *((name, fields[name].type) for name in _TELLING)])
    losses = describe_losses(source.holds, pa.Table.from_pylist(rows, schema), is_grouped=True)
    insert_rows(connection, "losses", source, [losses])
    connection.execute(query("store/date_losses"), {"source": source.source})
