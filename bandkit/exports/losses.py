"""Whose birds a rejected row or an unreadable value was, as far as the row's other cells tell."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def describe_losses(
    holds: str,
    rows: pa.Table,
    *,
    is_grouped: bool,
    field: str | None = None,
    reasons: pa.Array | None = None,
) -> pa.Table:
    """Rows of the store's table `losses`. `rows` has `line`, and any fields that were read."""
    cells: Mapping[str, pa.ChunkedArray] = dict(zip(rows.column_names, rows.columns, strict=True))

    def column(name: str, kind: pa.DataType) -> pa.ChunkedArray | pa.Array:
        return cells[name].cast(kind) if name in cells else pa.nulls(len(rows), kind)

    kind = pa.repeat(holds, len(rows))
    year = column("banding_year", pa.int16())
    if holds == "both":  # an event's year is that of the banding only in a banding's row
        is_banding = pc.equal(column("event_type", pa.string()), "B")
        kind = pc.if_else(is_banding, "bandings", "encounters")
        year = pc.if_else(is_banding, year, None)
    return pa.table(
        {
            "line": column("line", pa.int32()),
            "field": pa.repeat(pa.scalar(field, pa.string()), len(rows)),
            "reason": pa.nulls(len(rows), pa.string()) if reasons is None else reasons,
            "kind": kind,
            "species": column("species", pa.int16()),
            "bird": pc.coalesce(column("original_band", pa.int64()), column("band", pa.int64())),
            "year": pc.if_else(pc.is_in(year, pa.array([0, 9999], pa.int16())), None, year),
            "birds": column("count", pa.int32()) if is_grouped else np.ones(len(rows), np.int32),
        }
    )
