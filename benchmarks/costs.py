"""Rows of the table that set one command's time and memory beside another's."""

from benchmarks.ingest import Cost
from benchmarks.table import Row, duration


def described(cost: Cost) -> str:
    return f"{duration(cost.seconds)}, {cost.peak_bytes / 2**30:.2g} GiB"


def faster(work: str, ours: Cost, baseline: str, theirs: Cost, at_least: float) -> Row:
    return Row(
        work,
        described(ours),
        f"{baseline}, {described(theirs)}",
        theirs.seconds / ours.seconds,
        "times faster",
        at_least=at_least,
        figures={"bandkit": vars(ours), "baseline": vars(theirs)},
    )


def as_long(
    work: str, ours: Cost, baseline: str, theirs: Cost, at_most: float | None = None
) -> Row:
    return Row(
        work,
        described(ours),
        f"{baseline}, {described(theirs)}",
        ours.seconds / theirs.seconds,
        "times as long",
        at_most=at_most,
        figures={"bandkit": vars(ours), "baseline": vars(theirs)},
    )
