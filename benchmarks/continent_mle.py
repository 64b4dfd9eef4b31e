"""Maximum likelihood for many regions, beside TMB and beside bandkit's first release.

The data are 60 years of recoveries of two ages and two sexes in each region. Times are of whole
commands with warm caches, and TMB's compiling is not counted.
"""

import csv
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.commands import Command, DisagreementError, bandkit, result
from benchmarks.continent import write_continent
from benchmarks.costs import as_long, faster
from benchmarks.first_release import FIRST_RELEASE, first_release
from benchmarks.ingest import measure
from benchmarks.jags import BASELINES
from benchmarks.reference import reference
from benchmarks.table import Row, duration


def beside_tmb(folder: Path, quick: bool) -> list[Row]:
    """-2 log L must agree to 0.01, and every mean and SD to 0.001."""
    regions = 1 if quick else 4
    data = write_continent(folder / "marray.csv", regions)
    source = Path(shutil.copy(BASELINES / "brownie_random.cpp", folder))
    compiling = f"TMB::compile('{source.name}', '-O2', safebounds = FALSE, framework = 'TMBad')"
    subprocess.run(["Rscript", "-e", compiling], cwd=folder, check=True, stdout=sys.stderr)
    answers = folder / "tmb.csv"
    theirs = measure(
        "Rscript", BASELINES / "brownie_random.R", source.with_suffix(""), data, answers
    )
    _warm(folder)
    ours = measure(*bandkit(*_fit(data, "random", folder / "fit")))
    fitted = result(folder / "fit")
    estimates = _estimates(fitted)
    for row in csv.DictReader(answers.read_text().splitlines()):
        # With one region, bandkit drops that label.
        key = (row["parameter"], *sorted((name, row[name]) for name in ("age", "sex", "region")))
        own = next(own for at, own in estimates.items() if set(at) <= set(key))
        _agree(str(key), own["estimate"], float(row["estimate"]), 0.001)
        _agree("-2 log L", fitted["neg2loglik"], float(row["neg2loglik"]), 0.01)
    return [
        faster(
            f"`brownie`, random years by maximum likelihood, {regions} regions",
            ours,
            "TMB",
            theirs,
            3,
        )
    ]


def beside_first_release(folder: Path, quick: bool) -> list[Row]:
    """-2 log L must agree to 0.01, and every estimate and SE that is not in doubt to 0.001."""
    regions = 1 if quick else 4
    data = write_continent(folder / "marray.csv", regions)
    released = first_release()
    _warm(folder, released)
    theirs = measure(*released, *_fit(data, "fixed", folder / "released"))
    _warm(folder)
    ours = measure(*bandkit(*_fit(data, "fixed", folder / "fit")))
    new, old = result(folder / "fit"), result(folder / "released")
    _agree("-2 log L", new["neg2loglik"], old["neg2loglik"], 0.01)
    _agree("The number of parameters", new["n_parameters"], old["n_parameters"], 0)
    estimates = _estimates(new)
    for key, row in _estimates(old).items():
        for figure in ("estimate", "se") * row["identifiable"]:
            _agree(f"The {figure} of {key}", estimates[key][figure], row[figure], 0.001)
    work = f"`brownie`, fixed years by maximum likelihood, {regions} regions"
    return [faster(work, ours, FIRST_RELEASE, theirs, 6)]


def barker(folder: Path, quick: bool) -> list[Row]:
    """The fit must converge. Its baseline has constant rates, and must not fit better."""
    data = reference("fits/black-brant-barker/data.inp")
    _warm(folder)
    constant, random = (
        measure(*bandkit(*_fit(data, time, folder / time, "barker")))
        for time in ("constant", "random")
    )
    fitted = result(folder / "random")
    if fitted["neg2loglik"] > result(folder / "constant")["neg2loglik"]:
        raise DisagreementError("Random years fit worse than constant rates.")
    notes = [
        row["message"] for row in fitted["warnings"] if row["code"] == "effects-not-integrated"
    ]
    return [
        Row(
            "`barker`, random years by maximum likelihood, 6,478 black brant",
            f"converges in {duration(random.seconds)}",
            f"constant rates, {duration(constant.seconds)}",
            random.seconds / constant.seconds,
            "times as long",
            note=" ".join(notes),
        )
    ]


def growth(folder: Path, quick: bool) -> list[Row]:
    """Ten times the regions should take about ten times the time and memory, or less."""
    sizes, rows = (1, 2) if quick else (4, 40), []
    data = [write_continent(folder / f"{regions}.csv", regions) for regions in sizes]
    _warm(folder)
    for time in ("fixed", "random"):
        few, many = (measure(*bandkit(*_fit(own, time, folder / "fit"))) for own in data)
        work = f"`brownie`, {time} years by maximum likelihood, {sizes[1]} regions"
        rows.append(as_long(work, many, f"{sizes[0]} regions", few))
    return rows


def _fit(data: Path, time: str, out: Path, model: str = "brownie") -> list[str]:
    flags = {"model": model, "method": "mle", "time": time, "data": data, "out": out}
    return ["fit", *(f"--{name}={value}" for name, value in flags.items())]


def _warm(folder: Path, command: Command = ()) -> None:
    measure(
        *(command or bandkit()),
        *_fit(write_continent(folder / "warm.csv", 1), "constant", folder / "warm"),
    )


def _estimates(document: dict[str, Any]) -> dict[tuple, dict[str, Any]]:
    return {(row["parameter"], *sorted(row["at"].items())): row for row in document["estimates"]}


def _agree(what: str, ours: float, theirs: float, within: float) -> None:
    if not abs(ours - theirs) <= within:
        raise DisagreementError(f"{what} is {ours} in bandkit and {theirs} in its baseline.")
