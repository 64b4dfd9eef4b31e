"""A folder of exports: one that turns up late is not the newest for that."""

from duckdb import DuckDBPyConnection as Connection

from bandkit.store.queries import query
from bandkit.store.sources import Source, save_source


def next_batch(connection: Connection) -> int:
    [(last,)] = connection.execute(
        "SELECT max(batch) FROM (SELECT batch FROM sources UNION ALL SELECT batch FROM removed)"
    ).fetchall()
    return int(last or 0) + 1


def ends(connection: Connection, new: Source, old: Source) -> tuple[int, int]:
    """The last dates of two exports. A piece ends when the files that it came with do."""
    if new.batch == old.batch:
        return new.last_date, old.last_date
    return _end(connection, new, new), _end(connection, old, new)


def _end(connection: Connection, source: Source, of_species: Source) -> int:
    # Bandings may be newer than the encounters that they came with.
    [(last,)] = connection.execute(
        "SELECT max(last_date) FROM sources JOIN cells USING (source) "
        "WHERE batch = ? AND (? OR holds <> 'bandings') "
        "AND species IN (SELECT species FROM cells WHERE source = ?)",
        [source.batch, source.holds == "bandings", of_species.source],
    ).fetchall()
    return int(last or source.last_date)


def remember_places(connection: Connection, leaving: list[Source]) -> None:
    for sha256, batch in {source.sha256: source.batch for source in leaving}.items():
        connection.execute("INSERT INTO removed VALUES (?, ?)", [sha256, batch])


def restore_places(connection: Connection, new: list[Source], named: list[Source]) -> None:
    """A removed file that is given again with its successors, `named`, goes back before them."""
    places = dict(connection.execute("SELECT sha256, batch FROM removed").fetchall())
    for source in new:
        batch = places.get(source.sha256)
        if batch is not None and any(other.batch >= batch for other in named):
            source.batch = batch
            save_source(connection, source)
        connection.execute("DELETE FROM removed WHERE sha256 = ?", [source.sha256])


def put_older_first(connection: Connection, new: list[Source], named: list[Source]) -> list[Source]:
    """Move the new sources that are older editions of `named` ones before those. Returns them."""
    successors = {
        source.source: [
            other
            for other in named
            if other.batch < source.batch
            and source.last_date <= other.last_date
            and _is_much_like(connection, source, other)
        ]
        for source in new
    }
    if not any(own.last_year < other.last_year for own in new for other in successors[own.source]):
        return []
    # Bandings may end on the same day in every edition, and then go with their encounters.
    older = [source for source in new if successors[source.source]]
    batch = min(other.batch for source in older for other in successors[source.source])
    for table in ("sources", "removed"):
        connection.execute(f"UPDATE {table} SET batch = batch + 1 WHERE batch >= ?", [batch])
    for source in new:
        source.batch = batch if source in older else source.batch + (source.batch >= batch)
        save_source(connection, source)
    return older


def _is_much_like(connection: Connection, source: Source, other: Source) -> bool:
    values = {"new": source.source, "other": other.source}
    return bool(connection.execute(query("store/much_like"), values).fetchall()[0][0])
