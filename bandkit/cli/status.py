"""`bandkit status`."""

from typing import Annotated, Final

import typer

from bandkit.cli.console import emit, warn
from bandkit.cli.flags import Format, FormatFlag, OutFile
from bandkit.cli.ingest import DatabaseFlag, WaitFlag, sources_text
from bandkit.cli.overwriting import refuse_overwriting
from bandkit.documents.database import RejectRow, SpeciesRow
from bandkit.files.serialising import csv_text, json_text
from bandkit.reports.blocks.terminal import table_text
from bandkit.store import DEFAULT_DATABASE, DEFAULT_WAIT

_REJECTS_SHOWN = 20


def command(
    db: DatabaseFlag = DEFAULT_DATABASE,
    rejects: Annotated[
        bool, typer.Option("--rejects", help="List every rejected row, and nothing else.")
    ] = False,
    wait: WaitFlag = DEFAULT_WAIT,
    output_format: FormatFlag = Format.TABLE,
    out: OutFile = None,
) -> None:
    """Show what the database holds: sources, species, their coverage, and rejected rows.

    CSV gives the sources, or the rejected rows with --rejects. JSON always gives everything.

    \b
    Example:
      bandkit status --rejects --format csv
    """
    from bandkit.analyses.status import status
    from bandkit.reports.results.coverage_text import coverage_text

    refuse_overwriting(out, db)
    document = status(db, wait=wait).document
    if output_format is Format.JSON:
        text = json_text(document)
    elif rejects:
        keys: Final = ("path", "line", "reason", "record")
        write = csv_text if output_format is Format.CSV else table_text
        text = write(keys, [[reject[key] for key in keys] for reject in document["rejects"]])
    elif output_format is Format.CSV:
        text = sources_text(document["sources"], output_format)
    else:
        sources = sources_text(document["sources"], output_format, title="Sources")
        species, coverage = _species(document["species"]), coverage_text(document["coverage"])
        text = "\n".join(filter(None, [sources, species, coverage, _rejects(document["rejects"])]))
    emit(text, out)
    warn(document["warnings"])


def _species(species: list[SpeciesRow]) -> str:
    header = ["species", "code", "birds banded", "banding years", "encounters", "encounter years"]
    rows = [
        [
            held["species"],
            held["alpha_code"],
            held["birds_banded"],
            _span(held["banding_years"]),
            held["encounters"],
            _span(held["encounter_years"]),
        ]
        for held in species
    ]
    return table_text(header, rows, title="Species")


def _span(years: list[int]) -> str:
    return "-".join(map(str, sorted({*years[:1], *years[-1:]})))


def _rejects(rejects: list[RejectRow]) -> str:
    if not rejects:
        return "No rows were rejected.\n"
    title = f"Rejected rows: {len(rejects):,}"
    if len(rejects) > _REJECTS_SHOWN:
        title += f" (the first {_REJECTS_SHOWN}; --rejects lists all)"
    keys: Final = ("path", "line", "reason")
    rows = [[reject[key] for key in keys] for reject in rejects[:_REJECTS_SHOWN]]
    return table_text(keys, rows, title=title)
