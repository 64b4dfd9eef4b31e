"""Capture histories as dated, placed records, before any dialect spells them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from bandkit.histories.captures import CaptureHistories
from bandkit.histories.labels import BAND, PERIOD, POST, REWARD
from bandkit.selection.rules import REWARD_BAND
from bandkit.simulation.mock_exports.fieldwork import (
    POST_SEASON_MONTHS,
    Calendar,
    FieldSite,
    draw_sites,
)

SHOT, SIGHTED, RECAPTURED = 1, 52, 66
DEAD, RELEASED, CAPTIVE = 5, 7, 10
SEX_CODES = {"M": 4, "F": 5, "U": 0}
SUMMER_AGE_CODES = {"young": 2, "subadult": 5, "adult": 1}
WINTER_AGE_CODES = {"young": 5, "subadult": 7, "adult": 6}  # they turn over on 1 January
_SITES, _CATCH_DAYS, _HUNTING_SPOTS = 12, 2, 400
_REPLACED, _UNKNOWN_DAY, _UNKNOWN_MONTH = 0.03, 0.03, 0.02

Ints = NDArray[np.int64]


@dataclass(frozen=True)
class FieldRecords:
    bandings: pl.DataFrame
    """A row for each lot of like birds, whose bands run on from `band`."""
    encounters: pl.DataFrame
    """A row for each, with its bird's banding in `b_` columns and any `new_band`."""


def field_records(
    histories: CaptureHistories,
    calendar: Calendar,
    places: tuple[list[list[FieldSite]], list[list[FieldSite]]],
    species: list[int],
    first_band: int,
    rng: np.random.Generator,
) -> FieldRecords:
    """Cost follows histories and encounters: birds never seen again stay in lots."""
    diary = _Diary(histories, calendar, places, rng)
    lots = diary.bandings(species, first_band)
    again = diary.encounters(lots)
    return FieldRecords(
        lots.drop("row"), _replace_bands(again, first_band + int(histories.birds), rng)
    )


class _Diary:
    def __init__(
        self,
        histories: CaptureHistories,
        calendar: Calendar,
        places: tuple[list[list[FieldSite]], list[list[FieldSite]]],
        rng: np.random.Generator,
    ) -> None:
        self.histories, self.calendar, self.rng = histories, calendar, rng
        self.sites_each = max(_SITES, *map(len, places[0]))
        self.sites = draw_sites(places[0], self.sites_each, rng)
        self.spots = draw_sites(places[1], _HUNTING_SPOTS, rng)
        self.years = np.array(histories.years)
        self.occasion = np.repeat(np.arange(len(self.years)), histories.secondaries)
        self.secondary = np.concatenate([np.arange(count) for count in histories.secondaries])
        shape = (len(self.years), 13, len(self.sites), _CATCH_DAYS)
        self.catch_days = rng.integers(1, 29, shape)

    def bandings(self, species: list[int], first_band: int) -> pl.DataFrame:
        histories, rng = self.histories, self.rng
        row, birds = np.arange(len(histories.count)), histories.count.astype(np.int64)
        choices: list[Ints] = []
        for ways in (2, self.sites_each, len(self.calendar.periods[0]), _CATCH_DAYS):
            split = rng.multinomial(birds, np.full(ways, 1 / ways))
            lot, choice = np.nonzero(split)
            row, birds = row[lot], split[lot, choice]
            choices = [*(earlier[lot] for earlier in choices), choice]
        sex, site, month, day = choices
        group = histories.group[row]
        labelled = np.array([SEX_CODES.get(g.get("sex", ""), -1) for g in histories.groups])[group]
        is_post, age, info = np.array(list(map(_codes, histories.groups)))[group].T
        column = (histories.captured > 0).argmax(axis=1)[row]
        lots = self._captures(row, column, site, month, day, is_post > 0).with_columns(
            row=row,
            birds=birds,
            species=np.array(species)[group],
            age=age,
            info=info,
            sex=np.where(labelled < 0, 4 + sex, labelled),
        )
        # Shuffled first, or a band's number would tell the bird's fate.
        lots = lots[rng.permutation(len(lots))]
        lots = lots.sort("year", "month", "day", "lat", "lon", maintain_order=True)
        return lots.with_columns(band=first_band + pl.col("birds").cum_sum() - pl.col("birds"))

    def encounters(self, lots: pl.DataFrame) -> pl.DataFrame:
        histories, rng = self.histories, self.rng
        caught = histories.captured > 0
        recaught = caught & (caught.cumsum(axis=1) > 1)
        seen_again = np.hstack([recaught, histories.resighted, histories.recovered]).sum(axis=1) > 0
        bands = pl.int_ranges("band", pl.col("band") + pl.col("birds"))
        birds = lots.filter(seen_again[lots["row"].to_numpy()]).with_columns(band=bands)
        birds = birds.explode("band").drop("birds")
        rows = birds["row"].to_numpy()

        bird, column = np.nonzero(recaught[rows])
        site, month, day = rng.integers(0, 1 << 30, (3, len(bird)))
        recaptures = self._captures(rows[bird], column, site, month, day)
        tables = [recaptures.with_columns(bird=bird, how=RECAPTURED, condition=RELEASED)]
        bird, interval = np.nonzero(histories.resighted[rows])
        area = rng.integers(len(self.spots) // _HUNTING_SPOTS, size=len(bird))
        sightings = self._between(interval, area, self.calendar.watching)
        tables.append(sightings.with_columns(bird=bird, how=SIGHTED, condition=RELEASED))
        bird, interval = np.nonzero(histories.recovered[rows])
        area = histories.recovered[rows[bird], interval].astype(np.int64) - 1
        deaths = self._blurred(self._between(interval, area, self.calendar.hunting), interval)
        tables.append(deaths.with_columns(bird=bird, how=SHOT, condition=DEAD))

        events = pl.concat(tables, how="vertical_relaxed").sort("bird", "year", "month", "day")
        bird = events["bird"].to_numpy()
        removed = histories.removed[rows[bird]]
        banding = birds.drop("row")[bird].rename(lambda name: f"b_{name}")
        kept = pl.lit(removed) & pl.col("bird").is_last_distinct()
        return events.hstack(banding).with_columns(
            condition=pl.when(kept).then(CAPTIVE).otherwise("condition"), removed=removed
        )

    def _captures(
        self,
        row: Ints,
        column: Ints,
        site: Ints,
        month: Ints,
        day: Ints,
        is_post: ArrayLike = False,
    ) -> pl.DataFrame:
        """`site`, `month` and `day` are any numbers, which pick among those available."""
        occasion, secondary = self.occasion[column], self.secondary[column]
        opens, length = np.array([(p[0], len(p)) for p in self.calendar.periods])[secondary].T
        winter = np.array(POST_SEASON_MONTHS)[site % len(POST_SEASON_MONTHS)]
        month = np.where(is_post, winter, opens + month % length)
        state = self.histories.captured[row, column].astype(np.int64) - 1
        site = state * self.sites_each + site % self.sites_each
        day = self.catch_days[occasion, month, site, day % _CATCH_DAYS]
        return self.sites[site].with_columns(year=self.years[occasion], month=month, day=day)

    def _between(self, interval: Ints, area: Ints, months: tuple[int, ...]) -> pl.DataFrame:
        count = len(interval)
        later, month = np.divmod(self.rng.choice(months, count) - 1, 12)
        spots = self.spots[area * _HUNTING_SPOTS + self.rng.integers(_HUNTING_SPOTS, size=count)]
        day = self.rng.integers(1, 29, count)
        return spots.with_columns(year=self.years[interval] + later, month=month + 1, day=day)

    def _blurred(self, deaths: pl.DataFrame, interval: Ints) -> pl.DataFrame:
        """Some hunters recall only part of the month, or only the season."""
        count = len(deaths)
        year, month, day = (deaths[name].to_numpy() for name in ("year", "month", "day"))
        vague_day = self.rng.random(count) < _UNKNOWN_DAY
        day = np.where(vague_day, self.rng.choice([41, 42, 43, 99], count), day)
        before_fall = self.calendar.periods[-1][-1] < 9
        vague = (self.rng.random(count) < _UNKNOWN_MONTH) & before_fall
        return deaths.with_columns(
            year=np.where(vague, self.years[interval], year),
            month=np.where(vague, np.where(month > 9, 93, 94), month),
            day=np.where(vague, 99, day),
        )


def _codes(labels: dict[str, str]) -> tuple[bool, int, int]:
    """Whether a group is banded in winter, and its age and extra-info codes."""
    is_post = labels.get(PERIOD) == POST
    age = (WINTER_AGE_CODES if is_post else SUMMER_AGE_CODES)[labels["age"]]
    return is_post, age, int(REWARD_BAND) if labels.get(BAND) == REWARD else 0


def _replace_bands(
    events: pl.DataFrame, first_spare: int, rng: np.random.Generator
) -> pl.DataFrame:
    """A few birds get a new band at a recapture, `rebanded`, and wear it afterwards."""
    worn = pl.lit(rng.random(len(events)) < _REPLACED) & (pl.col("how") == RECAPTURED)
    events = events.with_columns(worn=worn & ~pl.col("removed"))
    changes = pl.col("worn").cum_sum().over("bird")
    events = events.with_columns(rebanded=pl.col("worn") & (changes == 1), changes=changes)
    number = pl.col("rebanded").cum_sum().cast(pl.Int64) + (first_spare - 1)
    return (
        events.with_columns(new_band=pl.when("rebanded").then(number))
        .with_columns(
            new_band=pl.col("new_band").max().over("bird"),
            wears_new=(pl.col("changes") > 0) & ~pl.col("rebanded"),
        )
        .drop("bird", "worn", "changes", "removed")
    )
