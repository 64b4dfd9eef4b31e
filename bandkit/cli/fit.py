"""`bandkit fit`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.analyses.study import load_study
from bandkit.checks.options import CheckOptions
from bandkit.cli.console import ConsoleProgress, emit, tell, warn
from bandkit.cli.flags import Format, StudyFile, with_flags
from bandkit.documents.fail_on import FailOn
from bandkit.errors import EXIT_NOT_CONVERGED
from bandkit.harvest.options import AbundanceOptions
from bandkit.histories.formats.options import DataFile
from bandkit.histories.from_database.options import BirdFile
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.selection.design import CaptureDesign
from bandkit.selection.rules import Selection
from bandkit.selection.source import Database


@with_flags(
    ModelSpec,
    Sampling,
    CheckOptions,
    AbundanceOptions,
    Database,
    Selection,
    CaptureDesign,
    DataFile,
    BirdFile,
    FailOn,
)
def command(
    flags: dict[str, Any],
    study: StudyFile = None,
    output_format: Annotated[
        Format | None,
        typer.Option(
            "--format",
            help="Print every estimate so.  [default: a table, cut to the means if long]",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result folder.  [default: bandkit-MODEL]"),
    ] = None,
) -> None:
    """Fit a model, print its estimates, and write a result folder with its report.

    \b
    Example:
      bandkit fit --model brownie --time random --years 2000-2019 --out survival
    """
    from bandkit.analyses.fit import fit
    from bandkit.reports.fit.text import fit_text

    settings = load_study(study, **flags)
    folder = out or Path(f"bandkit-{settings.model}")
    result = fit(settings, folder, progress=ConsoleProgress())
    emit(output_format.text_of(result) if output_format else fit_text(result.document, brief=True))
    warn(result.document["warnings"])
    tell(f"Fitted {result.document['model']}. The report is {folder / 'report.html'}")
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)
