"""Which record is in force where sources overlap, so that no bird is counted twice.

The outcome depends only on the sources and their order. Removing one replays the newer ones.
"""

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.exports.codes import species_codes
from bandkit.store.queries import query
from bandkit.store.sources import ROW_TABLES, Source, delete_source, list_sources, save_source

_REGIONS_SHOWN = 6
_ENOUGH_TWINS = 10
_MOSTLY = 0.8


def admit(connection: Connection, new: list[Source], *, append: bool) -> list[Caution]:
    """Settle freshly loaded sources against the rest, and count what they repeat and change."""
    connection.execute(query("store/definitions"))
    cautions = []
    settled = [source for source in list_sources(connection) if source.batch < new[0].batch]
    for source in sorted(new, key=lambda source: source.precedence):
        cautions += _replace(connection, source, settled)
        if append:
            cautions += _doubt_append(connection, source, settled)
        else:
            _refuse_overlap(connection, source, settled)
        if _supersede(connection, source, settled):
            cautions += _count_versions(connection, source, settled)
        elif not append:
            cautions += _doubt_aliases(connection, source, settled)
        settled.append(source)
    if (apart := _count_apart(connection)) and any(source.holds == "encounters" for source in new):
        cautions.append(_counted_apart(connection, apart))
    return cautions


def withdraw(connection: Connection, leaving: list[Source]) -> None:
    """Delete sources, and bring back the records that they had superseded."""
    connection.execute(query("store/definitions"))
    for source in leaving:
        delete_source(connection, source)
    sources = list_sources(connection)
    settled = [kept for kept in sources if all(kept.precedence < x.precedence for x in leaving)]
    replayed = sources[len(settled) :]
    for table in ROW_TABLES:
        connection.execute(
            f"UPDATE {table} SET superseded_by = NULL "
            "WHERE superseded_by <> source AND list_contains(?, superseded_by)",
            [[source.source for source in (*leaving, *replayed)]],
        )
    for source in replayed:
        _replace(connection, source, settled)
        _supersede(connection, source, settled)
        settled.append(source)
    _count_apart(connection)


def _supersede(connection: Connection, source: Source, settled: list[Source]) -> int:
    """Match by band. Returns how many earlier rows gave way."""
    earlier = [other.source for other in settled if source.can_match(other)]
    if not earlier:
        return 0
    values = {"source": source.source, "earlier": earlier}
    steps = ("supersede_releases", "supersede_encounters", "supersede_corrected")
    return sum(
        connection.execute(query(f"store/{step}"), values).fetchall()[0][0] for step in steps
    )


def _count_versions(connection: Connection, source: Source, settled: list[Source]) -> list[Caution]:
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
    cautions = [Caution("records-changed", message)]
    overruled = " UNION ".join(
        f"SELECT source FROM {table} WHERE superseded_by = $source" for table in ROW_TABLES
    )
    numbers = {number for (number,) in connection.execute(overruled, this).fetchall()}
    for other in settled:
        if other.source in numbers and other.last_date // 10_000 > source.last_date // 10_000:
            message = (
                f"{source.label} ends in {source.last_date // 10_000}, yet overrules "
                f"{other.label}, which runs to {other.last_date // 10_000}, because it was "
                f"ingested later. If it is the older export, run: bandkit remove {source.source}"
            )
            cautions.append(Caution("older-export", message))
    return cautions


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
        "dead under each. Both reports count, as in published analyses of such exports, which "
        "raises those cohorts' recovery rates. An analysis with --double-reports once counts "
        "each bird once."
    )
    return Caution("dead-under-two-bands", message)


def _find_shared(connection: Connection, source: Source, others: list[Source]) -> list[Source]:
    """Fill the table `shared`. Returns those of `others` that are in it."""
    unmatched = [
        other
        for other in others
        if not source.can_match(other) and {source.holds, other.holds} != {"bandings", "encounters"}
    ]
    if not unmatched:
        return []
    earlier = [other.source for other in unmatched]
    connection.execute(query("store/overlaps"), {"source": source.source, "earlier": earlier})
    found = connection.execute("SELECT DISTINCT source FROM shared").fetchall()
    return [other for other in unmatched if (other.source,) in found]


def _replace(connection: Connection, source: Source, settled: list[Source]) -> list[Caution]:
    """With --replace, earlier ingests give way in the species, years and places of `source`."""
    before = [other for other in settled if source.replaces and other.batch < source.batch]
    replaced = _find_shared(connection, source, before)
    if not replaced:
        return []
    connection.execute(
        "CREATE OR REPLACE TEMP TABLE replaced AS SELECT kind, source, line FROM placed_rows "
        "SEMI JOIN shared USING (source, kind, species, year, region)"
    )
    for table, kind in zip(ROW_TABLES, ("bandings", "encounters"), strict=True):
        connection.execute(
            f"UPDATE {table} AS old SET superseded_by = ? FROM replaced "
            "WHERE kind = ? AND old.source = replaced.source AND old.line = replaced.line",
            [source.source, kind],
        )
    cautions = []
    for other in replaced:
        [(left,)] = connection.execute(
            "SELECT count(*) FROM (SELECT source FROM releases UNION ALL "
            "SELECT source FROM encounters) WHERE source = ?",
            [other.source],
        ).fetchall()
        message = f"{source.label} replaces {_shared_with(connection, other)}."
        if left:
            message += (
                f" Its other {left:,} rows still count; to drop them too, run: "
                f"bandkit remove {other.source}"
            )
        cautions.append(Caution("records-replaced", message))
    return cautions


def _refuse_overlap(connection: Connection, source: Source, settled: list[Source]) -> None:
    overlapping = _find_shared(connection, source, settled)
    if not overlapping:
        return
    other = overlapping[0]
    if "none" in (source.bands, other.bands):
        cause = "Rows without band numbers cannot be matched"
    else:
        cause = "Aliased bands cannot be matched to real ones"
    if other.batch == source.batch:
        replace = "If one is a newer export, ingest it alone, with --replace."
    else:
        replace = "If it is a newer export of those birds, add --replace."
    raise InputError(
        f"{source.label} overlaps {_shared_with(connection, other)}. {cause}, so birds could be "
        f"counted twice, and nothing was loaded.\n{replace} If they hold different birds, as the "
        "pieces of one export do, add --append."
    )


def _doubt_append(connection: Connection, source: Source, settled: list[Source]) -> list[Caution]:
    """Some grouped rows are equal by chance, but not most."""
    earlier = [other.source for other in settled if other.bands == source.bands == "none"]
    if not earlier:
        return []
    values = {"source": source.source, "earlier": earlier}
    [(twins,)] = connection.execute(query("store/appended_twins"), values).fetchall()
    if 2 * twins <= source.rows_loaded:
        return []
    message = (
        f"{twins:,} of the {source.rows_loaded:,} rows appended from {source.label} equal rows of "
        "other files. If they are the same birds, they now count twice; then run: "
        f"bandkit remove {source.source}"
    )
    return [Caution("appended-twice", message)]


def _doubt_aliases(connection: Connection, source: Source, settled: list[Source]) -> list[Caution]:
    """The Lab need not keep its aliases between exports. The pieces of a cut file can look the
    same as such editions, so this is no refusal."""
    earlier = {other.source: other for other in settled if other.bands == source.bands == "alias"}
    if not earlier:
        return []
    values = {"source": source.source, "earlier": list(earlier)}
    return [
        Caution(
            "aliases-differ",
            f"{source.label} shares no alias with {earlier[number].label}, yet {twins:,} of that "
            f"file's {birds:,} bandings in the same years and places are in it, equal but for the "
            "band. If they are the same birds under new aliases, they now count twice; then run: "
            f"bandkit remove {number}",
        )
        for number, birds, twins in connection.execute(query("store/realiased"), values).fetchall()
        if twins >= max(_ENOUGH_TWINS, _MOSTLY * birds)
    ]


def _shared_with(connection: Connection, other: Source) -> str:
    [(species, first, last, regions, bandings, encounters)] = connection.execute(
        "SELECT list(DISTINCT species), min(year), max(year), list(DISTINCT region), "
        "sum(birds) FILTER (kind = 'bandings'), sum(birds) FILTER (kind = 'encounters') "
        "FROM shared WHERE source = ?",
        [other.source],
    ).fetchall()
    counts = {"bandings": bandings, "encounters": encounters}
    amount = " and ".join(
        f"{count:,} {kind}" for kind, count in counts.items() if count is not None
    )
    names = ", ".join(species_codes().get(number, str(number)) for number in sorted(species))
    places = sorted({"?": "unknown places", "*": "any place"}.get(code, code) for code in regions)
    places[_REGIONS_SHOWN:] = ["..."] if places[_REGIONS_SHOWN:] else []
    years = first if first == last else f"{first}-{last}"
    return f"{amount} of {other.label} ({names}, banded {years} in {', '.join(places)})"
