"""A file without bands that holds an export twice. Its equal rows would all count."""

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.store.doubts import keep_doubt
from bandkit.store.queries import query
from bandkit.store.sources import Source

_ENOUGH_ROWS = 10
_MOSTLY = 0.7


def refuse_repeated_sections(connection: Connection, source: Source, headers: list[int]) -> None:
    """`headers` are the lines that repeat the header, where files were joined."""
    if not headers or source.bands != "none":
        return
    sql = query("store/repeated_sections", rows=query("store/unbanded_rows"))
    found = connection.execute(sql, {"source": source.source, "headers": headers}).fetchall()
    for line, twins in found:
        raise InputError(
            f"{source.label}, line {line}: the header starts again, and {twins:,} of the rows "
            "after it repeat rows before it. Two copies or editions of an export seem to be "
            "joined, so birds would count twice, and nothing was loaded. Keep only the newest in "
            "the file. If they are different birds, add --append."
        )


def doubt_doubling(connection: Connection, source: Source) -> None:
    """Without a second header, equal rows may be real, so they are only doubted."""
    if source.bands != "none":
        return
    sql = query("store/doubled_rows", rows=query("store/unbanded_rows"))
    for rows, copies, copied, apart in connection.execute(
        sql, {"source": source.source}
    ).fetchall():
        if copies > 1 and rows >= _ENOUGH_ROWS and (copied == rows or apart >= _MOSTLY * rows):
            message = (
                f"{source.label}: {copied:,} of its {rows:,} distinct rows are there {copies} "
                "times each, and all count. If copies of an export were joined, keep one in the "
                "file, and ingest it with --refresh."
            )
            keep_doubt(connection, Caution("appended-twice", message), source, of_overlap=False)
