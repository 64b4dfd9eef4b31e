"""Releases whose encounters are evidently missing from the export.

An export that was cut by some trait has no encounter of the birds that were left out. Such birds
are a gap if the other birds' encounters make that too unlikely, even though real rates differ.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from duckdb import DuckDBPyConnection as Connection
from numpy.typing import NDArray

from bandkit.selection.coverage.traits import trait_columns, value_name, value_of
from bandkit.selection.values import as_ranges
from bandkit.store.queries import one_of, query

# Codes and places are counted apart, since together they make nearly a lot for each bird.
_COUNTED_TOGETHER = (
    ("month", "age", "sex", "status", "extra_info", "band_type", "age+sex"),
    ("region", "block"),
    ("region+age", "region+sex"),
    ("days", "month+days", "month+age"),
)
_NOUNS = {
    "month": "in month",
    "days": "on days",
    "region": "in",
    "block": "in the one-degree block",
}
_CHANCE, _CHANCE_OF_MORE = math.log(1e-3), math.log(0.05)
_LOWEST_RATE = 0.5
"""Of sound birds, as a share of the others' rate."""
_STRAYS = 0.02
"""Of the encounters expected, as when the Lab has corrected a few bandings."""
_STILL_TO_COME = 0.75
"""The share of a cohort's encounters that follow its first season, in a long-lived species."""

Table = NDArray[np.float64]


@dataclass(frozen=True)
class Gap:
    species: int
    trait: str | None = None
    """None for all birds of the species."""
    values: tuple[str, ...] = ()
    years: tuple[int, ...] = ()
    """Of banding. Empty for all."""

    @property
    def test(self) -> str:
        """SQL for its releases."""
        tests = [f"species = {self.species}"]
        if self.trait:
            tests.append(one_of(value_of(self.trait), self.values))
        if self.years:
            tests.append(one_of("year", self.years))
        return " AND ".join(tests)

    @property
    def kinds(self) -> list[dict[str, str]]:
        """Its values, each by the name of its trait."""
        names = (self.trait or "").split("+")
        return [dict(zip(names, value.split("+"), strict=False)) for value in self.values] or [{}]

    def holds(self, other: "Gap") -> bool:
        return (
            self.species == other.species
            and all(any(a.items() <= b.items() for a in self.kinds) for b in other.kinds)
            and (not self.years or (bool(other.years) and {*other.years} <= {*self.years}))
        )

    def __str__(self) -> str:
        words = [f"species {self.species}"]
        if self.trait:
            names = [self._phrase(index) for index in range(min(len(self.values), 6))]
            more = f" or {len(self.values) - 6} more" * (len(self.values) > 6)
            words.append(f"banded {' or '.join(names)}{more}")
        if self.years:
            words.append(f"{'in' if self.trait else 'banded in'} {as_ranges(self.years)}")
        return " ".join(words)

    def _phrase(self, index: int) -> str:
        """One value in words, without what it shares with the value before it."""
        own, before = ([*self.kinds[at].items()] for at in (index, index - 1))
        if index and own[:-1] == before[:-1]:
            return value_name(*own[-1])
        return " ".join(
            f"{_NOUNS.get(name, 'with ' + name.replace('_', ' '))} {value_name(name, value)}"
            for name, value in own
        )


@dataclass(frozen=True)
class Cells:
    """One species' birds, by the values of one trait and by year."""

    species: int
    trait: str
    values: list[str | None]
    years: NDArray[np.int64]
    birds: Table
    dead: Table
    seen: Table


def count_cells(connection: Connection, encounters: str) -> list[Cells]:
    cells = []
    for names in _COUNTED_TOGETHER:
        each = "UNION ALL\n".join(
            query("selection/cells_of_trait", trait=name, value=value_of(name, counted=True))
            for name in names
        )
        columns = trait_columns(dict.fromkeys("+".join(names).split("+")))
        sql = query("selection/cells", traits=columns, encounters=encounters, each_trait=each)
        connection.execute(f"CREATE OR REPLACE TEMP TABLE cells AS {sql}")
        for species, trait, values, *rows in connection.execute(
            query("selection/cell_lists")
        ).fetchall():
            row, year, *counts = map(np.array, rows)
            years, column = np.unique(year, return_inverse=True)
            tables = np.zeros((3, len(values), len(years)))
            tables[:, row, column] = counts
            cells.append(Cells(species, trait, values, years.astype(np.int64), *tables))
    order = [name for names in _COUNTED_TOGETHER for name in names]
    return sorted(cells, key=lambda own: (own.species, order.index(own.trait)))


def find_gaps(cells: list[Cells], last_dates: Mapping[int, int]) -> list[Gap]:
    """`last_dates` are yyyymmdd, by species."""
    gaps: list[Gap] = []
    # Deaths are judged alone too, as recaptures can come from another file. Those start a year on.
    for kind, wait in (("dead", 0), ("seen", 1)) if last_dates else ():
        totals: dict[int, tuple[float, float]] = {}
        for own in cells:
            last = last_dates.get(own.species, max(last_dates.values()))
            seasons_met = _seasons_until(last) - own.years - wait
            birds = own.birds * (1 - _STILL_TO_COME ** np.maximum(seasons_met, 0))
            found = getattr(own, kind) * (birds > 0)
            if own.species not in totals:
                totals[own.species] = birds.sum(), getattr(own, kind).sum()
                if years := _empty_rows(birds.sum(axis=0)[:, None], found.sum(axis=0)[:, None]):
                    gaps.append(Gap(own.species, years=tuple(own.years[years].tolist())))
            gaps += _of_trait(own, birds, found)
        birds, found = np.array(list(totals.values())).reshape(-1, 2).T[:, :, None]
        # Species differ too much in their rates for a few encounters to pass for strays.
        gaps += [Gap(list(totals)[row]) for row in _empty_rows(birds, found) if not found[row]]
    gaps = list(dict.fromkeys(gaps))
    return [gap for gap in gaps if not any(other.holds(gap) for other in gaps if other != gap)]


def _seasons_until(yyyymmdd: int) -> float:
    """The year, and how much of its autumn has passed."""
    return yyyymmdd // 10_000 + max(yyyymmdd // 100 % 100 - 9, 0) / 4


def _of_trait(own: Cells, birds: Table, found: Table) -> Iterator[Gap]:
    known = [row for row, value in enumerate(own.values) if value is not None]
    values, birds, found = [str(own.values[row]) for row in known], birds[known], found[known]
    # Each trait of a pair may lower a sound rate, and a pair in a year is too few birds to judge.
    is_pair = "+" in own.trait
    if empty := _empty_rows(birds, found, _LOWEST_RATE ** (1 + is_pair)):
        yield Gap(own.species, own.trait, tuple(values[row] for row in empty))
    for row, columns in () if is_pair else _empty_years(birds, found):
        yield Gap(own.species, own.trait, (values[row],), tuple(own.years[columns].tolist()))


def _empty_rows(birds: Table, found: Table, lowest: float = _LOWEST_RATE) -> list[int]:
    """The rows that are most surely without encounters, each column being compared within itself.

    Some of many small rows are empty by chance, so the chance allows for every set of that size.
    """
    expected = (birds * _ratio(found.sum(axis=0) - found, birds.sum(axis=0) - birds)).sum(axis=1)
    rows = np.flatnonzero((expected > 0) & (found.sum(axis=1) <= _STRAYS * expected))
    rows = rows[np.argsort(-expected[rows], kind="stable")]
    inside = birds[rows].cumsum(axis=0)
    others = found.sum(axis=0) - found[rows].cumsum(axis=0)
    chance = _all_elsewhere(others, lowest * inside, birds.sum(axis=0) - inside).sum(axis=1)
    return sorted(rows[: _surest(chance, int(birds.any(axis=1).sum()))].tolist())


def _empty_years(birds: Table, found: Table) -> Iterator[tuple[int, list[int]]]:
    """The years without encounters of each row that has some, at that row's own usual rate."""
    others, rest = found.sum(axis=0) - found, birds.sum(axis=0) - birds
    usual = _ratio(found.sum(axis=1), (birds * _ratio(others, rest)).sum(axis=1))
    # One site in one year varies more than a whole class of birds does.
    lowest = _LOWEST_RATE**2 * np.minimum(usual, 1)[:, None]
    chances = _all_elsewhere(others, lowest * birds, rest) * (found == 0)
    for row in np.flatnonzero(chances.sum(axis=1) < _CHANCE):
        order = np.argsort(chances[row], kind="stable")[: np.count_nonzero(chances[row])]
        chance = chances[row, order].cumsum() + math.log(len(birds))
        if size := _surest(chance, int(np.count_nonzero(birds[row]))):
            yield int(row), sorted(order[:size].tolist())


def _all_elsewhere(encounters: Table, here: Table, elsewhere: Table) -> Table:
    """The log chance that every encounter is of a bird elsewhere."""
    return -encounters * np.log1p(_ratio(here, elsewhere))


def _surest(log_chances: Table, among: int) -> int:
    """How many rows are a gap, given the chances that the first 1, 2, ... are empty.

    Once some are, the export is known to be cut, and the rest need less evidence of their own.
    """
    evident = np.flatnonzero(log_chances + _log_sets(among, len(log_chances)) < _CHANCE)
    if not len(evident):
        return 0
    size = int(evident[0]) + 1
    rest = log_chances[size:] - log_chances[size - 1]
    return size + int(
        np.append(_CHANCE_OF_MORE, rest + _log_sets(among - size, len(rest))).argmin()
    )


def _log_sets(among: int, most: int) -> Table:
    """Of the number of sets of each size. Past half they grow fewer, which is no evidence."""
    sizes = np.arange(1, most + 1)
    return np.maximum.accumulate(np.log((among - sizes + 1) / sizes).cumsum())


def _ratio(top: Table, bottom: Table) -> Table:
    return np.divide(top, bottom, out=np.zeros(np.shape(bottom)), where=bottom > 1e-6)
