"""`bandkit histories`"""

from enum import StrEnum
from typing import Annotated, Any

import typer

from bandkit.analyses.study import load_study
from bandkit.cli.console import emit, tell, warn
from bandkit.cli.flags import OutFile, StudyFile, with_flags
from bandkit.cli.overwriting import refuse_overwriting
from bandkit.documents.fail_on import FailOn
from bandkit.files.serialising import json_text
from bandkit.histories.formats.options import DataFile
from bandkit.histories.from_database.options import BirdFile
from bandkit.selection.design import CaptureDesign
from bandkit.selection.rules import Selection
from bandkit.selection.source import Database


class HistoryFormat(StrEnum):
    INP = "inp"
    CSV = "csv"
    JSON = "json"
    TABLE = "table"


@with_flags(Database, Selection, CaptureDesign, DataFile, BirdFile, FailOn)
def command(
    flags: dict[str, Any],
    study: StudyFile = None,
    output_format: Annotated[
        HistoryFormat | None,
        typer.Option(
            "--format",
            help="table is a summary.  [default: inp, or as the ending of --out says]",
        ),
    ] = None,
    out: OutFile = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Keep only what this model uses, in its form. Also how a --data .inp is read.",
        ),
    ] = None,
) -> None:
    """Write capture histories, as MARK .inp or CSV. The audit goes to stderr.

    \b
    Example:
      bandkit histories --model burnham --banding-months 7-8 --out birds.inp
    """
    from bandkit.analyses.histories import histories

    settings = load_study(study, **flags, model=model)
    refuse_overwriting(out, study, *dict(settings).values())
    result = histories(settings)
    warn(warning.as_json() for warning in result.dataset.warnings)
    chosen = output_format or (out.suffix[1:].lower() if out else None)
    if chosen == HistoryFormat.JSON:
        emit(json_text(result.document), out)
    elif chosen == HistoryFormat.TABLE:
        emit(result.table(), out)
    else:
        emit(result.csv() if chosen == HistoryFormat.CSV else result.inp(), out)
        tell(result.table().rstrip())
