"""An m-array that is only numbers: a row for each cohort, and last the birds never recovered."""

from pathlib import Path

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import InputError, UsageError
from bandkit.files.tables import Table
from bandkit.histories.formats.inp.decoding import years_of
from bandkit.histories.formats.options import DataFile, refuse_individuals
from bandkit.histories.formats.table_file import birds_in, is_dash
from bandkit.histories.labels import IGNORE, label_name, parse_group
from bandkit.histories.limits import check_limit
from bandkit.histories.marray import MArray
from bandkit.histories.occasions import interval_lengths
from bandkit.models import MODELS

TOTALS = ("never", "released")
_FORMS = (
    "A table of bare numbers may be an m-array of dead recoveries, with a row for each year of "
    "banding and last a column of the birds never recovered; several of those, one under another, "
    "with a --group for each; or a column for each occasion, with 0 and 1, or with states and "
    "--model multistate."
)


def bare_marray_in(path: Path, table: Table, source: DataFile, model: str | None) -> MArray:
    refuse_individuals(source, "an m-array")
    if (model in MODELS and not MODELS[model].uses_recoveries) or source.secondaries:
        raise InputError(
            f"{table.label} holds counts, and not the histories that a model of recaptures needs. "
            f"{_FORMS} For an m-array of recoveries, use --model brownie or seber."
        )
    texts = source.group or ("age=adult",)
    seasons, (cohorts, left_over) = len(table.header) - 1, divmod(len(table), len(texts))
    check_limit(path, "occasions", seasons)
    if left_over or cohorts > seasons:
        blocks = f" for {len(texts)} groups" * (len(texts) > 1)
        raise InputError(
            f"{table.label} has {len(table)} rows{blocks} and {seasons + 1} columns, which fit no "
            f"m-array. {_FORMS}"
        )
    cells = _cells(table, np.arange(len(table)) % cohorts)
    recovered, last = cells[:, :-1].sum(axis=1), cells[:, -1]
    released = (
        last if _last_column(table, source, last, recovered) == "released" else last + recovered
    )
    for row in np.flatnonzero(recovered > released)[:1].tolist():
        raise InputError(
            f"{table.where(row)}: {recovered[row]:g} recoveries of {released[row]:g} birds "
            "released. Correct the row, or give --last-column never."
        )
    kept = [at for at, text in enumerate(texts) if text != IGNORE]
    if not released.reshape(-1, cohorts)[kept].any():
        raise InputError(f"{table.label} holds no birds: every count is 0. Check the file.")
    years = years_of(source, interval_lengths(seasons, source.intervals))
    return MArray(
        release_years=years[:cohorts],
        recovery_years=years,
        groups=tuple(parse_group(texts[at]) for at in kept),
        released=released.reshape(-1, cohorts)[kept],
        recoveries=cells[:, :-1].reshape(-1, cohorts, seasons)[kept],
    )


def _cells(table: Table, cohort: np.ndarray) -> Vector:
    """Only a season before banding may be empty, and only that."""
    table = table.mapped(lambda cell: "" if is_dash(cell) else cell)
    cells = np.stack([birds_in(table, name, table.header, np.nan) for name in table.header], axis=1)
    early = np.arange(cells.shape[1]) < cohort[:, None]
    for row, at in np.argwhere(early & (cells > 0))[:1].tolist():
        raise InputError(
            f"{table.where(row)}: column {at + 1} is {cells[row, at]:g}, which in an m-array would "
            f"be birds recovered before their banding. {_FORMS}"
        )
    for row, at in np.argwhere(~early & np.isnan(cells))[:1].tolist():
        raise InputError(
            f"{table.where(row)}: column {at + 1} is empty. Write the number of birds, or 0."
        )
    return np.nan_to_num(cells)


def _last_column(table: Table, source: DataFile, last: Vector, recovered: Vector) -> str:
    """It is the birds never recovered, unless its name or its numbers say otherwise."""
    if (name := label_name(table.header[-1])) in TOTALS:
        if source.last_column not in (None, name):
            raise UsageError(f"{table.label} names its last column. Leave out --last-column.")
        return name
    if source.last_column:
        return source.last_column

    def seems_planned(birds: Vector) -> bool:
        birds = birds[birds > 0]
        if len(birds) < 3:
            return not (birds % 50).any()
        return not (birds % 10).any() or not np.ptp(birds)

    if last.sum() < recovered.sum() or (
        seems_planned(last) and not seems_planned(last + recovered)
    ):
        raise InputError(
            f"{table.label}: the last column, which starts with {last[0]:g}, may be the birds "
            "never recovered (--last-column never) or the birds banded (--last-column released). "
            "If it is one more season, add a column of either."
        )
    return "never"
