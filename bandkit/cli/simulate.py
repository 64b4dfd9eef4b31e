"""`bandkit simulate`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.cli.console import ConsoleProgress, emit, tell, warn
from bandkit.cli.flags import Format, FormatFlag, with_flags
from bandkit.documents.fail_on import FailOn
from bandkit.simulation.options import DataFlags, ScenarioFlags, SimulateOptions

ScenarioArgument = Annotated[
    Path | None, typer.Argument(metavar="SCENARIO", help="A scenario file, in TOML.")
]


@with_flags(ScenarioFlags, DataFlags, FailOn)
def command(
    flags: dict[str, Any],
    scenario: ScenarioArgument = None,
    output_format: FormatFlag = Format.TABLE,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the data.")] = Path(
        "bandkit-simulated"
    ),
) -> None:
    """Simulate data, write them with their true values, and print the realised rates.

    \b
    Example:
      bandkit simulate --preset deane2023 --only modest --write gamebirds --out modest
    """
    from bandkit.analyses.simulate import simulate

    result = simulate(SimulateOptions(scenario=scenario, **flags), out, progress=ConsoleProgress())
    emit(output_format.text_of(result))
    warn(result.document["warnings"])
    tell(f"The data are in {out}, and their true values in {out / 'truth'}")
