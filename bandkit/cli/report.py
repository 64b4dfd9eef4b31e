"""`bandkit report`"""

from pathlib import Path
from typing import Annotated

import typer

from bandkit.cli.console import tell


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A result of fit, compare, harvest or power.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write only the HTML, here.  [default: DIR/report.html]"),
    ] = None,
) -> None:
    """Write the HTML report and figures/ again from a result folder. Nothing is refitted.

    \b
    Example:
      bandkit report survival
    """
    from bandkit.analyses.report import report

    tell(f"Wrote {report(folder, out)}")
