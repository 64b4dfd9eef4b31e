"""The recovery-matrix form of a MARK .inp."""

import re

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.histories.formats.inp.syntax import InpRecord
from bandkit.histories.limits import check_limit

_HEADING = re.compile(r"recovery matrix(?: group ?= ?([0-9]{1,9}))?", re.IGNORECASE)
_OPENING = re.compile(r"(?:[\s;]++|glabel\s*+\([^;]*+)*+recovery[\s;]", re.IGNORECASE)


def holds_matrices(text: str) -> bool:
    """Of a text without comments."""
    return bool(_OPENING.match(text))


def _is_heading(record: InpRecord) -> bool:
    return record.fields[0].casefold() == "recovery"


def read_matrices(records: list[InpRecord]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Releases (groups, cohorts) and recoveries (groups, cohorts, seasons)."""
    starts = [index for index, record in enumerate(records) if _is_heading(record)]
    check_limit(records[0].path, "groups", len(starts))
    blocks = {}
    for start, end in zip(starts, [*starts[1:], len(records)], strict=True):
        heading = records[start]
        found = _HEADING.fullmatch(" ".join(heading.fields))
        number = int(found[1] or 1) if found else 0
        if number in blocks or not 1 <= number <= len(starts):
            raise InputError(
                f"{heading.place}: each block starts 'recovery matrix group=N;', "
                f"with each N from 1 to {len(starts)} once. Correct this heading."
            )
        blocks[number] = _block(heading, records[start + 1 : end], len(starts))
        if blocks[number][1].shape != next(iter(blocks.values()))[1].shape:
            raise InputError(
                f"{heading.place}: this block's years differ from the first block's. "
                "Give every group the same banding years and seasons, with zeros where needed."
            )
    released, recoveries = zip(*(blocks[number] for number in sorted(blocks)), strict=True)
    return np.stack(released), np.stack(recoveries)


def _block(
    heading: InpRecord, records: list[InpRecord], groups: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if len(records) < 2 or len(records[-1].fields) != len(records) - 1:
        raise InputError(
            f"{(records or [heading])[-1].place}: a recovery matrix ends with the numbers banded, "
            f"one for each of the {max(len(records) - 1, 0)} rows above. "
            "Check for a missing row or semicolon."
        )
    *rows, banded = records
    seasons = len(rows[0].fields)
    check_limit(heading.path, "occasions", max(seasons, len(rows)))
    check_limit(heading.path, "m-array cells", groups * len(rows) * seasons)
    released = _counts(banded)
    recoveries = np.zeros((len(rows), seasons))
    for cohort, row in enumerate(rows):
        if len(row.fields) != seasons - cohort:
            raise InputError(
                f"{row.place}: row {cohort + 1} has {len(row.fields)} counts, not "
                f"{max(seasons - cohort, 0)}. Start each row at its own banding year, "
                "and run it to the last season."
            )
        recoveries[cohort, cohort:] = _counts(row)
        if recoveries[cohort].sum() > released[cohort] * (1 + 1e-12):
            raise InputError(
                f"{row.place}: row {cohort + 1} has {recoveries[cohort].sum():g} recoveries of "
                f"{released[cohort]:g} birds. The last row must be the numbers banded."
            )
    return released, recoveries


def _counts(record: InpRecord) -> NDArray[np.float64]:
    counts = np.array([record.number(field) for field in record.fields])
    if counts.min() < 0:
        raise InputError(
            f"{record.place}: {counts.min():g} is negative. A recovery matrix holds counts from 0."
        )
    return counts
