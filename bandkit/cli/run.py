"""`bandkit run`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandkit.cli.console import ConsoleProgress, emit, warn
from bandkit.cli.flags import Format, FormatFlag, with_flags
from bandkit.jobs.plan import JobSettings


@with_flags(JobSettings)
def command(
    flags: dict[str, Any],
    job_file: Annotated[Path, typer.Argument(metavar="JOB.toml", help="The job file.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Validate the file and print the plan. Write nothing.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Run unchanged analyses too.")] = False,
    output_format: FormatFlag = Format.TABLE,
) -> None:
    """Ingest, then run each analysis of a job file whose data or settings have changed.

    Flags override the keys at the top of the file. The exit code is the worst outcome's.

    \b
    Example:
      bandkit run sample_data/jobs/yearly.toml --out results --db results/bands.duckdb
    """
    from bandkit.jobs.job_file import load_job
    from bandkit.jobs.preview import preview_job
    from bandkit.jobs.run import run_job

    job = load_job(job_file, **flags)
    if dry_run:
        plan = preview_job(job)
        emit(output_format.text_of(plan))
        return warn(plan.document["warnings"])
    result = run_job(job, force=force, progress=ConsoleProgress())
    emit(output_format.text_of(result))
    raise typer.Exit(result.exit_code)
