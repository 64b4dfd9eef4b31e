"""Records with bands: the newer version of each supersedes the older."""

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.store.queries import query
from bandkit.store.sources import ROW_TABLES, Source, save_source


def supersede(connection: Connection, source: Source, earlier: list[Source]) -> int:
    """Returns how many earlier rows gave way."""
    if not earlier:
        return 0
    values = {"source": source.source, "earlier": [other.source for other in earlier]}
    steps = ("supersede_releases", "supersede_encounters", "supersede_corrected")
    return sum(
        connection.execute(query(f"store/{step}"), values).fetchall()[0][0] for step in steps
    )


def reusing_aliases(connection: Connection, source: Source, earlier: list[Source]) -> list[Source]:
    """Those of `earlier` in which the source's aliases stand for other birds."""
    numbers = [other.source for other in earlier if other.bands == source.bands == "alias"]
    if not numbers:
        return []
    values = {"new": source.source, "earlier": numbers}
    found = connection.execute(query("store/reused_aliases"), values).fetchall()
    return [other for other in earlier if (other.source,) in found]


def overruled_by(connection: Connection, source: Source) -> set[int]:
    """The other sources with rows that gave way to this one."""
    sql = " UNION ".join(
        f"SELECT source FROM {table} WHERE superseded_by = $source" for table in ROW_TABLES
    )
    found = connection.execute(sql, {"source": source.source}).fetchall()
    return {number for (number,) in found} - {source.source}


def count_versions(connection: Connection, source: Source) -> list[Caution]:
    """Count the source's rows that repeat what they superseded, and those that change it."""
    this = {"source": source.source}
    [(same, changed)] = connection.execute(query("store/compare_versions"), this).fetchall()
    source.rows_duplicate += same
    source.rows_loaded -= same
    source.rows_changed = changed
    save_source(connection, source)
    if not changed:
        return []
    message = (
        f"{source.label} changes {changed:,} of the records already held. Its version "
        "is now in force."
    )
    return [Caution("records-changed", message)]
