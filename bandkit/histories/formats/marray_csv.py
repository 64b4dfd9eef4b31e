"""m-arrays as tables: group columns, year, released, a column for each season, never."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.files.serialising import csv_text
from bandkit.files.table_rows import Column
from bandkit.files.tables import Table, header_year
from bandkit.histories.formats import table_groups
from bandkit.histories.formats.table_file import birds_in, count_cell, is_dash
from bandkit.histories.limits import check_limit
from bandkit.histories.live_marray import LiveMArray
from bandkit.histories.marray import MArray
from bandkit.selection.rules import GROUPINGS

_MANY = 20
"""Recoveries in one season, beside which a season with none would be a surprise."""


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
    totals = [column for column in map(table.find, ("released", "never")) if column]
    counts = [*seasons.values(), *totals]
    label_columns = [c for c in table.header if c not in (*counts, table.find("year"))]
    # With both totals, each row's sum shows up a cell that is misread or left out.
    is_checked = len(totals) == 2
    if is_checked and table.delimiter == ",":
        table = replace(table, decimal_mark=".")
    table = _without_dashes(table, seasons, years)
    cells = np.stack([birds_in(table, c, counts, np.nan) for c in seasons.values()], axis=1)
    recoveries = np.nan_to_num(cells)
    _refuse_impossible_years(table, years, np.array(list(seasons)), recoveries)
    released = _released(table, recoveries.sum(axis=1), counts)

    groups, group = _groups(path, table, label_columns, years, released)
    _refuse_repeats(table, group, years)

    first, last = int(years.min()), max(seasons)
    cohorts = int(years.max()) - first + 1
    check_limit(path, "occasions", last - first + 1)
    check_limit(path, "m-array cells", len(groups) * cohorts * (last - first + 1))
    if not is_checked:
        _refuse_gaps(table, seasons, years, cells, released)
    marray = MArray(
        release_years=tuple(range(first, first + cohorts)),
        recovery_years=tuple(range(first, last + 1)),
        groups=groups,
        released=np.zeros((len(groups), cohorts)),
        recoveries=np.zeros((len(groups), cohorts, last - first + 1)),
    )
    marray.released[group, years - first] = released
    for season, found in zip(seasons, recoveries.T, strict=True):
        if season >= first:
            marray.recoveries[group, years - first, season - first] = found
    return marray


def _groups(
    path: Path,
    table: Table,
    columns: list[str],
    years: NDArray[np.int64],
    released: NDArray[np.float64],
) -> table_groups.Groups:
    written = table_groups.written_labels(table, columns)
    labels = table_groups.typed_labels(table, written, released)
    rows, meant = (Counter(zip(*own.values(), strict=True)) for own in (written, labels))
    # Spellings that each have a row for every year are groups of their own, as `Aa` and `AA`.
    is_whole = {*rows.values()} == {len(set(years))} and len(set(years)) > 1
    if is_whole and len(meant) < len(rows):
        labels = dict(zip(labels, written.values(), strict=True))
    _refuse_notes(table, labels, years)
    return table_groups.groups_in(path, table, labels)


def _without_dashes(table: Table, seasons: dict[int, str], years: NDArray[np.int64]) -> Table:
    """Printed m-arrays put a dash in the seasons before banding."""
    columns = dict(zip(table.header, table.columns, strict=True))
    for season, name in seasons.items():
        cells = zip(table.cells(name), (season < years).tolist(), strict=True)
        columns[name] = Column.of("" if early and is_dash(cell) else cell for cell, early in cells)
    return replace(table, columns=(*columns.values(),))


def _refuse_gaps(
    table: Table,
    seasons: dict[int, str],
    years: NDArray[np.int64],
    cells: NDArray[np.float64],
    released: NDArray[np.float64],
) -> None:
    """A blank is 0 only in a table that never writes 0, and only where 0 is a likely count."""
    listed, columns = np.array(list(seasons)), list(seasons.values())
    padded = np.pad(np.nan_to_num(cells), ((0, 0), (1, 1)))
    beside = np.maximum(padded[:, :-2], padded[:, 2:])
    at_risk = (listed >= years[:, None]) & (released > 0)[:, None]
    writes_zeros = (cells == 0).any()
    advice = "Write the number of recoveries, or 0 if there were none."
    for at, column in enumerate(columns):
        written = table.cells(column)
        for row in np.flatnonzero(np.isnan(cells[:, at]) & at_risk[:, at]).tolist():
            if written[row] or writes_zeros or beside[row, at] >= _MANY:
                found = repr(written[row][:60]) if written[row] else "empty"
                raise InputError(f"{table.where(row)}: season {listed[at]} is {found}. {advice}")
        if at and listed[at] > listed[at - 1] + 1:
            around = padded[at_risk[:, at - 1], at : at + 2]
            if around.sum() >= _MANY:
                raise InputError(
                    f"{table.label} has no column for the season {listed[at - 1] + 1}, and many "
                    f"recoveries on either side of it. Add the column. {advice}"
                )


def _season_columns(table: Table) -> dict[int, str]:
    seasons: dict[int, str] = {}
    for column in table.header:
        year = header_year(column)
        if year is not None and seasons.setdefault(year, column) != column:
            raise InputError(f"{table.label} has two columns for {year}. Delete one.")
        if year is None and re.match(r"[Xx]?[0-9]{4}(?![0-9])", column):
            raise InputError(
                f"{table.label}: the column '{column}' looks like a season. Head it with only the "
                "year in which it begins, such as 2004."
            )
    if not seasons:
        raise InputError(
            f"{table.label} has no column headed by a recovery season, such as 2004. An m-array "
            "has group columns, year, released, a column for each season, and never."
        )
    return dict(sorted(seasons.items()))


def _refuse_notes(table: Table, cells: table_groups.Columns, years: NDArray[np.int64]) -> None:
    """A column of notes or totals, read as labels, would cut one series into several groups."""
    columns = list(cells)
    if len(set(zip(*cells.values(), strict=True))) * len(set(years)) <= len(years):
        return  # every group has every year
    for column in sorted(columns, key=lambda column: -len(set(cells[column]))):
        others = zip(years, *(cells[other] for other in columns if other != column), strict=True)
        idle = len(set(others)) == len(years) and len(set(cells[column])) > 1
        if idle and column not in ("age", "group", "zone", *GROUPINGS):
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


def _released(
    table: Table, recovered: NDArray[np.float64], counts: list[str]
) -> NDArray[np.float64]:
    totals = [birds_in(table, "released", counts)] if table.find("released") else []
    totals += [recovered + birds_in(table, "never", counts)] if table.find("never") else []
    if not totals:
        raise InputError(f"{table.label} needs a column 'released' or 'never'. Add one of them.")
    released, total = totals[0], totals[-1]
    rounding = 1e-9 * released
    has_fractions = (released % 1).any() or (total % 1).any()
    fix = "Take out any thousands separators" if has_fractions else "Correct the row"
    for row in np.flatnonzero(recovered > released + rounding)[:1]:
        raise InputError(
            f"{table.where(row)}: {recovered[row]:g} recoveries of {released[row]:g} birds "
            f"released. {fix}."
        )
    for row in np.flatnonzero(abs(released - total) > rounding)[:1]:
        raise InputError(
            f"{table.where(row)}: released is {released[row]:.12g}, but its recoveries and never "
            f"add up to {total[row]:.12g}. {fix}, or check for a lost season."
        )
    if not released.any():
        raise InputError(f"{table.label} holds no birds: every count is 0. Check the file.")
    return np.maximum(released, recovered)
