"""A model's data as tables of independent multinomial rows, whose fit can then be measured."""

from typing import Protocol

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.checks.goodness.releases import Releases, distinct, kinds_by_occasion, tallied
from bandkit.histories.captures import CaptureHistories, Captures
from bandkit.histories.reduction import last_alive
from bandkit.inference.hmm.rates import Rates, RateTables
from bandkit.models.declaration import Model


class MultinomialTable(Protocol):
    name: str
    observed: Vector
    """(rows, outcomes)"""

    def chances(self, rates: Rates) -> Vector:
        """(draws, rows, outcomes)"""


def _age(histories: CaptureHistories, row: Indices, occasion: Indices) -> Indices:
    """1 in the year of hatching. Rows go by it whatever the model, so that its neglect shows."""
    is_young = np.array([labels["age"] == "young" for labels in histories.groups])
    return 1 * is_young[histories.group[row]] * (histories.first[row] == occasion)


class Resightings:
    """Missed or resighted, in intervals that a later encounter shows the bird to have survived."""

    name = "resightings"

    def __init__(self, histories: CaptureHistories, kinds: Indices) -> None:
        occasions, primaries = np.arange(len(histories.years)), histories.primaries
        last = np.maximum(last_alive(histories) // 2, histories.recovered.argmax(axis=1))
        survived = (occasions >= histories.first[:, None]) & (occasions < last[:, None])
        if histories.states:  # the rate may depend on the state, which only a capture shows
            survived &= primaries > 0
        row, occasion = np.nonzero(survived)
        state, kind = np.maximum(primaries[row, occasion] - 1, 0), kinds[row, occasion]
        like, which = distinct(
            histories.group[row], occasion, state, kind, _age(histories, row, occasion)
        )
        self._where = (slice(None), state[like], slice(None), kind[like], occasion[like])
        seen = histories.resighted[row, occasion].astype(int)
        self.observed = tallied(which, seen, histories.count[row], 2)

    def chances(self, rates: Rates) -> Vector:
        return np.asarray(rates.intervals.survives)[self._where].transpose(2, 0, 1)


class SecondaryPatterns:
    """For birds caught on an occasion: the first secondary that caught them, and how many more."""

    name = "secondary occasions"

    def __init__(self, histories: CaptureHistories, kinds: Indices, model: Model) -> None:
        row, occasion, _, is_first, *_ = Captures.of(histories)
        kind = kinds[row, occasion - (~is_first & (not model.ages_before_capture))]
        self._most = most = max(histories.secondaries)
        sizes = np.array(histories.secondaries)
        columns = (sizes.cumsum() - sizes)[occasion, None] + np.arange(most)
        caught = np.take(histories.captured, row[:, None] * sizes.sum() + columns, mode="clip") > 0
        caught &= np.arange(most) < sizes[occasion, None]
        like, which = distinct(histories.group[row], occasion, kind, _age(histories, row, occasion))
        self._where = (..., kind[like], occasion[like])
        pattern = caught.argmax(axis=1) * most + caught.sum(axis=1) - 1
        self.observed = tallied(which, pattern, histories.count[row], most**2)

    def chances(self, rates: Rates) -> Vector:
        p, c = (np.moveaxis(rate[self._where], 0, -1) for rate in (rates.p, rates.c))
        chances = np.zeros((*p.shape, self._most))
        missed = np.ones(p.shape[:-1])
        for secondary in range(self._most):
            again = chances * c[..., secondary, None, None]
            chances -= again
            chances[..., 1:] += again[..., :-1]
            chances[..., secondary, 0] = missed * p[..., secondary]
            missed *= 1 - p[..., secondary]
        return chances.reshape(*p.shape[:-1], -1)


class MultinomialTables:
    """All the tables that a model has. Given `releases`, the others are independent of it."""

    def __init__(self, rate_tables: RateTables, histories: CaptureHistories) -> None:
        self._rate_tables, model, first = (
            rate_tables,
            rate_tables.transitions.model,
            histories.first,
        )
        marked = rate_tables.kind_when_marked[histories.group, first]
        kinds = kinds_by_occasion(rate_tables, marked, first)
        self.releases = Releases(rate_tables, histories, kinds)
        parts: list[MultinomialTable] = [self.releases]
        if model.uses_resightings:
            parts.append(Resightings(histories, kinds))
        if model.uses_secondaries:
            parts.append(SecondaryPatterns(histories, kinds, model))
        self.parts = [part for part in parts if part.observed.size]

    @property
    def size(self) -> int:
        return sum(part.observed.size for part in self.parts)

    def expected(self, cells: Vector) -> list[Vector]:
        """Each part's (draws, rows, outcomes) expected counts, from (draws, cells)."""
        rates, counts = self._rate_tables(cells), []
        for part in self.parts:
            # A draw with S + f over 1 can leave a chance below zero.
            chances = np.maximum(part.chances(rates), 0)
            total = np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)
            chances *= part.observed.sum(axis=1, keepdims=True) / total
            counts.append(chances)
        return counts
