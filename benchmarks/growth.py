"""How the time of a Bayesian `multistate` fit grows with birds, years and states.

Each row changes one of the three from a simulated study of 6,000 birds, 10 years and 2 states.
Times are of one whole command with warm caches. Every estimate must be within 4.5 posterior SDs
of the value that the data were simulated from.
"""

from pathlib import Path

from bandkit.inference.hmm.cells import Cell
from benchmarks import studies
from benchmarks.commands import DisagreementError, bandkit, result, seconds
from benchmarks.table import Row, duration

_BASE = {"birds": 6_000, "years": 10, "states": 2}
_CHANGES = (("birds", 60_000), ("years", 20), ("states", 4), ("years", 40), ("states", 8))


def growth(folder: Path, quick: bool) -> list[Row]:
    _timed_fit(folder, **_BASE)  # fills the caches
    base = _timed_fit(folder, **_BASE)
    rows = []
    for name, size in sorted(_CHANGES[:3] if quick else _CHANGES):
        taken = _timed_fit(folder, **_BASE | {name: size})
        rows.append(
            Row(
                f"`multistate` fit, {size:,} {name}",
                duration(taken),
                f"{_BASE[name]:,} {name}, {duration(base)}",
                taken / base,
                "times as long",
                figures={"bandkit_s": taken, "base_s": base},
            )
        )
    return rows


def _timed_fit(folder: Path, **size: int) -> float:
    study = studies.multistate(**size)
    taken = seconds(bandkit(*study.fit_arguments(folder)))
    for row in result(folder / "fit")["estimates"]:
        truth = studies.true_value(study.truth, Cell(row["parameter"], tuple(row["at"].items())))
        if not abs(row["estimate"] - truth) <= 4.5 * row["se"]:
            raise DisagreementError(f"With {size}, the true value is {truth} and the fit's {row}.")
    return taken
