"""bandkit harvest"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.analyses.study import load_study
from bandkit.cli.console import emit, tell, warn
from bandkit.cli.flags import Format, FormatFlag, StudyFile, with_flags
from bandkit.cli.overwriting import refuse_overwriting
from bandkit.documents.fail_on import FailOn
from bandkit.harvest.options import HarvestOptions
from bandkit.histories.formats.options import DataFile
from bandkit.selection.design import CaptureDesign
from bandkit.selection.rules import Selection
from bandkit.selection.source import Database

_FILE_FORMATS = {".csv": Format.CSV, ".json": Format.JSON, ".txt": Format.TABLE}


@with_flags(HarvestOptions, Database, Selection, CaptureDesign, DataFile, FailOn)
def command(
    flags: dict[str, Any],
    study: StudyFile = None,
    output: FormatFlag = Format.TABLE,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write a result folder with its report; or one file, if the name ends in .csv, "
            ".json or .txt.",
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="How the histories of --data are read.")
    ] = None,
) -> None:
    """Estimate harvest rates, Lincoln abundance and harvest distribution.

    Direct recovery rates need only the birds. Reporting rates turn them into harvest rates,
    and a harvest table then gives abundance.

    \b
    Example:
      bandkit harvest --by sex --reporting-rates rates.csv --harvest harvest.csv --out harvest
    """
    from bandkit.analyses.harvest import harvest

    file = out if out and out.suffix.lower() in _FILE_FORMATS else None
    if file and output is Format.TABLE:
        output = _FILE_FORMATS[file.suffix.lower()]
    settings = load_study(study, **flags, model=model)
    refuse_overwriting(file, study, *dict(settings).values())
    result = harvest(settings, None if file else out)
    emit(output.text_of(result), file)
    warn(result.document["warnings"])
    if out and not file:
        tell(f"Wrote {out / 'report.html'}")
