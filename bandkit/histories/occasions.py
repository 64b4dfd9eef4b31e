"""The years, intervals and secondaries of a data file's occasions."""

from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from bandkit.errors import InputError
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.limits import check_limit

FIRST_CALENDAR_YEAR = 1800
"""Lower numbers count occasions."""


def secondaries_of(path: Path, columns: int, given: tuple[int, ...]) -> tuple[int, ...]:
    """How `columns` capture occasions fall into primaries."""
    check_limit(path, "capture columns", columns)
    shape = given if len(given) > 1 else (given or (1,)) * (columns // (given or (1,))[0])
    if sum(shape) != columns:
        raise InputError(
            f"{path} has {columns} capture occasions, which --secondaries "
            f"{','.join(map(str, given))} does not add up to. Give one number that divides "
            f"{columns}, or one for each primary."
        )
    check_limit(path, "occasions", len(shape))
    return shape


def interval_lengths(occasions: int, given: tuple[float, ...]) -> tuple[float, ...]:
    """One length per occasion. The interval after the last is a year unless it is given."""
    if given and len(given) not in (occasions - 1, occasions):
        raise InputError(
            f"--intervals has {len(given)} lengths, and the data have {occasions} occasions. "
            f"Give {occasions - 1}, or {occasions} with the interval after the last occasion."
        )
    return given + (1.0,) * (occasions - len(given))


def year_labels(first_year: int, intervals: tuple[float, ...]) -> tuple[int, ...]:
    """Calendar years where every interval is whole years; otherwise occasions counted in turn."""
    between = intervals[:-1]
    whole = all(float(length).is_integer() for length in between)
    return tuple(accumulate((int(step) if whole else 1 for step in between), initial=first_year))


def with_intervals(histories: CaptureHistories, given: tuple[float, ...]) -> CaptureHistories:
    if not given:
        return histories
    return replace(histories, intervals=interval_lengths(len(histories.years), given))
