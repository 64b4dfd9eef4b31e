"""Bayesian fits of one study, beside bandkit's first release.

Times are of whole default fits with warm caches, which must converge. Every estimate that is not
of one year must agree within 4.5 Monte Carlo SEs.
"""

from dataclasses import replace
from pathlib import Path

from benchmarks import studies
from benchmarks.commands import bandkit, warm_sampler, warm_seconds
from benchmarks.costs import faster
from benchmarks.first_release import FIRST_RELEASE, first_release
from benchmarks.ingest import measure
from benchmarks.posteriors import agreement, compare_named, top_level
from benchmarks.reference import reference
from benchmarks.table import Row, duration


def brant(folder: Path, quick: bool) -> list[Row]:
    """One run of each. No bird was removed at a capture, so both have the same likelihood."""
    data, time = reference("fits/black-brant-kendall2013/data.inp"), "random"
    if quick:
        time = "constant"
    fit = ["fit", "--model=kendall2013", f"--time={time}", f"--data={data}", "--secondaries=2"]
    fit += ["--group=sex=F", "--group=sex=M", "--out"]
    commands = bandkit(*fit, folder / "fit"), first_release(*fit, folder / "released")
    for command in commands:
        warm_sampler(command)
    ours, theirs = (measure(*command) for command in commands)
    compared = compare_named(folder / "fit", top_level(folder / "released"))
    work = f"`kendall2013`, {time} years, Bayesian, 6,478 black brant"
    return [replace(faster(work, ours, FIRST_RELEASE, theirs, 4), note=agreement(compared))]


def deane(folder: Path, quick: bool) -> list[Row]:
    """Medians of three runs, taking turns."""
    study, new, old = studies.deane(), folder / "new", folder / "released"
    commands = bandkit(*study.fit_arguments(new)), first_release(*study.fit_arguments(old))
    ours, theirs = warm_seconds(*commands, repeats=1 if quick else 3)
    compared = compare_named(new / "fit", top_level(old / "fit"))
    return [
        Row(
            "Deane's model, caches warm",
            duration(ours),
            f"{FIRST_RELEASE}, {duration(theirs)}",
            theirs / ours,
            "times faster",
            at_least=1.5,
            note=agreement(compared),
            figures=compared | {"bandkit_s": ours, "baseline_s": theirs},
        )
    ]
