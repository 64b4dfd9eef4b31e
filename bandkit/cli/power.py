"""`bandkit power`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.analyses.power import PowerOptions, power
from bandkit.cli.console import ConsoleProgress, emit, tell, warn
from bandkit.cli.flags import Format, FormatFlag, with_flags
from bandkit.cli.simulate import ScenarioArgument
from bandkit.documents.fail_on import FailOn
from bandkit.simulation.options import QuestionFlags, ScenarioFlags
from bandkit.workers import Workers


@with_flags(ScenarioFlags, QuestionFlags, Workers, FailOn)
def command(
    flags: dict[str, Any],
    scenario: ScenarioArgument = None,
    output_format: FormatFlag = Format.TABLE,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The result folder.")] = Path(
        "bandkit-power"
    ),
) -> None:
    """Measure bias, precision, coverage and power. A killed run goes on where it stopped.

    \b
    Examples:
      bandkit power --preset riecke2021 --replicates 20
      bandkit power --from-fit survival --effect "rho=-0.8"
      bandkit power --from-fit survival --target-cv 0.05
    """
    result = power(PowerOptions(scenario=scenario, **flags), out, progress=ConsoleProgress())
    emit(output_format.text_of(result))
    warn(result.document["warnings"])
    tell(f"The report is {out / 'report.html'}")
