"""Commands whose time is mostly starting up: importing and compiling."""

import json
from pathlib import Path

from benchmarks.commands import (
    IMPORT_PYMC,
    Command,
    DisagreementError,
    bandkit,
    result,
    seconds,
    warm_seconds,
)
from benchmarks.reference import reference
from benchmarks.table import Row, duration

_COMPILED = (".nbc", ".nbi", ".so")


def help_page(folder: Path, quick: bool) -> list[Row]:
    """Medians of five runs, taking turns with the baseline."""
    return [_beside_import("`bandkit --help`", bandkit("--help"), 0.2, quick)]


def barker(folder: Path, quick: bool) -> list[Row]:
    """Seven constant rates for the black brant, timed as `help_page` is.

    -2 log L must be within 0.01 of Program MARK's.
    """
    brant = reference("fits/black-brant-barker")
    mark = json.loads((brant / "expected.json").read_text())["models"]["markov"]
    formulas = [f"--formula={name} ~ 1" for name in ("S", "F", "F_prime", "p", "r", "R", "R_prime")]
    fit = ["fit", "--model", "barker", "--method", "mle", "--data", brant / "data.inp", *formulas]
    work = "`barker` by maximum likelihood, 6,478 black brant"
    row = _beside_import(work, bandkit(*fit, "--out", folder / "fit"), 2, quick)
    if abs((ours := result(folder / "fit")["neg2loglik"]) - mark["neg2logL"]) > 0.01:
        raise DisagreementError(f"-2 log L is {ours} in bandkit and {mark['neg2logL']} in MARK.")
    return [row]


def recompile(folder: Path, quick: bool) -> list[Row]:
    """New data and a new formula, on a cache that has seen one other `brownie` fit.

    The measure is the number of compiled files that the cache gains or rewrites. The baseline is
    the same fit on an empty cache, which must give the same estimates.
    """
    from benchmarks import studies

    used, empty = folder / "used", folder / "empty"
    seconds(bandkit(*studies.deane().fit_arguments(folder / "first"), cache=used))
    studies.deane(years=20).fit_arguments(folder)
    fit = ["fit", "--data", folder / "birds.csv", "--model", "brownie"]
    fit += ["--formula", "S ~ age + trend", "--formula", "f ~ age + (1 | time)", "--out"]
    before = _cached(used)
    warm = seconds(bandkit(*fit, folder / "warm", cache=used))
    compiled = _cached(used) - before
    cold = seconds(bandkit(*fit, folder / "cold", cache=empty))
    if not _cached(empty):
        raise ValueError("No compiled file is recognised, so none could be counted.")
    if result(folder / "warm")["estimates"] != result(folder / "cold")["estimates"]:
        raise DisagreementError("The estimates depend on what the compile cache holds.")
    row = Row(
        "New data and formula, for a model fitted before",
        duration(warm),
        f"an empty cache, {duration(cold)}",
        len(compiled),
        "files compiled",
        at_most=0,
        figures={"warm_s": warm, "cold_s": cold, "compiled": sorted(compiled)},
    )
    return [row]


def _cached(cache: Path) -> set[tuple[str, int]]:
    files = [file for file in cache.rglob("*") if file.suffix in _COMPILED]
    return {(str(file.relative_to(cache)), file.stat().st_mtime_ns) for file in files}


def _beside_import(work: str, command: Command, target: float, quick: bool) -> Row:
    ours, theirs = warm_seconds(command, IMPORT_PYMC, repeats=1 if quick else 5)
    return Row(
        work,
        duration(ours),
        f"`import pymc`, {duration(theirs)}",
        ours / theirs,
        "times as long",
        at_most=target,
        figures={"bandkit_s": ours, "import_pymc_s": theirs},
    )
