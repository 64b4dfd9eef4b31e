"""Individual covariates as users give them: names, columns, and the values that birds need."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.errors import InputError, UsageError, did_you_mean, first_few
from bandkit.files.delimited import folded
from bandkit.files.tables import Table
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.individual import at_large, covariate_names, yearly_columns
from bandkit.histories.labels import IGNORE, label_name
from bandkit.histories.occasions import FIRST_CALENDAR_YEAR
from bandkit.selection.values import as_ranges

_LARGEST = 1e15


def columns_named(name: str, header: Collection[str]) -> dict[str, str]:
    """The column that `name` means, or else that of each of its years, by the name it takes."""
    if name in header:
        return {name: name}
    if alike := [written for written in header if folded(written) == folded(name)]:
        return {name: alike[0]}
    yearly = re.compile(rf"{re.escape(folded(name))}([0-9]{{1,4}})")
    found = {
        written: match[1] for written in header if (match := yearly.fullmatch(folded(written)))
    }
    if len(found) < 2 or name[-1].isdigit():
        return {}
    if {*yearly_columns(found).get(name, {}).values()} == found.keys():
        return {written: written for written in found}
    return {name + year: written for written, year in found.items()}


def picked_columns(label: str, names: Iterable[str], header: Collection[str]) -> dict[str, str]:
    """The columns of all these covariates. `label` names their file."""
    picked: dict[str, str] = {}
    for name in (name for name in names if name != IGNORE):
        if not (found := columns_named(name, header)):
            raise InputError(
                f"{label} has no column '{name}' for --individual.{did_you_mean(name, header)} "
                f"It offers: {first_few(list(header), 12) or 'none'}."
            )
        picked |= found
    return picked


def column_values(table: Table, written: str) -> Vector:
    """A covariate's column, with NaN where it is empty. R's TRUE and FALSE are 1 and 0."""
    column, truths = table.tidy(written), {"true": 1.0, "false": 0.0, "": np.nan}
    if all(text.casefold() in truths for text in column.distinct):
        return np.array([truths[text.casefold()] for text in column.distinct])[column.codes]
    try:
        values = table.array(written, missing=np.nan)
    except InputError as error:
        raise InputError(
            f"{error} (An individual covariate is plain numbers, without units. Write a kind of "
            "bird as 0 or 1.)"
        ) from None
    refuse_huge(values, written, table.where)
    return values


def refuse_huge(values: Vector, name: str, where: Callable[[int], str]) -> None:
    for row in np.flatnonzero(np.abs(values) > _LARGEST)[:1]:
        raise InputError(
            f"{where(row)}: {name} is {values[row]:g}, and the limit is {_LARGEST:g}. "
            "Correct it, or use a larger unit."
        )


def covariate_columns(columns: Collection[str]) -> list[list[str]]:
    """The columns of each covariate: several if it goes by calendar year, and else one."""
    series = [
        [*own.values()]
        for own in yearly_columns(columns).values()
        if min(own) >= FIRST_CALENDAR_YEAR
    ]
    return [*series, *([name] for name in columns if not any(name in own for own in series))]


def needing_values(histories: CaptureHistories) -> dict[str, NDArray[np.bool_]]:
    """For each column, the rows that must have a value: of a yearly one, the birds at large."""
    rows = len(histories.count)
    needed = {name: np.ones(rows, dtype=bool) for name in histories.individual}
    numbered = yearly_columns(histories.individual).values()
    # Numbered columns that meet no occasion, such as pc1 and pc2, are constants.
    if series := [own for own in numbered if own.keys() & histories.years]:
        caught, dead = histories.primaries > 0, histories.recovered > 0
        # In known-fate data only the intervals watched count. A fit refuses a value that it lacks.
        is_watched = dead.any() and caught[dead].all() and (caught.sum(axis=1) > 1).any()
        years = caught if is_watched else at_large(histories)
        alive = dict(zip(histories.years, years.T, strict=True))
        for own in series:
            needed |= {name: alive.get(year, np.zeros(rows, bool)) for year, name in own.items()}
    return needed


def refuse_blanks(histories: CaptureHistories, where: Callable[[int], str]) -> None:
    for name, needed in needing_values(histories).items():
        blank = np.isnan(histories.individual[name]) & needed & (histories.count > 0)
        if blank.any():
            others = f" ({blank.sum() - 1:,} more like it)" if blank.sum() > 1 else ""
            when = "" if needed.all() else ", in a year when the bird may be alive"
            raise InputError(
                f"{where(int(blank.argmax()))}: {name} has no value{when}{others}. Fill it in, or "
                "remove the bird from the file. bandkit never puts the mean in its place."
            )


def refuse_other_years(
    label: str, columns: Collection[str], years: Sequence[int], fix: str
) -> None:
    """Columns may run beyond the occasions, or stop short of them. Both at once is a shift."""
    for name, own in yearly_columns(columns).items():
        if min(own) >= FIRST_CALENDAR_YEAR and not (own.keys() <= {*years} or {*years} <= {*own}):
            if {*years[:-1]} <= {*own} and max(own) < years[-1] and len(own) != len(years):
                continue  # the last occasion of live data starts no interval
            raise InputError(
                f"{label}: {name} has columns for {as_ranges(sorted(own))}, and the occasions are "
                f"{as_ranges(years)}. {fix} If the columns are not one covariate by year, give "
                "them names that do not end in a year."
            )


def refuse_taken_names(histories: CaptureHistories, built_in: Collection[str]) -> None:
    for name in covariate_names(histories.individual):
        is_label = label_name(name) in histories.groups[0]
        if is_label or name in built_in:
            raise UsageError(
                f"An individual covariate cannot be named '{name}', which in a formula is "
                f"{'a label of the groups' if is_label else 'a built-in variable'}. "
                "Give it another name."
            )
