"""Individual covariates by name, where columns that differ by a year are one that changes."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.histories.captures import CaptureHistories

_YEARLY = re.compile(r"(.*?[^\d_.])[_.]?([0-9]{1,4})")


def yearly_columns(columns: Collection[str]) -> dict[str, dict[int, str]]:
    """Each covariate that changes, such as `food`, with its column for each year: `food2001`."""
    found: dict[str, dict[int, str]] = {}
    for match in filter(None, map(_YEARLY.fullmatch, columns)):
        found.setdefault(match[1], {})[int(match[2])] = match[0]
    return {name: own for name, own in found.items() if len(own) > 1 and name not in columns}


def covariate_names(columns: Collection[str]) -> list[str]:
    """What a formula may name. One year's column alone is a constant like any other."""
    return [*yearly_columns(columns), *columns]


def columns_of(names: Iterable[str], columns: Collection[str]) -> list[str]:
    """The columns that hold any of these covariates, in their own order."""
    yearly = yearly_columns(columns)
    wanted = {own for name in names for own in (*yearly.get(name, {}).values(), name)}
    return [column for column in columns if column in wanted]


def keep_covariates(histories: CaptureHistories, names: Iterable[str]) -> CaptureHistories:
    kept = columns_of(names, histories.individual)
    return replace(histories, individual={name: histories.individual[name] for name in kept})


def covariate_values(histories: CaptureHistories, name: str) -> Vector:
    """(rows, 1), or (rows, occasions) if it changes. NaN where there is no value."""
    if name in histories.individual:
        return histories.individual[name][:, None]
    column_of, values = yearly_columns(histories.individual)[name], histories.individual
    missing = np.full(len(histories.count), np.nan)
    return np.stack([values.get(column_of.get(y, ""), missing) for y in histories.years], axis=1)


def at_large(histories: CaptureHistories) -> NDArray[np.bool_]:
    """(rows, occasions) from a bird's first capture to the interval of its recovery, if any."""
    dead = histories.recovered > 0
    occasions = np.arange(len(histories.years))
    last = np.where(dead.any(axis=1), dead.argmax(axis=1), len(occasions))
    return (occasions >= histories.first[:, None]) & (occasions <= last[:, None])
