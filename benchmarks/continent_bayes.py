"""Bayesian fits of many regions with random years, beside bandkit's first release.

Each time is of one whole default fit with warm caches, which must converge. Regions share no
parameter, and a larger continent begins with a smaller one's regions. So a large fit's means and
SDs of year effects must agree there with the small fit's, within 4.5 Monte Carlo SEs.
"""

from dataclasses import replace
from pathlib import Path

from benchmarks.commands import bandkit, warm_sampler
from benchmarks.continent import write_continent
from benchmarks.costs import as_long, described, faster
from benchmarks.first_release import FIRST_RELEASE, first_release
from benchmarks.ingest import measure
from benchmarks.posteriors import agreement, compare_named, top_level
from benchmarks.table import Row


def beside_first_release(folder: Path, quick: bool) -> list[Row]:
    """4, 12 and 40 regions, all held to the first release's answer for 4."""
    few, more, many = sizes = (2, 3, 4) if quick else (4, 12, 40)
    released = first_release(*_fit(folder, few, "released"))
    fits = {regions: bandkit(*_fit(folder, regions, str(regions))) for regions in sizes}
    warm_sampler(released)
    theirs = measure(*released)
    warm_sampler(fits[few])
    ours = {regions: measure(*fit) for regions, fit in fits.items()}
    answer = top_level(folder / "released")
    notes = {size: agreement(compare_named(folder / str(size), answer)) for size in sizes}

    small = faster(_work(few), ours[few], FIRST_RELEASE, theirs, 2)
    larger = as_long(_work(more), ours[more], f"{FIRST_RELEASE} on {few} regions", theirs, 2)
    grown = as_long(_work(many), ours[many], f"{few} regions", ours[few])
    peaks = {regions: cost.peak_bytes / 2**30 for regions, cost in ours.items()}
    return [
        replace(small, note=notes[few]),
        replace(larger, note=notes[more]),
        Row("its peak memory", f"{peaks[more]:.2g} GiB", "", peaks[more], "GiB", at_most=4),
        replace(grown, note=notes[many]),
        Row(
            "its peak memory",
            f"{peaks[many]:.2g} GiB",
            f"{few} regions, {peaks[few]:.2g} GiB",
            peaks[many] / peaks[few],
            "times as much",
        ),
    ]


def whole(folder: Path, quick: bool) -> list[Row]:
    """50 regions, held to an untimed fit of the first two, which also fills the caches."""
    regions = 3 if quick else 50
    measure(*bandkit(*_fit(folder, 2, "part")))
    cost = measure(*bandkit(*_fit(folder, regions, "fit")))
    note = agreement(compare_named(folder / "fit", top_level(folder / "part")))
    measured = cost.seconds / regions, "s a region"
    outcome = f"converges in {described(cost)}"
    return [Row(_work(regions), outcome, "", *measured, note=note, figures=vars(cost))]


def _fit(folder: Path, regions: int, out: str) -> list[str]:
    data = write_continent(folder / f"{out}.csv", regions)
    return ["fit", "--model=brownie", "--time=random", f"--data={data}", f"--out={folder / out}"]


def _work(regions: int) -> str:
    return f"`brownie`, random years, Bayesian, {regions} regions"
