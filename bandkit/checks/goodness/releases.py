"""Every release of a bird against its next encounter: the m-arrays of any model.

A capture shows where a bird is, so each release starts an independent multinomial trial. Its
outcomes are the next recapture, or else the recovery, or else the last resighting, or nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices, Vector
from bandkit.errors import InputError
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories, Captures
from bandkit.histories.labels import age_at_release
from bandkit.histories.reduction import last_alive
from bandkit.inference.hmm.forward import (
    NOTHING,
    RECOVERED,
    RESIGHTED,
    capture_chances,
    forward,
    never_again,
    step,
)
from bandkit.inference.hmm.rates import Rates, RateTables
from bandkit.models.probability import NUMBERS

MAX_CELLS = 500_000


def kinds_by_occasion(rate_tables: RateTables, kind: Indices, since: Indices) -> Indices:
    """(birds, occasions) the kind of each bird as it ages from occasion `since`."""
    kinds = np.empty((len(kind), len(rate_tables.transitions.layout.years)), dtype=np.int64)
    for occasion in range(kinds.shape[1]):
        kinds[:, occasion] = kind
        kind = np.where(since <= occasion, rate_tables.kind_a_year_on[kind], kind)
    return kinds


def distinct(*columns: NDArray) -> tuple[Indices, Indices]:
    """An entry for each combination of these indices, in order; and each entry's combination."""
    sizes = [int(column.max(initial=0)) + 1 for column in columns]
    keys = np.ravel_multi_index(columns, sizes)
    _, examples, combination = np.unique(keys, return_index=True, return_inverse=True)
    return examples, combination


def tallied(row: Indices, outcome: NDArray, birds: Vector, outcomes: int) -> Vector:
    counts = np.zeros((row.max(initial=-1) + 1, outcomes))
    np.add.at(counts, (row, outcome), birds)
    return counts


class Releases:
    """A row for each set of like releases. `blocks` gives the columns of each kind of encounter."""

    name = "m-arrays"

    def __init__(
        self, rate_tables: RateTables, histories: CaptureHistories, kinds: Indices
    ) -> None:
        transitions, model = rate_tables.transitions, rate_tables.transitions.model
        self._states, occasions = transitions.n_states, len(histories.years)
        widths = {
            "recaptures": model.uses_recaptures * occasions * transitions.n_states,
            "recoveries": model.uses_recoveries * occasions * transitions.n_areas,
            "last resightings": model.uses_resightings * occasions,
        }
        ends = np.cumsum(list(widths.values())).tolist()
        self.blocks = {
            name: slice(end - width, end)
            for (name, width), end in zip(widths.items(), ends, strict=True)
            if width
        }
        captures = Captures.of(histories)
        outcome = self._outcomes(histories, captures, transitions.n_areas, ends[-1])
        row, occasion, state, outcome = (
            part[captures.is_release] for part in (*captures[:3], outcome)
        )
        group, kind = histories.group[row], kinds[row, occasion]
        oldest = transitions.structure.age_classes - 1
        entry = np.array(
            [oldest if a is None else a for a in map(age_at_release, histories.groups)]
        )
        age = np.minimum(entry[group] + occasion - histories.first[row], oldest)
        skipped = (histories.primaries == NOT_SAMPLED)[row]
        skipped &= np.arange(occasions) > occasion[:, None]
        dots = np.zeros(len(row), dtype=np.int64)
        if skipped.any():
            dots = np.unique(skipped, axis=0, return_inverse=True)[1].ravel()

        like, which = distinct(occasion, group, age, state, kind, dots)
        if len(like) * ends[-1] > MAX_CELLS:
            raise InputError(f"The m-arrays have over {MAX_CELLS:,} cells.")
        self.occasion, self.state = occasion[like], state[like]
        self.group, self.age = group[like], age[like]
        self.observed = tallied(which, outcome, histories.count[row], ends[-1] + 1)
        self.censored = float(histories.count @ (histories.removed & (last_alive(histories) % 2)))
        """Releases left out because the bird was removed at a later resighting."""
        self._sampled = ~skipped[like]
        self._kinds = kinds_by_occasion(rate_tables, kind[like], self.occasion)

    def chances(self, rates: Rates) -> Vector:
        """(draws, rows, outcomes)"""
        size, draws, _, occasions = np.shape(rates.intervals.caught)
        chances = np.zeros((draws, *self.observed.shape))
        column = {name: block.start for name, block in self.blocks.items()}
        belief: Any = np.tile(np.eye(size + 1)[:, None, self.state], (1, draws, 1))
        for t, out in enumerate(self._released_by()):
            year, now = rates.interval(self._kinds[:out, t], t), belief[..., :out]
            after = min(t + 1, occasions - 1)
            missed = np.tile(np.where(self._sampled[:out, after], 0, NOT_SAMPLED), (draws, 1))
            unseen, found = capture_chances(NUMBERS, year, missed), {}
            arrived = np.array(forward(NUMBERS, now, step(NUMBERS, year, NOTHING, NOT_SAMPLED)))
            if "recoveries" in column:
                dead = forward(NUMBERS, now[:-1], year.dies[RECOVERED:])
                found[column["recoveries"] + t * len(dead)] = dead
            if "last resightings" in column:
                seen: Any = forward(NUMBERS, now, step(NUMBERS, year, RESIGHTED, NOT_SAMPLED))
                later = rates.interval(self._kinds[:out, after], after).seen_again * (after > t)
                last = never_again(NUMBERS, np.array(seen) * unseen, later)
                found[column["last resightings"] + t], arrived = [last], arrived + seen
            if "recaptures" in column and after > t:
                caught = arrived[:-1] * year.caught * (missed == 0)
                found[after * self._states] = list(caught[: self._states])
            now[:] = arrived * unseen
            for start, values in found.items():
                chances[:, :out, start : start + len(values)] = np.stack(values, axis=-1)
        chances[..., -1] = 1 - chances.sum(axis=2)
        return chances

    def _released_by(self) -> list[int]:
        """Rows are in time order: how many are out in each interval."""
        return np.searchsorted(self.occasion, range(self._kinds.shape[1]), side="right").tolist()

    def _outcomes(
        self, histories: CaptureHistories, captures: Captures, areas: int, never: int
    ) -> Indices:
        ending = np.full(len(histories.count), never)
        if block := self.blocks.get("last resightings"):
            step = last_alive(histories)
            ending = np.where(step % 2, block.start + step // 2, ending)
        if block := self.blocks.get("recoveries"):
            row, interval = np.nonzero(histories.recovered)
            ending[row] = block.start + interval * areas + histories.recovered[row, interval] - 1
        outcome = np.roll(captures.occasion * self._states + captures.state, -1)
        outcome[captures.is_last] = ending
        return outcome
