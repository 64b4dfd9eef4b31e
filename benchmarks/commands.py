"""Timing whole commands, and checking that two of them give the same answer."""

import json
import statistics
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bandkit.errors import EXIT_NOT_CONVERGED
from benchmarks.ingest import measure

Command = Sequence[str | Path]

IMPORT_PYMC = (sys.executable, "-c", "import pymc")


class DisagreementError(Exception):
    """bandkit and its baseline gave different answers, so their times cannot be compared."""


def bandkit(*arguments: Any, cache: Path | None = None) -> Command:
    """The installed command, with its usual compile cache unless `cache` names another."""
    command = [Path(sys.executable).with_name("bandkit"), *map(str, arguments)]
    return ["env", f"BANDKIT_CACHE_DIR={cache}", *command] if cache else command


def seconds(command: Command) -> float:
    """Wall time. Any exit code but 0 is an error, so a fit that is timed has converged."""
    return measure(*command).seconds


def warm_seconds(*commands: Command, repeats: int) -> list[float]:
    """Each command's median time, taking turns, after a run of each that fills the caches."""
    rounds = [[seconds(command) for command in commands] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def warm_sampler(fit: Command) -> None:
    """Fill the caches that a long Bayesian fit needs, with chains too short to converge."""
    run = subprocess.run([*fit, "--draws=50", "--tune=50"], capture_output=True, text=True)
    if run.returncode not in (0, EXIT_NOT_CONVERGED):
        sys.stderr.write(run.stderr)
        run.check_returncode()


def result(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))
