"""The benchmarks' results as a table, and the machine that gave them."""

import os
import platform
import re
import shutil
import subprocess
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from bandkit.workers import usable_cores

_PACKAGES = ("bandkit", "pymc", "nutpie", "numba", "duckdb", "polars")


@dataclass(frozen=True)
class Row:
    work: str
    bandkit: str
    baseline: str
    measured: float
    unit: str
    """What `measured` is, such as "times faster"."""
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    """The raw measurements."""

    @property
    def verdict(self) -> tuple[str, str]:
        """The target, and whether it is met."""
        if self.at_least is not None:
            return f"at least {self.at_least:g}", _met(self.measured >= self.at_least)
        if self.at_most is not None:
            return f"at most {self.at_most:g}", _met(self.measured <= self.at_most)
        return "", ""


def duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{_rounded(seconds / 3600)} h"
    return f"{_rounded(seconds / 60)} min" if seconds >= 300 else f"{_rounded(seconds)} s"


def markdown(rows: list[Row]) -> str:
    lines = [("Work", "bandkit", "Baseline", "Measured", "Target", "Met"), ("---",) * 6]
    for row in rows:
        measured = f"{_rounded(row.measured)} {row.unit}"
        lines.append((row.work, row.bandkit, row.baseline, measured, *row.verdict))
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return table + "\n" + "".join(f"- {row.work}: {row.note}\n" for row in rows if row.note)


def machine() -> str:
    described = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", described.read_text()) if described.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = [f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _PACKAGES]
    if shutil.which("jags"):
        banner = subprocess.run(["jags"], input="exit\n", capture_output=True, text=True).stdout
        versions += re.findall(r"JAGS \d[\d.]*", banner)[:1]
    return (
        f"{usable_cores()} cores of {named[1] if named else platform.machine()}, {memory:.0f} GiB, "
        f"{platform.system()}; {', '.join(versions)}"
    )


def _met(is_met: bool) -> str:
    return "yes" if is_met else "**no**"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
