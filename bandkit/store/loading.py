"""Copying one export into the store, and accounting for each of its rows."""

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.exports.export import Export
from bandkit.files import limits
from bandkit.progress import Progress
from bandkit.store.doubts import keep_doubt
from bandkit.store.joined import doubt_doubling, refuse_repeated_sections
from bandkit.store.queries import query
from bandkit.store.recaptures import check_recaptures, recaptures_in_view
from bandkit.store.sources import Source, save_source

_REASONS_SHOWN = 5
_FEW_VALUES = 10
_FULL_SHEETS = (2**16, 2**20)
_SAY_EVERY_ROWS = 2_000_000


def load_export(
    connection: Connection,
    export: Export,
    source: Source,
    max_rejected: float,
    progress: Progress,
    *,
    append: bool = False,
) -> list[Caution]:
    """Store the export's rows, and fill in `source`. Other sources are not looked at."""
    headers, recaptures = [], []
    for batch in export.batches:
        headers += batch.headers
        recaptures += batch.recaptures
        insert_rows(connection, "release_rows", source, batch.releases)
        insert_rows(connection, "encounter_rows", source, batch.encounters)
        insert_rows(connection, "losses", source, batch.losses)
        if batch.rejects:
            columns = list(zip(*batch.rejects, strict=True))
            rejects = pa.table(columns, names=["line", "reason", "record"])
            insert_rows(connection, "rejects", source, [rejects])
        source.rows_read += batch.rows_read
        source.rows_rejected += len(batch.rejects)
        if source.rows_rejected > limits.REJECTED_ROWS:
            raise _too_many_rejects(connection, source, f"{limits.REJECTED_ROWS:,} rows")
        if source.rows_read % _SAY_EVERY_ROWS < batch.rows_read:
            progress.say(f"{source.label}: {source.rows_read // 1_000_000} million rows read")
    if not source.rows_read:
        raise InputError(f"{source.label} has a header but no rows. Export or save it again.")
    _describe(connection, source)
    with recaptures_in_view(connection, recaptures):
        _set_aside_repeats(connection, source, "release_rows", "repeated_releases")
        check_recaptures(connection, source)
    _set_aside_repeats(connection, source, "encounter_rows", "repeated_encounters")
    source.rows_loaded = source.rows_read - source.rows_rejected - source.rows_duplicate
    if 100 * source.rows_rejected > max_rejected * source.rows_read or not source.rows_loaded:
        raise _too_many_rejects(connection, source, f"{max_rejected:g}% (--max-rejected)")
    _refuse_unreadable_column(connection, source, max_rejected)
    connection.execute(query("store/date_losses"), {"source": source.source})
    save_source(connection, source)
    doubt_length(connection, source)
    if not append:
        refuse_repeated_sections(connection, source, headers)
    doubt_doubling(connection, source)
    if not source.rows_duplicate:
        return []
    message = f"{source.label}: {source.rows_duplicate:,} rows repeat others, and count once."
    return [Caution("rows-repeated", message)]


def doubt_length(connection: Connection, source: Source) -> None:
    if source.rows_read + 1 in _FULL_SHEETS:
        message = (
            f"{source.label} has exactly as many rows as fit in a spreadsheet, so its end was "
            "probably cut off. Use the original export."
        )
        keep_doubt(connection, Caution("spreadsheet-full", message), source, of_overlap=False)


def _refuse_unreadable_column(connection: Connection, source: Source, max_rejected: float) -> None:
    """A few bad values are slips. A column of them holds something else."""
    most = max(_FEW_VALUES, source.rows_read * max(50, max_rejected) / 100)
    for field, rows, line, reason in connection.execute(
        "SELECT field, count(*), min(line), arg_min(reason, line) FROM losses "
        "WHERE source = ? AND field IS NOT NULL GROUP BY field HAVING count(*) > ? ORDER BY ALL",
        [source.source, most],
    ).fetchall():
        raise InputError(
            f"{source.label}: {field} is unreadable in {rows:,} of the {source.rows_read:,} rows, "
            f"so nothing was loaded.\n  line {line}: {reason}\nCorrect the column, or use --map "
            "FIELD=COLUMN if the wrong one was read. --max-rejected 100 loads the rows without it."
        )


def insert_rows(
    connection: Connection, table: str, source: Source, batches: list[pa.Table]
) -> None:
    for rows in filter(len, batches):
        connection.register("batch", rows)
        connection.execute(
            f"INSERT INTO {table} BY NAME SELECT *, ? AS source FROM temp.batch", [source.source]
        )
        connection.unregister("batch")


def _set_aside_repeats(connection: Connection, source: Source, table: str, finder: str) -> None:
    this = {"source": source.source}
    [(repeats,)] = connection.execute(query(f"store/{finder}"), this).fetchall()
    if not repeats:
        return
    connection.execute(
        f"UPDATE {table} SET superseded_by = source "
        "WHERE source = $source AND line IN (SELECT line FROM repeats)",
        this,
    )
    [(contradictions,)] = connection.execute(
        "INSERT INTO rejects SELECT $source, line, "
        "'this band is also put on, with other values, on line ' || kept_line, '' "
        "FROM repeats WHERE differs",
        this,
    ).fetchall()
    connection.execute(
        "INSERT INTO losses BY NAME SELECT source, line, 'bandings' AS kind, species, bird, "
        "0 AS birds FROM release_rows "
        "WHERE source = $source AND line IN (SELECT line FROM repeats WHERE differs)",
        this,
    )
    source.rows_rejected += contradictions
    source.rows_duplicate += repeats - contradictions


def _describe(connection: Connection, source: Source) -> None:
    found = connection.execute(query("store/describe_rows"), {"source": source.source}).fetchall()
    [(real, alias, rounded, source.last_date)] = found
    if rounded > max(10, source.rows_read / 2):
        raise InputError(
            f"{source.label}: {rounded:,} bands end in 000000. A spreadsheet has rounded them, and "
            "their digits are unrecoverable. Use the original export."
        )
    if real and alias:
        raise InputError(
            f"{source.label} mixes real band numbers with aliases (B and digits), so a bird could "
            "be in it twice. Ingest the exports that it was joined from, each as its own file."
        )
    source.bands = "real" if real else "alias" if alias else "none"


def _too_many_rejects(connection: Connection, source: Source, limit: str) -> InputError:
    commonest = connection.execute(
        "SELECT min(line), arg_min(reason, line), count(*) FROM rejects WHERE source = ? "
        "GROUP BY regexp_replace(reason, '''.*''|[0-9]+', '', 'g') ORDER BY 3 DESC, 1 LIMIT ?",
        [source.source, _REASONS_SHOWN],
    ).fetchall()
    reasons = [
        f"  line {line}: {reason}" + (f" (and {count - 1:,} more like it)" if count > 1 else "")
        for line, reason, count in commonest
    ]
    heading = (
        f"{source.label}: {source.rows_rejected:,} of the {source.rows_read:,} rows read were "
        f"rejected, and the limit is {limit}, so nothing was loaded."
    )
    fix = "Correct those rows, or use --map FIELD=COLUMN if the wrong column was read."
    return InputError("\n".join([heading, *reasons, fix]))
