"""A row for each capture: a band, and a year or a date."""

import re
from calendar import month_name
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices
from bandkit.errors import InputError, UsageError
from bandkit.exports.dates import DateColumn, parse_date
from bandkit.exports.fields import BadValueError
from bandkit.files.spellings import one_spelling
from bandkit.files.tables import Table
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.other_tables.birds import (
    COUNTS,
    DATES,
    OCCASIONS,
    columns_among,
    covariate_columns,
    described,
    identifiers,
)
from bandkit.histories.formats.other_tables.identity import birds_of
from bandkit.histories.formats.other_tables.numbered import refuse_gaps
from bandkit.histories.individual_input import column_values
from bandkit.histories.labels import is_age_header, label_meaning, label_name
from bandkit.histories.limits import check_limit
from bandkit.histories.occasions import FIRST_CALENDAR_YEAR
from bandkit.models import MODELS

_CAUGHT = ("caught", "captured", "detected", "detect", "seen", "observed")
_STATES = ("state", "stratum")
_BANDING_TIME = re.compile(
    r"(band|ring|mark|tag|tagg)(ing|ed)?_?(year|yr|date)|(year|yr|date)_?(band|ring|mark|tagg)ed"
)


def captures_in(
    path: Path, table: Table, source: DataFile, model: str | None
) -> tuple[CaptureHistories, int]:
    """The birds, and how many rows only repeat a capture on the same occasion."""
    _refuse_misfits(table, source)
    when, dates, flags = (columns_among(table, names)[:1] for names in (OCCASIONS, DATES, _CAUGHT))
    places = (
        columns_among(table, _STATES)[:1] if model in MODELS and MODELS[model].uses_states else []
    )
    bird, caught = birds_of(table), _caught(table, flags)
    year, day = _times(table, when, dates, source)
    years = tuple(range(year.min(), year.max() + 1))
    check_limit(path, "occasions", len(years))
    check_limit(path, "history cells", (int(bird.max()) + 1) * len(years))

    order = np.lexsort((day, year, ~caught, bird))
    first = order[np.diff(bird[order], prepend=-1) != 0]
    for row in first[~caught[first]][:1].tolist():
        raise InputError(f"{table.where(row)}: this bird is never caught. Delete its rows.")
    _refuse_earlier_bandings(table, first, year)
    used = [*identifiers(table), *when, *dates, *flags, *places]
    _refuse_changes(table.without([*used, *covariate_columns(table, source).values()]), first[bird])

    state, states = _states(path, table, places, caught)
    captures = order[caught[order]]
    cell = bird[captures] * len(years) + year[captures] - years[0]
    cell, earliest = np.unique(cell, return_index=True)
    captured = np.zeros((len(first), len(years)), dtype=np.int8)
    captured.flat[cell] = state[captures[earliest]]
    birds = CaptureHistories(
        years=years,
        intervals=(1.0,) * len(years),
        secondaries=(1,) * len(years),
        groups=(),
        group=np.zeros(len(first), dtype=np.int64),
        count=np.ones(len(first)),
        captured=captured,
        recovered=np.zeros_like(captured),
        resighted=np.zeros(captured.shape, dtype=bool),
        removed=np.zeros(len(first), dtype=bool),
        states=states,
    )
    return described(birds, table.take(first), source, used), len(captures) - len(cell)


def _refuse_misfits(table: Table, source: DataFile) -> None:
    if {*source.secondaries} - {1}:
        raise UsageError(
            f"{table.label} has a row for each capture, and one occasion a year. For "
            "--secondaries, give a column for each secondary occasion, or a column ch."
        )
    for names, what in ((COUNTS, "counts birds"), (OCCASIONS, "gives the occasion")):
        for name in columns_among(table, names)[names is OCCASIONS :]:
            raise InputError(
                f"{table.label} has a row for each capture of one bird, at one time, and yet the "
                f"column '{name}' {what}. Delete it, or add --skip-columns {name}."
            )


def _caught(table: Table, flags: list[str]) -> NDArray[np.bool_]:
    """A grid of every bird and occasion says in a column which rows are captures."""
    if not flags:
        return np.ones(len(table), dtype=bool)
    values = column_values(table, flags[0])
    for row in np.flatnonzero((values != 0) & (values != 1))[:1].tolist():
        raise InputError(f"{table.where(row)}: write {flags[0]} as 1 for a capture, or else 0.")
    return values == 1


def _times(
    table: Table, when: list[str], dates: list[str], source: DataFile
) -> tuple[Indices, Indices]:
    """Each row's occasion, and a number that orders the rows within it."""
    if when:
        year, day = np.array(table.years(when[0])), np.zeros(len(table), dtype=np.int64)
        with suppress(InputError):
            day = _dates(table, dates[0]) if dates else day
        if day.any():
            _refuse_unlike_dates(table, when[0], dates[0], year, day, source)
    else:
        day = _dates(table, dates[0])
        year = day // 10_000
        _refuse_winters(table, np.unique(day // 100 % 100))
    if year.min() < FIRST_CALENDAR_YEAR:
        refuse_gaps(table, year.tolist())
        return year if source.first_year is None else year - year.min() + source.first_year, day
    if source.first_year not in (None, year.min()):
        raise UsageError(f"{table.label} has its own years. Leave out --first-year.")
    return year, day


def _refuse_winters(table: Table, months: Indices) -> None:
    """Calendar years will do unless the pause in the field work is shorter at New Year."""
    pause = months[0] + 12 - months[-1]
    if pause == 1 or (pause <= 4 and pause < np.diff(months).max(initial=0)):
        raise InputError(
            f"{table.label} has captures in {month_name[months[-1]]} and in "
            f"{month_name[months[0]]}, so an occasion may span New Year. Add a column 'year', with "
            "the year that names each row's occasion."
        )


def _refuse_unlike_dates(
    table: Table, when: str, dates: str, occasion: Indices, day: Indices, source: DataFile
) -> None:
    """Dates can show that the column holds sessions within a year, or the year of banding."""
    time = day // 10_000 + (day // 100 % 100 - 1) / 12 + (np.minimum(day % 100, 31) - 1) / 372
    numbers, middles = np.unique(occasion), []
    for number in numbers:
        rows = np.flatnonzero(occasion == number)
        early, late = rows[day[rows].argmin()], rows[day[rows].argmax()]
        if day[late] - day[early] >= 10_000:
            raise InputError(
                f"{table.where(late)}: {when} is {number}, as on line {table.lines[early]}, but "
                f"their dates are a year or more apart. Correct the row; or add --skip-columns "
                f"{when} to go by the dates, or --skip-columns {dates} to go by {when}."
            )
        middles.append(np.median(time[rows]))
    gaps = np.diff(middles)
    if numbers[0] < FIRST_CALENDAR_YEAR and not source.intervals and (abs(gaps - 1) > 0.45).any():
        lengths = ",".join(f"{gap:.2g}" for gap in gaps)
        fix = f"Give --intervals {lengths}" if gaps.min() > 0 else "Number them in order of time"
        raise InputError(
            f"{table.label}: by their dates, the occasions in '{when}' are not a year apart. "
            f"{fix}, or add --skip-columns {when} for one occasion in each calendar year."
        )


def _refuse_earlier_bandings(table: Table, first: Indices, year: Indices) -> None:
    """A list of recaptures has no row for a banding, and none for the birds never seen again."""
    for name in (name for name in table.header if _BANDING_TIME.fullmatch(label_name(name))):
        cells = table.texts(name)
        for row in first.tolist():
            if (banded := re.search(r"\b[0-9]{4}\b", cells[row])) and int(banded[0]) < year[row]:
                raise InputError(
                    f"{table.where(row)}: {name} is {cells[row][:60]}, and the bird has no row "
                    f"before {year[row]}. Give every banding a row, with those of birds never "
                    f"seen again. If it was banded before the study, add --skip-columns '{name}'."
                )


def _dates(table: Table, name: str) -> Indices:
    column, spelling = table.tidy(name), DateColumn(f"{table.label}, column '{name}'")
    spelling.note(column.distinct)
    spelling.refuse_mixture()
    day_first, days = spelling.is_day_first(), []
    for text in column.distinct:
        try:
            days.append(parse_date(text, day_first))
        except BadValueError as error:
            where = table.where(column.first_row(text))
            raise InputError(f"{where}: {name} is {text[:60]!r}; {error}.") from None
    return np.array(days)[column.codes]


def _states(
    path: Path, table: Table, places: list[str], caught: NDArray[np.bool_]
) -> tuple[Indices, tuple[str, ...]]:
    if not places:
        return np.ones(len(table), dtype=np.int64), ()
    cells = table.texts(places[0])
    spelling = one_spelling(
        cell for cell, is_capture in zip(cells, caught, strict=True) if is_capture
    )
    if "" in spelling:
        row = next(row for row, cell in enumerate(cells) if caught[row] and not cell)
        raise InputError(f"{table.where(row)}: {places[0]} is empty. Write the capture's state.")
    names = sorted({*spelling.values()})
    check_limit(path, "states", len(names))
    numbers = {cell: names.index(name) + 1 for cell, name in spelling.items()}
    return np.array([numbers.get(cell, 0) for cell in cells]), tuple(names)


def _refuse_changes(labels: Table, first: Indices) -> None:
    """What changes between a bird's rows is no label, and may say that a row is no capture."""
    for name in (name for name in labels.header if not is_age_header(name)):
        column = labels.tidy(name).mapped(partial(label_meaning, label_name(name)))
        is_filled = np.array([*map(bool, column.distinct)])[column.codes]
        for row in np.flatnonzero(is_filled & (column.codes != column.codes[first]))[:1].tolist():
            cells = labels.cells(name)
            raise InputError(
                f"{labels.where(row)}: {name} is {cells[row][:60]!r}, and at this bird's first "
                f"capture, on line {labels.lines[first[row]]}, {cells[first[row]][:60]!r}. Every "
                "row is read as a live capture, so take out any birds found dead. Then correct "
                f"the column, or add --skip-columns '{name}'; or --individual for a measurement. "
                "A column of states is named 'state', and needs --model multistate."
            )
