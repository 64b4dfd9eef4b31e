"""`bandkit demo`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.cli.console import ConsoleProgress, emit, tell, warn
from bandkit.cli.flags import with_flags
from bandkit.documents.fail_on import FailOn
from bandkit.errors import EXIT_NOT_CONVERGED


@with_flags(FailOn)
def command(
    flags: dict[str, Any],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The result folder.")] = Path(
        "bandkit-demo"
    ),
) -> None:
    """Ingest the simulated sample, count its m-array, fit survival by year and write the report.

    The folder also gets the database and a copy of the sample, to try other commands on.

    \b
    Example:
      bandkit demo --out first-look
    """
    from bandkit.analyses.demo import demo
    from bandkit.reports.fit.text import fit_text

    result = demo(out, progress=ConsoleProgress(), **flags)
    emit(fit_text(result.fit.document, brief=True))
    warn(result.fit.document["warnings"])
    tell(f"The birds are simulated. The report is {result.report}")
    if not result.fit.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)
