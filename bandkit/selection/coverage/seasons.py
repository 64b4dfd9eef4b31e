"""Seasons that the encounter export does not cover from start to end.

An export does not say when it was made. Where its records stop is compared with what the earlier
seasons lead one to expect. Months are counted from January of year 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from duckdb import DuckDBPyConnection as Connection
from numpy.typing import NDArray

from bandkit.documents.common import SeasonFlaw
from bandkit.store.queries import query

_SEPTEMBER = 8
_CHANCE_AT_THE_END = math.log(0.01)
_CHANCE_BY_DAY = math.log(1e-4)
_CHANCE_WITHIN = math.log(1e-4)
_POOR_SEASON = 0.25
"""Of the usual rate. An empty stretch with records after it must be unlikely even so."""
_SHARE_AT_THE_END, _SHARE_BEFORE_OTHER_RECORDS, _SHARE_WITHIN = 0.02, 0.1, 0.3
"""How much of a season an empty stretch must take to matter."""
_MOST_OF_A_YEAR = 0.6
_INDIRECT_AT_AN_EDGE, _DIRECT_AT_AN_EDGE = 40, 100
"""Deaths that have no successor once in 10,000, at a survival of 0.2 and of 0.1."""
_ENOUGH_ALONE = 30
_SEASONS_COMPARED = 10

Counts = NDArray[np.int64]


@dataclass(frozen=True)
class Timeline:
    """One species' deaths, or its live encounters, against its releases."""

    last_date: int
    """Of the export, as yyyymmdd."""
    cohorts: Counts
    """The first seasons of the birds released, with their numbers in `birds`."""
    birds: Counts
    cohort: Counts
    """With `month` and `records`, the encounters."""
    month: Counts
    records: Counts
    days: dict[int, int]
    """Recent encounters by yyyymmdd."""

    @property
    def last_month(self) -> int:
        return _month_of(self.last_date // 100)

    def flaws(self, seasons: Sequence[int], months: Sequence[int]) -> dict[int, SeasonFlaw]:
        """Of the `seasons`, each made of these `months`."""
        spans = {season: _span(season, months) for season in seasons}
        return dict(sorted((self._empty(spans) | self._cut_off(spans)).items()))

    def lost_at_the_end(self, seasons: Sequence[int], months: Sequence[int]) -> list[int]:
        """The seasons that go on after the last of these records, though the export does too."""
        spans = {season: _span(season, months) for season in seasons}
        return sorted(self._empty(spans, since=int(self.month.max())))

    def cohorts_cut_short(self) -> dict[int, int]:
        """The cohorts whose many deaths stop at once, not by degrees, each with its last season."""
        known = np.isin(self.cohort, self.cohorts)
        cohort, records = self.cohort[known], self.records[known]
        season = (self.month[known] - _SEPTEMBER) // 12
        whole, lag = (self.last_month - 11) // 12, season - cohort
        lasts, most = {}, int(lag.max(initial=0))
        # All cohorts may stop at one age, or the older ones in one season.
        at_edge = records[(lag == most) & (season < whole)].sum()
        if at_edge >= (_INDIRECT_AT_AN_EDGE if most else _DIRECT_AT_AN_EDGE):
            lasts = {year: year + most for year in self.cohorts.tolist() if year + most < whole}
        for year in self.cohorts.tolist():
            last = int(season[cohort <= year].max(initial=0))
            at_edge = records[(cohort <= year) & (season == last) & (lag > 0)].sum()
            if last < whole and at_edge >= _INDIRECT_AT_AN_EDGE:
                lasts = dict.fromkeys(self.cohorts[self.cohorts <= year].tolist(), last) | lasts
        return dict(sorted(lasts.items()))

    def has_opened(self, season: int, months: Sequence[int]) -> bool:
        return bool(_span(season, months)[0] <= self.last_month)

    def _cut_off(self, spans: dict[int, Counts]) -> dict[int, SeasonFlaw]:
        last, flaws = self.last_month, dict[int, SeasonFlaw]()
        later = [season for season, span in spans.items() if span[0] > last]
        # A season after the last cohort's is there only because it was asked for.
        is_over = bool(later) and (
            later[-1] > self.cohorts.max() or self._is_quiet(last + 1, spans[later[-1]][-1])
        )
        for season, span in spans.items():
            if season in later:
                flaws |= {season: "unopened"} if is_over else {}
            elif span[-1] >= last and (
                self._stops_early(span)
                or (
                    self._share(span, last + 1, span[-1]) >= _SHARE_AT_THE_END
                    and (is_over or self._is_quiet(last + 1, span[-1]))
                )
            ):
                flaws[season] = "unfinished"
        return flaws

    def _is_quiet(self, first: int, last: int) -> bool:
        return self._log_chance_of_none(first, last, 1) < _CHANCE_AT_THE_END

    def _stops_early(self, span: Counts) -> bool:
        """Whether earlier seasons had too much after this day for the last to have nothing."""
        early, late, now = 0, 0, 0
        for date, records in self.days.items():
            back = (span[0] + 11 - _month_of(date // 100)) // 12
            if _month_of(date // 100) + 12 * back not in span:
                continue
            if not back:
                now += records
            elif date + 10_000 * back > self.last_date:
                late += records
            else:
                early += records
        if not early + late:  # with no season to compare, go by the calendar
            new_year = 12 * (span[0] // 12 + 1)
            return bool(now >= _ENOUGH_ALONE and self.last_month < new_year <= span[-1])
        chance = np.log1p(-late / (early + late + np.arange(1, now + 1))).sum()
        return bool(chance < _CHANCE_BY_DAY and late >= _SHARE_AT_THE_END * (early + late))

    def _empty(self, spans: dict[int, Counts], since: int = 0) -> dict[int, SeasonFlaw]:
        """Seasons that lose much to a stretch without records, though the export goes on."""
        before, after = 12 * self.cohorts.min() + _SEPTEMBER - 1, self.last_month + 1
        flaws: dict[int, SeasonFlaw] = {}
        for start, end in pairwise([before, *np.unique(self.month[self.month > before]), after]):
            # Seasons have had other dates, so within the data only a lost autumn or year counts.
            lost = self._usual[np.arange(start + 1, end) % 12].sum()
            is_long = lost >= _MOST_OF_A_YEAR * self._usual.sum() or (
                start == before and end - start > 2
            )
            if start < since or end - start < 2 or not (is_long or end == after):
                continue
            least = _SHARE_BEFORE_OTHER_RECORDS if end == after else _SHARE_WITHIN
            hit = [s for s, span in spans.items() if self._share(span, start + 1, end - 1) >= least]
            if hit and self._log_chance_of_none(start + 1, end - 1, _POOR_SEASON) < _CHANCE_WITHIN:
                for season, span in spans.items():
                    if self._share(span, start + 1, end - 1) >= _SHARE_AT_THE_END:
                        flaws[season] = "missing"
        return flaws

    @cached_property
    def _usual(self) -> NDArray[np.number]:
        """Records by month of the year."""
        return np.bincount(self.month % 12, self.records, 12)

    def _share(self, span: Counts, first: int, last: int) -> float:
        """Of a season's usual records, the share in these months."""
        inside = (first <= span) & (span <= last)
        if not inside.any():
            return 0
        usual = self._usual[span % 12]
        return float(usual[inside].sum() / max(usual.sum(), 1))

    def _log_chance_of_none(self, first: int, last: int, rate: float) -> float:
        """That no record falls in these months, if birds meet alike fates at alike times.

        A record made so many months after its cohort's start could have come from any cohort.
        """
        lag = self.month - 12 * self.cohort
        usable = np.isin(self.cohort, self.cohorts) & (lag >= _SEPTEMBER)
        lags, position = np.unique(lag[usable], return_inverse=True)
        when = 12 * self.cohorts + lags[:, None]
        inside = ((first <= when) & (when <= last)) @ self.birds
        outside = ((when < first) | ((last < when) & (when <= self.last_month))) @ self.birds
        records = np.bincount(position, self.records[usable], len(lags))
        return float(-records @ np.log1p(rate * inside / np.maximum(outside, 1)))


def read_timeline(
    connection: Connection, encounters: str, species: int, fate: str, last_date: int
) -> Timeline:
    released = connection.execute(
        "SELECT cohort, birds FROM first_seasons WHERE species = ? ORDER BY ALL", [species]
    ).fetchall()
    which = {"encounters": encounters, "species": species, "fate": fate}
    found = connection.execute(query("selection/timeline", **which)).fetchall()
    since = last_date - 10_000 * _SEASONS_COMPARED
    days = connection.execute(query("selection/recent_days", **which, since=since)).fetchall()
    cohorts, birds = np.array(released, dtype=np.int64).reshape(-1, 2).T
    cohort, month, records = np.array(found, dtype=np.int64).reshape(-1, 3).T
    return Timeline(last_date, cohorts, birds, cohort, months_of(month), records, dict(days))


def months_of(yyyymm: Counts) -> Counts:
    return 12 * (yyyymm // 100) + yyyymm % 100 - 1


def _month_of(yyyymm: int) -> int:
    return 12 * (yyyymm // 100) + yyyymm % 100 - 1


def _span(season: int, months: Sequence[int]) -> Counts:
    return np.array([12 * (season + (month < months[0])) + month - 1 for month in months])
