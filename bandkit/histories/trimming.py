"""`--years` and `--last-season`, applied to the birds of a data file."""

from dataclasses import replace

import numpy as np

from bandkit.documents.common import AuditRow
from bandkit.errors import InputError
from bandkit.histories import reduction
from bandkit.histories.captures import CaptureHistories
from bandkit.selection.audit import Audit
from bandkit.selection.values import as_ranges


def trim(
    histories: CaptureHistories, years: tuple[int, ...] | None, last_season: int | None
) -> tuple[CaptureHistories, Audit]:
    """The birds first caught in `years`, followed until `last_season` or the last of `years`."""
    held = histories.years
    labels = np.array(held)
    last = last_season if last_season is not None else (years or held)[-1]
    years = years or tuple(year for year in held if year <= last)
    if not years or years[0] < held[0] or last > held[-1]:
        raise InputError(
            f"The data file covers {as_ranges(held)}, and --years and --last-season must lie "
            "within that. For an .inp, --first-year gives the occasions their years."
        )
    cohorts = reduction.take_rows(histories, np.isin(labels[histories.first], years))
    if not cohorts.birds:
        raise InputError(f"The data file has no bird first caught in {as_ranges(years)}.")

    kept = (labels >= years[0]) & (labels <= last)
    start, stop = np.flatnonzero(kept)[[0, -1]] + [0, 1]
    groups, group = np.unique(cohorts.group, return_inverse=True)
    trimmed = replace(
        cohorts,
        groups=tuple(cohorts.groups[index] for index in groups),
        group=group,
        years=held[start:stop],
        intervals=cohorts.intervals[start:stop],
        secondaries=cohorts.secondaries[start:stop],
        captured=cohorts.captured[:, np.repeat(kept, cohorts.secondaries)],
        recovered=cohorts.recovered[:, kept],
        resighted=cohorts.resighted[:, kept],
        removed=cohorts.removed & (reduction.last_alive(cohorts) // 2 < stop),
    )
    return reduction.merge_equal_rows(trimmed), _audit(histories, cohorts, trimmed, years, last)


def _audit(
    whole: CaptureHistories,
    cohorts: CaptureHistories,
    trimmed: CaptureHistories,
    years: tuple[int, ...],
    last: int,
) -> Audit:
    steps = (
        ("years", f"first caught outside {as_ranges(years)}", whole, cohorts),
        ("last-season", f"after the {last} season", cohorts, trimmed),
    )
    totals = {
        "releases_in": round(whole.birds),
        "releases_kept": round(trimmed.birds),
        "encounters_in": count_encounters(whole),
        "encounters_kept": count_encounters(trimmed),
    }
    return Audit([audit_row(*step) for step in steps], totals)


def audit_row(
    rule: str, description: str, before: CaptureHistories, after: CaptureHistories
) -> AuditRow:
    return {
        "rule": rule,
        "description": description,
        "releases_dropped": round(before.birds) - round(after.birds),
        "encounters_dropped": count_encounters(before) - count_encounters(after),
    }


def count_encounters(histories: CaptureHistories) -> int:
    """Recaptures, resightings and recoveries."""
    tables = (histories.captured, histories.recovered, histories.resighted)
    each = sum((table > 0).sum(axis=1) for table in tables) - 1
    return round(float(histories.count @ each))
