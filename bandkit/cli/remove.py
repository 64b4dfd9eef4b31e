"""`bandkit remove`."""

from typing import Annotated

import typer

from bandkit.cli.console import emit
from bandkit.cli.flags import Format, FormatFlag
from bandkit.cli.ingest import DatabaseFlag, WaitFlag, sources_text
from bandkit.files.serialising import json_text
from bandkit.store import DEFAULT_DATABASE, DEFAULT_WAIT


def command(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="Paths, or numbers as `bandkit status` shows."),
    ],
    db: DatabaseFlag = DEFAULT_DATABASE,
    wait: WaitFlag = DEFAULT_WAIT,
    output_format: FormatFlag = Format.TABLE,
) -> None:
    """Take an ingested file out of the database again.

    Records that it had superseded or replaced count again. The file itself is not touched.

    \b
    Example:
      bandkit remove 2
    """
    from bandkit.analyses.remove import remove

    document = remove(sources, db, wait=wait).document
    if output_format is Format.JSON:
        emit(json_text(document))
    else:
        emit(sources_text(document["removed"], output_format, title="Removed"))
