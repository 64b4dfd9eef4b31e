"""m-arrays as tables: group columns, year, released, a column for each season, never."""

from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.files.serialising import csv_text
from bandkit.files.tables import Table, header_year
from bandkit.histories.formats.table_file import birds_in, count_cell, groups_in
from bandkit.histories.labels import label_name
from bandkit.histories.limits import check_limit
from bandkit.histories.live_marray import LiveMArray
from bandkit.histories.marray import MArray
from bandkit.selection.rules import GROUPINGS


def marray_csv_text(marray: MArray) -> str:
    cells = np.dstack([marray.released, marray.recoveries, marray.never])
    rows = (
        [*labels.values(), year, *map(count_cell, cells[group, cohort])]
        for group, labels in enumerate(marray.groups)
        for cohort, year in enumerate(marray.release_years)
    )
    return csv_text([*marray.groups[0], "year", "released", *marray.recovery_years, "never"], rows)


def live_marray_csv_text(live: LiveMArray) -> str:
    """A row for each kind of release that has birds. `age` is the age at banding."""
    states, areas = live.states or ("",), live.areas or ("",)
    dead = live.recoveries.any()
    outcomes = [("recaptured", *cell) for cell in product(live.years[1:], states)]
    outcomes += [("recovered", *cell) for cell in product(live.years, areas) if dead]
    header = [
        *live.groups[0],
        "age_at_release",
        "year",
        *["state"] * bool(live.states),
        "released",
        *(
            f"{what}_{year}_{place}" if place else f"{what}_{year}"
            for what, year, place in outcomes
        ),
        "never",
    ]
    rows, released = [], live.released
    for group, age, occasion, state in np.argwhere(released):
        at = (group, age, occasion, state)
        recoveries = live.recoveries[at].flat if dead else ()
        counts = (released[at], *live.recaptures[at][1:].flat, *recoveries, live.never[at])
        release = (live.ages[age], live.years[occasion], *live.states[state : state + 1])
        rows.append([*live.groups[group].values(), *release, *map(count_cell, counts)])
    return csv_text(header, rows)


def marray_in(path: Path, table: Table) -> MArray:
    """A year without a row had no releases, and a season without a column no recoveries."""
    seasons = _season_columns(table)
    years = np.array(table.years("year"))
    known = {*seasons.values(), *map(table.find, ("year", "released", "never"))}
    label_columns = [column for column in table.header if column not in known]
    _refuse_notes(table, label_columns, years)
    groups, group = groups_in(path, table, label_columns)
    _refuse_repeats(table, group, years)

    recoveries = np.stack([birds_in(table, column, 0) for column in seasons.values()], axis=1)
    _refuse_impossible_years(table, years, np.array(list(seasons)), recoveries)
    released = _released(table, recoveries.sum(axis=1))

    first, last = int(years.min()), max(seasons)
    cohorts = int(years.max()) - first + 1
    check_limit(path, "occasions", last - first + 1)
    check_limit(path, "m-array cells", len(groups) * cohorts * (last - first + 1))
    marray = MArray(
        release_years=tuple(range(first, first + cohorts)),
        recovery_years=tuple(range(first, last + 1)),
        groups=groups,
        released=np.zeros((len(groups), cohorts)),
        recoveries=np.zeros((len(groups), cohorts, last - first + 1)),
    )
    marray.released[group, years - first] = released
    for season, counts in zip(seasons, recoveries.T, strict=True):
        if season >= first:
            marray.recoveries[group, years - first, season - first] = counts
    return marray


def _season_columns(table: Table) -> dict[int, str]:
    seasons: dict[int, str] = {}
    for column in table.header:
        year = header_year(column)
        if year is not None and seasons.setdefault(year, column) != column:
            raise InputError(f"{table.label} has two columns for {year}. Delete one.")
    if not seasons:
        raise InputError(
            f"{table.label} has no column headed by a recovery season, such as 2004. An m-array "
            "has group columns, year, released, a column for each season, and never."
        )
    return dict(sorted(seasons.items()))


def _refuse_notes(table: Table, columns: list[str], years: NDArray[np.int64]) -> None:
    """A column of notes or totals, read as labels, would cut one series into several groups."""
    cells = {column: table.texts(column) for column in columns}
    if len(set(zip(*cells.values(), strict=True))) * len(set(years)) <= len(years):
        return  # every group has every year
    for column in sorted(columns, key=lambda column: -len(set(cells[column]))):
        others = zip(years, *(cells[other] for other in columns if other != column), strict=True)
        idle = len(set(others)) == len(years) and len(set(cells[column])) > 1
        if idle and label_name(column) not in ("age", "group", *GROUPINGS):
            raise InputError(
                f"{table.label}: the column '{column}' would cut the years into separate groups. "
                "Delete it if it holds notes or totals. If it labels groups, name it 'group'."
            )


def _refuse_repeats(table: Table, group: NDArray[np.int64], years: NDArray[np.int64]) -> None:
    first_row: dict[tuple[int, int], int] = {}
    for row, cohort in enumerate(zip(group, years, strict=True)):
        if (earlier := first_row.setdefault(cohort, row)) != row:
            raise InputError(
                f"{table.where(row)}: this group's year {years[row]} is also on line "
                f"{table.lines[earlier]}. Add the rows together, or add a column that tells "
                "their groups apart."
            )


def _refuse_impossible_years(
    table: Table,
    years: NDArray[np.int64],
    seasons: NDArray[np.int64],
    recoveries: NDArray[np.float64],
) -> None:
    outside = (years < seasons[0]) | (years > seasons[-1])
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"{table.where(row)}: year {years[row]} is outside the seasons, {seasons[0]}-"
            f"{seasons[-1]}. Head each season with the year in which it begins, and give the "
            "first and last a column even if they had no recoveries."
        )
    for row, column in np.argwhere((seasons < years[:, None]) & (recoveries > 0))[:1]:
        raise InputError(
            f"{table.where(row)}: {recoveries[row, column]:g} birds banded in {years[row]} are "
            f"recovered in {seasons[column]}, before banding. Check that the row is not shifted."
        )


def _released(table: Table, recovered: NDArray[np.float64]) -> NDArray[np.float64]:
    totals = [birds_in(table, "released")] if table.find("released") else []
    totals += [recovered + birds_in(table, "never")] if table.find("never") else []
    if not totals:
        raise InputError(f"{table.label} needs a column 'released' or 'never'. Add one of them.")
    released, total = totals[0], totals[-1]
    rounding = 1e-9 * released
    for row in np.flatnonzero(recovered > released + rounding)[:1]:
        raise InputError(
            f"{table.where(row)}: {recovered[row]:g} recoveries of {released[row]:g} birds "
            "released. Correct the row."
        )
    for row in np.flatnonzero(abs(released - total) > rounding)[:1]:
        raise InputError(
            f"{table.where(row)}: released is {released[row]:.12g}, but its recoveries and never "
            f"add up to {total[row]:.12g}. Correct the row, or check for a lost season."
        )
    if not released.any():
        raise InputError(f"{table.label} holds no birds: every count is 0. Check the file.")
    return np.maximum(released, recovered)
