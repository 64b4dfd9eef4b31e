"""Which record is in force where sources overlap, so that no bird is counted twice.

The outcome depends only on the sources, their flags and their order. A change among them replays
the newer ones.
"""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.store.ordering import put_older_first, restore_places
from bandkit.store.queries import query
from bandkit.store.settlement import Settlement
from bandkit.store.sources import (
    ROW_TABLES,
    Source,
    delete_source,
    list_sources,
    save_source,
    sources_in_force,
)


def admit(
    connection: Connection, new: list[Source], *, append: bool, named: Sequence[Source] = ()
) -> list[Caution]:
    """Settle freshly loaded sources against the rest. `named` were given too, but already held."""
    for source in new if append else ():
        connection.execute("INSERT INTO appended VALUES (?)", [source.source])
    restore_places(connection, new, list(named))
    older = put_older_first(connection, new, list(named)) if _place_rows(connection) else []
    cautions = _replay(connection, new, fresh=new)
    in_force = sources_in_force(connection) if older else ()
    cautions += [_taken_as_older(source) for source in older if source.source not in in_force]
    if (apart := _count_apart(connection)) and any(source.holds == "encounters" for source in new):
        cautions.append(_counted_apart(connection, apart))
    return cautions


def withdraw(connection: Connection, leaving: list[Source]) -> None:
    """Delete sources, and bring back the records that they had superseded."""
    for source in leaving:
        delete_source(connection, source)
    _place_rows(connection)
    _replay(connection, leaving)
    _count_apart(connection)


def unsettled(connection: Connection) -> set[int]:
    """The sources that --replace would free of a doubt, though nobody chose --append for them."""
    found = connection.execute(
        "SELECT source FROM doubts ANTI JOIN appended USING (source) "
        "WHERE code IN ('aliases-differ', 'records-changed')"
    ).fetchall()
    return {number for (number,) in found}


def replace_after_all(connection: Connection, sources: list[Source], named: list[Source]) -> None:
    """Apply --replace to sources that are already held. `named` are all that were given."""
    for source in sources:
        source.replaces = True
        save_source(connection, source)
    if _place_rows(connection):
        put_older_first(connection, sources, named)
    _replay(connection, sources)
    _count_apart(connection)


def review(connection: Connection) -> None:
    """Keep as doubts the overlaps that an older bandkit let pass. No record changes."""
    if _place_rows(connection):
        sources = list_sources(connection)
        for at, source in enumerate(sources[1:], 1):
            Settlement(connection).review(source, sources[:at])


def _place_rows(connection: Connection) -> bool:
    """Prepare the comparison of sources, if there are several."""
    connection.execute(query("store/definitions"))
    are_several = len(list_sources(connection)) > 1
    if are_several:
        connection.execute(query("store/placed_rows"))
    return are_several


def _replay(
    connection: Connection, changed: list[Source], fresh: Sequence[Source] = ()
) -> list[Caution]:
    """Settle again every source from the oldest of `changed` on."""
    own = {source.source: source for source in fresh}  # their counts go into the document
    sources = [own.get(source.source, source) for source in list_sources(connection)]
    settled = [kept for kept in sources if all(kept.precedence < x.precedence for x in changed)]
    replayed = sources[len(settled) :]
    if undone := [source.source for source in (*changed, *replayed) if source.source not in own]:
        connection.execute(
            "DELETE FROM doubts WHERE of_overlap AND list_contains(?, source)", [undone]
        )
        for table in ROW_TABLES:
            connection.execute(
                f"UPDATE {table} SET superseded_by = NULL "
                "WHERE superseded_by <> source AND list_contains(?, superseded_by)",
                [undone],
            )
    settlement = Settlement(connection, set(own))
    for source in replayed:
        if settled:
            settlement.settle(source, settled)
        settled.append(source)
    return settlement.cautions


def _taken_as_older(source: Source) -> Caution:
    message = (
        f"{source.label} ends in {source.last_year}, before the other exports of its birds, so "
        f"their records stay in force. If it is newer, run `bandkit remove {source.source}` and "
        "ingest it alone, with --replace."
    )
    return Caution("older-export", message)


def _count_apart(connection: Connection) -> int:
    connection.execute("UPDATE encounter_rows SET counted_apart = NULL WHERE counted_apart")
    return int(connection.execute(query("store/count_apart")).fetchall()[0][0])


def _counted_apart(connection: Connection, birds: int) -> Caution:
    [(year, most)] = connection.execute(
        "SELECT banding_year, count(*) FROM encounter_rows WHERE counted_apart "
        "GROUP BY ALL ORDER BY 2 DESC, 1 LIMIT 1"
    ).fetchall()
    message = (
        f"{birds:,} birds that wore two bands ({most:,} of them banded in {year}) are reported "
        "dead under each. Analyses count each bird once. --double-reports both counts both "
        "reports, as published analyses of such exports do."
    )
    return Caution("dead-under-two-bands", message)
