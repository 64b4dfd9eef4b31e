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
BARE_FORMS = """\
A table of bare numbers may be:
  an m-array of dead recoveries: a row for each year of banding, a column for each season, 0 below \
the diagonal, and last the birds never recovered or banded (--last-column)
  several of those, one under another, with a --group for each
  a column for each occasion: 0 and 1, or states with --model multistate
Any other layout needs a header: year,released,2001,2002 for an m-array, or t1,t2,freq for \
histories and their counts."""
_RECAPTURES = (
    "An m-array of live recaptures cannot be read, because it has lost which birds were released "
    "again: give the capture histories."
)
# Fewer birds than this may make a pattern by chance.
_TELLING = 10


def bare_marray_in(path: Path, table: Table, source: DataFile, model: str | None) -> MArray:
    refuse_individuals(source, "an m-array")
    if (model in MODELS and not MODELS[model].uses_recoveries) or source.secondaries:
        raise InputError(
            f"{table.label} holds counts, and not the histories that a model of recaptures needs. "
            f"{_RECAPTURES} If the birds were found dead, use --model brownie or seber. "
            f"{BARE_FORMS}"
        )
    texts = source.group or ("age=adult",)
    seasons, (cohorts, left_over) = len(table.header) - 1, divmod(len(table), len(texts))
    check_limit(path, "occasions", seasons)
    if left_over or cohorts > seasons:
        blocks = f" for {len(texts)} groups" * (len(texts) > 1)
        raise InputError(
            f"{table.label} has {len(table)} rows{blocks} and {seasons + 1} columns, which fit no "
            f"m-array. {BARE_FORMS}"
        )
    cells = _cells(table, np.arange(len(table)) % cohorts)
    _refuse_sums(table, cells, cohorts)
    _refuse_shifts(table, cells, cohorts)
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
            f"be birds recovered before their banding. {BARE_FORMS}"
        )
    for row, at in np.argwhere(~early & np.isnan(cells))[:1].tolist():
        raise InputError(
            f"{table.where(row)}: column {at + 1} is empty. Write the number of birds, or 0. Each "
            "season has one column, so a row's first recoveries stand on the diagonal."
        )
    return np.nan_to_num(cells)


def _refuse_sums(table: Table, cells: Vector, cohorts: int) -> None:
    """A column of totals would pass for one more season, and count its birds twice."""
    if np.count_nonzero(cells.any(axis=1)) < 2:
        return
    for at in range(cohorts, cells.shape[1]):
        own = cells[:, at]
        sums = (cells[:, :at].sum(axis=1), cells.sum(axis=1) - own)
        is_released = at == cells.shape[1] - 1 == cohorts  # of birds that were all recovered
        if own.sum() >= _TELLING and not is_released and any(np.allclose(own, s) for s in sums):
            raise InputError(
                f"{table.label}: column {at + 1} is the sum of others on every row, and would "
                "count their birds again. Delete it, and end each row with one column: the birds "
                "never recovered, or the birds banded."
            )


def _refuse_shifts(table: Table, cells: Vector, cohorts: int) -> None:
    """Only its place gives a row its year, so after a year without a row all would be misdated."""
    blocks = cells[:, :-1].reshape(-1, cohorts, cells.shape[1] - 1)
    if blocks.shape[2] == cohorts:
        return
    direct, second = (np.diagonal(blocks.sum(axis=0), offset) for offset in (0, 1))
    start = len(np.trim_zeros(direct, "b"))
    suspects = [start] * bool(second[start:].sum() >= _TELLING)
    steps = np.diff(np.reshape(table.lines, (-1, cohorts)))
    if steps.size:
        suspects += (np.argwhere(steps > steps.min())[:, 1] + 1).tolist()
    for row in sorted(suspects)[:1]:
        if not direct[row]:
            raise InputError(
                f"{table.where(row)}: recoveries start a column late here, as if a year of banding "
                "had no row. Give such a year a row of zeros, or delete a column that comes before "
                f"the first season. If the rows are right, add a header: year,released,2001,2002. "
                f"{_RECAPTURES}"
            )


def _last_column(table: Table, source: DataFile, last: Vector, recovered: Vector) -> str:
    """Without a name or a flag, only rows that add up to round numbers show what it is."""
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

    if seems_planned(last + recovered) and not seems_planned(last) and last.sum() > recovered.sum():
        return "never"
    raise InputError(
        f"{table.label} does not say what it counts. If it is an m-array of dead recoveries, its "
        f"last column, which starts with {last[0]:g}, may be the birds never recovered "
        "(--last-column never) or the birds banded (--last-column released); if that is one more "
        f"season, add a column of either. {_RECAPTURES}"
    )
