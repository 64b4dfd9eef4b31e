"""Every release of a bird against its next encounter: the m-arrays of any model.

A capture shows where a bird is, so each release starts an independent multinomial trial. Its
outcomes are the next recapture, or else the recovery, or else the last resighting, or nothing.
"""

from functools import cache, partial

import numpy as np

from bandkit.arrays import Indices, distinct_rows
from bandkit.checks.goodness.trials import Trials, distinct
from bandkit.errors import InputError
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories, Captures
from bandkit.histories.labels import age_at_release
from bandkit.histories.reduction import last_alive
from bandkit.inference.hmm.classes import BirdClass
from bandkit.inference.hmm.forward import (
    NOTHING,
    RECOVERED,
    RESIGHTED,
    capture_chances,
    forward,
    never_again,
    step,
)
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel.circuit import ONE, ZERO, Circuit, Node
from bandkit.inference.likelihood import Likelihood

MAX_CELLS = 1_500_000


class Releases(Trials):
    """A row for each set of like releases. `blocks` gives the columns of each kind of encounter."""

    name = "m-arrays"

    def __init__(self, likelihood: Likelihood, tables: RateTables, kinds: Indices) -> None:
        super().__init__(likelihood, tables)
        histories, transitions = likelihood.histories, likelihood.transitions
        model = transitions.model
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
        captures = likelihood.nodes.captures
        outcome = self._outcomes(histories, captures, transitions.n_areas, ends[-1])
        row, occasion, state, outcome = (
            part[captures.is_release] for part in (*captures[:3], outcome)
        )
        group, kind = histories.group[row], kinds[row, occasion]
        oldest = transitions.structure.age_classes - 1
        entry = np.array(
            [oldest if a is None else a for a in map(age_at_release, histories.groups)]
        )
        age = np.minimum(entry[group] + model.ageing * (occasion - histories.first[row]), oldest)
        gaps = histories.primaries == NOT_SAMPLED
        dots = np.zeros(len(row), dtype=np.int64)
        if gaps.any():
            dots = distinct_rows(gaps[row] & (np.arange(occasions) > occasion[:, None]))[1]
        like, which = distinct(occasion, group, age, state, kind, dots)
        if len(like) * ends[-1] > MAX_CELLS:
            raise InputError(f"The m-arrays have over {MAX_CELLS:,} cells.")
        self.occasion, self.state = occasion[like], state[like]
        self.group, self.age = group[like], age[like]
        self._tally(row, which, outcome, ends[-1] + 1)
        self.censored = float(histories.count @ (histories.removed & (last_alive(histories) % 2)))
        """Releases left out because the bird was removed at a later resighting."""
        self._missed = np.where(gaps[row[like]], NOT_SAMPLED, 0).tolist()
        self._step = cache(partial(_step, self._circuit, transitions))
        self._unseen = cache(partial(_unseen, self._circuit, transitions))
        past = likelihood.nodes.with_past(with_pattern=True)[captures.is_release]
        self._spell_out(self._chances, kind[like], past)

    def _chances(self, row: int, kind: int) -> list[Node]:
        using, transitions = self._circuit, self._tables.transitions
        bird, occasions = self._tables.birds[kind], len(self._missed[row])
        column = {name: block.start for name, block in self.blocks.items()}
        chances = [ZERO] * self.observed.shape[1]
        size = len(transitions.intervals[bird, self.occasion[row]].caught)
        belief = [using.indicator(position == self.state[row]) for position in range(size + 1)]
        for t in range(int(self.occasion[row]), occasions):
            year, older = transitions.intervals[bird, t], transitions.classes.a_year_on(bird)
            missed = self._missed[row][min(t + 1, occasions - 1)]
            unseen = self._unseen(bird, t, missed)
            arrived = forward(using, belief, self._step(bird, t, NOTHING))
            if "recoveries" in column:
                dead = forward(using, belief[:-1], year.dies[RECOVERED:])
                start = column["recoveries"] + t * len(dead)
                chances[start : start + len(dead)] = dead
            if "last resightings" in column:
                seen = forward(using, belief, self._step(bird, t, RESIGHTED))
                later = (
                    transitions.intervals[older, t + 1].seen_again
                    if t + 1 < occasions
                    else [ZERO] * size
                )
                last = never_again(using, [*map(using.times, seen, unseen)], later)
                chances[column["last resightings"] + t] = last
                arrived = [*map(using.total, zip(arrived, seen, strict=True))]
            if "recaptures" in column and t + 1 < occasions and missed == 0:
                start = (t + 1) * self._states
                caught = map(using.times, arrived, year.caught[: self._states])
                chances[start : start + self._states] = caught
            belief, bird = [*map(using.times, arrived[:-1], unseen), ZERO], older
        return [*chances[:-1], using.minus(ONE, using.total(chances))]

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
        if "recaptures" not in self.blocks:  # a monitored bird's trial ends with its interval
            outcome[:] = never
        outcome[captures.is_last] = ending
        return outcome


def _step(
    using: Circuit, transitions: Transitions, bird: BirdClass, occasion: int, fate: int
) -> list[list[Node]]:
    return step(using, transitions.intervals[bird, occasion], fate, NOT_SAMPLED)


def _unseen(
    using: Circuit, transitions: Transitions, bird: BirdClass, occasion: int, missed: int
) -> list[Node]:
    return capture_chances(using, transitions.intervals[bird, occasion], missed)
