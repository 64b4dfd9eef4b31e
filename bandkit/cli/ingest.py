"""`bandkit ingest`, and the flags that the database's commands share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.cli.console import ConsoleProgress, emit, warn
from bandkit.cli.flags import Format, FormatFlag, with_flags
from bandkit.documents.fail_on import FailOn
from bandkit.files.limits import REJECTED_PERCENT
from bandkit.files.serialising import csv_text, json_text
from bandkit.reports.blocks.terminal import table_text
from bandkit.store import DEFAULT_DATABASE, DEFAULT_WAIT

DatabaseFlag = Annotated[Path, typer.Option("--db", metavar="PATH", help="The database.")]
WaitFlag = Annotated[
    float,
    typer.Option("--wait", metavar="SECONDS", min=0, help="How long to wait for a busy database."),
]

_COUNTS = ("rows_read", "rows_loaded", "rows_duplicate", "rows_rejected", "rows_changed")


@with_flags(FailOn)
def command(
    flags: dict[str, Any],
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Exports, as CSV, gzip, zip or xlsx."),
    ],
    db: DatabaseFlag = DEFAULT_DATABASE,
    column_map: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="FIELD=COLUMN", help="The column that holds a field. Repeatable."
        ),
    ] = None,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace",
            help="The files are newer: they replace earlier records of the same species, years "
            "and places. Implies --refresh.",
        ),
    ] = False,
    append: Annotated[
        bool,
        typer.Option(
            "--append",
            help="The files hold other birds, though of the same species, years and places.",
        ),
    ] = False,
    refresh: Annotated[
        bool,
        typer.Option(
            "--refresh",
            help="A changed file takes the place of its earlier version at the same path.",
        ),
    ] = False,
    max_rejected: Annotated[
        float,
        typer.Option(
            "--max-rejected", metavar="PERCENT", help="Fail if more of a file's rows are rejected."
        ),
    ] = REJECTED_PERCENT,
    wait: WaitFlag = DEFAULT_WAIT,
    output_format: FormatFlag = Format.TABLE,
) -> None:
    """Load Bird Banding Lab exports into the database.

    The dialect, and whether a file holds bandings, encounters or both, is told from its columns.
    Either every file is loaded or none is. The same file twice changes nothing.

    \b
    Example:
      bandkit ingest sample_data/*.csv
    """
    from bandkit.analyses.ingest import ingest

    document = ingest(
        files,
        db,
        column_map=column_map or (),
        replace=replace,
        append=append,
        refresh=refresh,
        max_rejected=max_rejected,
        wait=wait,
        progress=ConsoleProgress(),
        **flags,
    ).document
    warn(document["warnings"])
    is_json = output_format is Format.JSON
    emit(json_text(document) if is_json else sources_text(document["files"], output_format))


def sources_text(
    sources: Sequence[Mapping[str, Any]], output_format: Format, title: str = ""
) -> str:
    """Sources and their row counts, as a table or CSV."""
    keys = ["source", "path", "part", "dialect", "holds", *_COUNTS]
    if output_format is Format.TABLE and not any(source["part"] for source in sources):
        keys.remove("part")
    rows = [[source[key] for key in keys] for source in sources]
    if output_format is Format.CSV:
        return csv_text(keys, rows)
    return table_text([key.removeprefix("rows_") for key in keys], rows, title=title)
