"""Running a model forwards, to simulated or expected histories."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.reduction import merge_equal_rows
from bandkit.inference.hmm.forward import (
    RECOVERED,
    RESIGHTED,
    Interval,
    capture_chances,
    forward,
    step,
)
from bandkit.inference.hmm.rates import RateTables
from bandkit.models.probability import NUMBERS

MAX_HISTORIES = 5_000_000


def simulate_histories(
    tables: RateTables, cells: Vector, rng: np.random.Generator | None
) -> CaptureHistories:
    """Simulate the layout's cohorts; or without `rng`, give each history's expected count."""
    layout, simulator = tables.transitions.layout, HistorySimulator(tables, cells, rng)
    for occasion in range(len(layout.years)):
        simulator.mark(occasion)
        simulator.pass_interval(occasion)
        if occasion + 1 < len(layout.years):
            simulator.reach(occasion + 1)
    rows = {k: v for k, v in simulator.rows.items() if k not in ("kind", "belief")}
    shared = {name: value for name, value in vars(layout).items() if name != "marked"}
    removed = np.zeros(len(rows["count"]), dtype=bool)
    return merge_equal_rows(CaptureHistories(**shared, **rows, removed=removed))


class HistorySimulator:
    """Birds with the same history so far stay in one row, which splits on what is seen next.

    So the cost follows distinct histories, and not birds. A row's `belief` is given its history.
    """

    def __init__(self, tables: RateTables, cells: Vector, rng: np.random.Generator | None) -> None:
        self._tables, self._rates, self._rng = tables, tables(cells), rng
        self._layout = tables.transitions.layout
        self._starts = np.cumsum((0, *self._layout.secondaries))
        self.rows: dict[str, Any] = {}

    def mark(self, occasion: int) -> None:
        marked = self._layout.marked[:, occasion]
        group, state = np.nonzero(marked)
        size, occasions = len(group), len(self._layout.years)
        new = {
            "group": group,
            "count": marked[group, state] if self._rng is None else np.rint(marked[group, state]),
            "kind": self._tables.kind_when_marked[group, occasion],
            "belief": np.eye(len(self._rates.intervals.caught) + 1)[state],
            "captured": np.zeros((size, self._starts[-1]), dtype=np.int8),
            "recovered": np.zeros((size, occasions), dtype=np.int8),
            "resighted": np.zeros((size, occasions), dtype=bool),
        }
        earlier = len(self.rows.get("group", ()))
        self.rows = {k: np.concatenate([self.rows.get(k, v[:0]), v]) for k, v in new.items()}
        self._record_captures(occasion, np.pad(state + 1, (earlier, 0)))

    def pass_interval(self, occasion: int) -> None:
        year = self._interval(occasion)
        seen: Any = [np.add(year.survives[RESIGHTED], year.dies[RESIGHTED]), *year.dies[RECOVERED:]]
        fate = self._split(forward(NUMBERS, self.rows["belief"].T[:-1], seen))
        self.rows["resighted"][:, occasion] = fate == RESIGHTED
        self.rows["recovered"][:, occasion] = np.maximum(fate - RESIGHTED, 0)
        matrix = step(NUMBERS, self._interval(occasion), fate, NOT_SAMPLED)
        self._believe(np.array(forward(NUMBERS, self.rows["belief"].T, matrix)))

    def reach(self, occasion: int) -> None:
        caught = self.rows["belief"].T[:-1] * self._interval(occasion - 1).caught
        state = self._split(caught[: self._tables.transitions.n_states])
        chances = capture_chances(NUMBERS, self._interval(occasion - 1), state)
        self._believe(self.rows["belief"].T * chances)
        ages = [self._tables.kind_a_year_on, np.arange(len(self._tables.birds))]
        before, after = ages if self._tables.transitions.model.ages_before_capture else ages[::-1]
        self.rows["kind"] = before[self.rows["kind"]]
        self._record_captures(occasion, state)
        self.rows["kind"] = after[self.rows["kind"]]

    def _interval(self, occasion: int) -> Interval[Any]:
        return self._rates.interval(self.rows["kind"], occasion)

    def _believe(self, joint: Vector) -> None:
        self.rows["belief"] = (joint / joint.sum(axis=0)).T

    def _record_captures(self, occasion: int, state: NDArray) -> None:
        start = self._starts[occasion]
        if not self._tables.transitions.model.uses_secondaries:
            self.rows["captured"][state > 0, start] = state[state > 0]
            return
        self.rows["is_caught"] = state > 0
        for secondary in range(self._layout.secondaries[occasion]):
            p = self._rates.p[secondary:, self.rows["kind"], occasion]
            still_to_come = 1 - np.prod(1 - p, axis=0)
            first = np.divide(p[0], still_to_come, out=0 * p[0], where=still_to_come > 0)
            first[~p[1:].any(axis=0) & (p[0] > 0)] = 1  # the last chance, free of rounding
            before = self.rows["captured"][:, start : start + secondary].any(axis=1)
            chance = np.where(before, self._rates.c[secondary, self.rows["kind"], occasion], first)
            outcome = self._split([chance * self.rows["is_caught"]])
            self.rows["captured"][:, start + secondary] |= outcome.astype(np.int8)
        del self.rows["is_caught"]

    def _split(self, seen: Any) -> NDArray:
        """Divide each row among outcomes, 0 being none of `seen`, and give each new row's."""
        chances = np.column_stack([1 - np.sum(seen, axis=0), *seen])
        if chances.min(initial=0) < -1e-9:
            raise InputError("These rates are impossible: survival and recovery add up to over 1.")
        chances = np.clip(chances, 0, 1)
        chances /= chances.sum(axis=1, keepdims=True)
        count = self.rows["count"]
        if self._rng is None:
            counts = count[:, None] * chances
        else:
            counts = self._rng.multinomial(count.astype(np.int64), chances).astype(float)
        row, outcome = np.nonzero(counts)
        if len(row) > MAX_HISTORIES:
            raise InputError(
                f"That gives over {MAX_HISTORIES:,} distinct histories. Use fewer years."
            )
        self.rows = {name: part[row] for name, part in self.rows.items()}
        self.rows["count"] = counts[row, outcome]
        return outcome
