"""`bandkit marray`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.analyses.study import load_study
from bandkit.cli.console import emit, tell, warn
from bandkit.cli.flags import Format, StudyFile, with_flags
from bandkit.cli.overwriting import refuse_overwriting
from bandkit.documents.fail_on import FailOn
from bandkit.histories.formats.options import DataFile
from bandkit.selection.design import CaptureDesign
from bandkit.selection.rules import Selection
from bandkit.selection.source import Database


@with_flags(Database, Selection, CaptureDesign, DataFile, FailOn)
def command(
    flags: dict[str, Any],
    study: StudyFile = None,
    output_format: Annotated[
        Format | None,
        typer.Option("--format", help="[default: table, or as the ending of --out says]"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write to a file, not to stdout. An .html file gets a report."
        ),
    ] = None,
    live: Annotated[
        bool,
        typer.Option(
            "--live", help="Count releases by next recapture, and by state with --states."
        ),
    ] = False,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model whose form a --data .inp has.")
    ] = None,
    age_classes: Annotated[
        int | None, typer.Option(metavar="N", help="Age classes at release for --live: 1, 2 or 3.")
    ] = None,
) -> None:
    """Count m-arrays and known-fate years, with the audit of what each rule dropped.

    \b
    Example:
      bandkit marray --years 2000-2019 --flyway central,mississippi --by sex
      bandkit marray --by sex --out first-look.html
    """
    from bandkit.analyses.marray import marray

    settings = load_study(study, **flags, model=model, age_classes=age_classes)
    refuse_overwriting(out, study, *dict(settings).values())
    ending = out.suffix.lower() if out else ""
    report = out if ending in (".html", ".htm") and not output_format else None
    result = marray(settings, live=live, report=report)
    warn(result.document["warnings"])
    if report:
        return tell(f"The report is {report}")
    by_ending = {".csv": Format.CSV, ".json": Format.JSON}.get(ending)
    emit((output_format or by_ending or Format.TABLE).text_of(result), out)
