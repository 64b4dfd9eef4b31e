"""The `bandkit` command: dispatch, exit codes and signals."""

import atexit
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from bandkit.cli.console import emit, tell
from bandkit.cli.shells import with_wildcards, without_single_quotes
from bandkit.cli.topics import Application, Command
from bandkit.errors import EXIT_BUG, known_failure
from bandkit.resources import claim_process
from bandkit.termination import terminate
from bandkit.version import __version__

# Summaries are here, so that `bandkit --help` imports no command.
_BY_TOPIC = {
    "To begin": {"demo": "Run ingest, marray, fit and report on the simulated sample."},
    "The database": {
        "ingest": "Load Bird Banding Lab exports into the database.",
        "status": "Show what the database holds.",
        "remove": "Take an ingested file out of the database again.",
    },
    "Counts": {
        "marray": "Count m-arrays and known-fate years, with the filter audit.",
        "histories": "Write capture histories, as MARK .inp or CSV.",
    },
    "Estimates": {
        "fit": "Fit a model and write a result folder with its report.",
        "report": "Write the report and figures again from a result folder.",
        "compare": "Rank fits of the same data.",
        "harvest": "Estimate harvest rates, Lincoln abundance and harvest distribution.",
    },
    "Planning a study": {
        "simulate": "Simulate data from a scenario or a finished fit.",
        "power": "Measure bias, precision, coverage and power over replicates.",
    },
    "Unattended": {"run": "Run a whole scheduled job."},
}
COMMANDS = {name: summary for own in _BY_TOPIC.values() for name, summary in own.items()}
_TOPICS = {name: topic for topic, own in _BY_TOPIC.items() for name in own}


def build_app(loaded: Iterable[str] = COMMANDS) -> typer.Typer:
    """The application. Commands outside `loaded` are only listed."""
    app = typer.Typer(
        cls=Application,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        command = (
            importlib.import_module(f"bandkit.cli.{name}").command if name in loaded else _root
        )
        app.command(name, cls=Command, short_help=summary, rich_help_panel=_TOPICS[name])(
            with_wildcards(command)
        )
    return app


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    if os.name == "nt":
        arguments = without_single_quotes(arguments)
    debug = "--debug" in sys.argv[1:]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # the same bytes in any locale
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    signal.signal(signal.SIGTERM, terminate)
    claim_process()
    # Importing makes a million objects that stay; looking among them for garbage takes a fifth
    # of a short command, and again at exit.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    try:
        named = [argument for argument in arguments if not argument.startswith("-")][:1]
        build_app(named)(arguments, prog_name="bandkit")
    except BrokenPipeError:
        pass
    except Exception as error:
        if debug:
            raise
        if failure := known_failure(error):
            tell(f"Error: {failure}")
            sys.exit(failure.exit_code)
        tell(f"Bug: {type(error).__name__}: {error}\nAdd --debug for a traceback to report.")
        sys.exit(EXIT_BUG)
    finally:
        _drop_unwritable_output()


def _drop_unwritable_output() -> None:
    """Or Python would try it again as it ends, and put its own exit code in the place of ours."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _show_version(wanted: bool) -> None:
    if wanted:
        emit(f"bandkit {__version__}\n")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
) -> None:
    """From USGS Bird Banding Lab exports to survival estimates.

    Start with: bandkit demo
    """
