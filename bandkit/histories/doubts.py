"""Doubts that the histories raise by themselves, wherever they came from."""

from collections.abc import Collection, Iterator

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.individual_input import needing_values
from bandkit.selection.values import as_ranges

UNSAMPLED = ("occasions-without-captures", "secondaries-without-captures")
_NEARLY_ALL, _ENOUGH_TO_TELL = 0.95, 30
_NINES = tuple(
    sign * n for n in (99, 999, 9999, 99999, 999999, 99.9, 999.9, 99.99) for sign in (1, -1)
)
_SMALL_CODES = (0, -1, -9)
_FEWEST_MEASURED = 10


def unsampled(
    histories: CaptureHistories, closed: Collection[tuple[int, int]] = ()
) -> Iterator[Caution]:
    """Occasions without a capture. `closed` has each (occasion, secondary) whose p is 0."""
    cells = [(t, j) for t, count in enumerate(histories.secondaries) for j in range(count)]
    was_caught = histories.captured.max(axis=0) > 0
    is_told = (histories.captured == NOT_SAMPLED).any(axis=0)
    held = {t for (t, _), caught in zip(cells, was_caught, strict=True) if caught}
    empty = {
        cell[0]
        for cell, is_known in zip(cells, was_caught | is_told, strict=True)
        if not is_known and cell not in closed and cell[0] >= min(held, default=0)
    }
    if years := [histories.years[t] for t in sorted(empty - held)]:
        yield Caution(
            "occasions-without-captures",
            f"No bird was caught in {as_ranges(years)}. If nobody trapped then, a model of "
            f"recaptures must know: add --fix 'p[time={years[0]}]=0' for each such year.",
        )
    if years := [histories.years[t] for t in sorted(empty & held)]:
        yield Caution(
            "secondaries-without-captures",
            f"In {as_ranges(years)}, some secondary occasions have no captures. If nobody trapped "
            "then, fix their p at 0, and c too if it has a formula. Or merge months with "
            "--secondary-periods.",
        )


def covariate_codes(histories: CaptureHistories) -> Iterator[Caution]:
    """Values such as -999, which stand for no value but would be fitted as measurements."""
    found = []
    for name, needed in needing_values(histories).items():
        values, birds = histories.individual[name][needed], histories.count[needed]
        if codes := _codes_among(values, birds):
            listed = " or ".join(f"{code:g}" for code in codes)
            found.append(f"{name} is {listed} for {birds[np.isin(values, codes)].sum():,.0f} birds")
    if found:
        yield Caution(
            "covariate-code",
            f"{first_few(found, 4, '; ')}, far from its other values. If that is a code for no "
            "value, it is being fitted as a measurement: fill it in, or leave those birds out.",
        )


def _codes_among(values: Vector, birds: Vector) -> list[float]:
    is_candidate = np.isin(values, _NINES + _SMALL_CODES)
    if not is_candidate.any():
        return []
    codes = []
    for code in np.unique(values[is_candidate]).tolist():
        is_small = code in _SMALL_CODES
        others = values[(values != code) & ~(np.isin(values, _NINES) & (abs(values) >= abs(code)))]
        if len(np.unique(others)) < (_FEWEST_MEASURED if is_small else 2):
            continue
        # Many zeros are a product, such as mass times young.
        if is_small and birds[values == code].sum() > 0.2 * birds.sum():
            continue
        gap, is_known = (
            max(others.min() - code, code - others.max()),
            len(others) >= _FEWEST_MEASURED,
        )
        is_only_negative = is_known and code <= -9 and others.min() >= 0
        if is_only_negative or gap > (4 if is_known else 40) * others.std():
            codes.append(code)
    return codes


def file_doubts(histories: CaptureHistories) -> Iterator[Caution]:
    """For a data file, what the selection says of the database's birds."""
    years, first = np.array(histories.years), histories.first
    recaptured = (histories.primaries > 0).sum(axis=1) > 1
    met = recaptured | histories.recovered.any(axis=1) | histories.resighted.any(axis=1)
    released, seen = (np.bincount(first, histories.count * n, len(years)) for n in (1, met))
    if recaptured.any():
        yield from unsampled(histories)
    if not seen.any():
        yield Caution("no-recoveries", "No bird in the file was encountered again.")
    nearly_all = (released >= _ENOUGH_TO_TELL) & (seen >= _NEARLY_ALL * released)
    if nearly_all.any() or seen.sum() >= _NEARLY_ALL * released.sum() >= _ENOUGH_TO_TELL:
        which = f" banded in {as_ranges(years[nearly_all].tolist())}" * bool(nearly_all.any())
        yield Caution(
            "only-birds-seen-again",
            f"Nearly every bird{which} was encountered again. If the file leaves out the birds "
            "that were not, the rates will be far too high.",
        )
    unseen = (seen == 0) & (released * seen.sum() > _ENOUGH_TO_TELL * (released.sum() - released))
    unseen[-1] &= histories.recovered[:, -1].any()  # or the last cohort had no chance
    if unseen.any():
        yield Caution(
            "cohorts-never-seen",
            f"No bird banded in {as_ranges(years[unseen].tolist())} was ever encountered, though "
            "the other years suggest that many were. Check the file, or narrow --years.",
        )
    marked = np.flatnonzero(released)
    if gaps := [int(years[t]) for t in range(marked[0], marked[-1]) if not released[t]]:
        yield Caution("years-without-releases", f"No bird was banded in {as_ranges(gaps)}.")
