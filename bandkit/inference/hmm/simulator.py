"""Running a model forwards, to simulated or expected histories."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector, distinct_rows
from bandkit.errors import InputError
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.individual import yearly_columns
from bandkit.histories.reduction import merge_equal_rows
from bandkit.inference.hmm.birds import BirdTapes, normal_grid
from bandkit.inference.hmm.forward import (
    RECOVERED,
    RESIGHTED,
    Interval,
    capture_chances,
    forward,
    step,
)
from bandkit.inference.hmm.rates import Rates, RateTables
from bandkit.models.probability import NUMBERS

MAX_HISTORIES = 5_000_000


def simulate_histories(
    tables: RateTables, cells: Vector, rng: np.random.Generator | None
) -> CaptureHistories:
    """Simulate the layout's cohorts; or without `rng`, give each history's expected count."""
    return merge_equal_rows(HistorySimulator(tables, cells, rng).run())


class HistorySimulator:
    """Birds with the same history so far stay in one row, which splits on what is seen next.

    So the cost follows distinct histories, and not birds. A row's `belief` is given its history.
    """

    def __init__(
        self,
        tables: RateTables,
        cells: Vector,
        rng: np.random.Generator | None,
        birds: CaptureHistories | None = None,
    ) -> None:
        """`birds` are marked in place of the layout's, with their own covariates."""
        self._tables, self._cells, self._rates, self._rng = tables, cells, tables(cells), rng
        self._layout = tables.transitions.layout
        self._banded = birds or self._layout.birds
        self._covariates = (
            tables.transitions.features.of_birds(self._banded) if self._banded else {}
        )
        self._starts = np.cumsum((0, *self._layout.secondaries))
        self.marked = self._marked()
        """A row for each profile: birds that are alike in all that decides their rates."""
        self.tapes = self._tapes(self.marked["bird"], self.marked["effects"])
        """Their rows are the profiles."""
        self.rows: dict[str, Any] = {}

    def run(self) -> CaptureHistories:
        """The histories of `rows`, in which birds of different profiles stay apart."""
        layout = self._layout
        for occasion in range(len(layout.years)):
            self.mark(occasion)
            self.pass_interval(occasion)
            if occasion + 1 < len(layout.years):
                self.reach(occasion + 1)
        rows = {k: v for k, v in self.rows.items() if k not in ("kind", "belief", "profile")}
        shared = {k: v for k, v in vars(layout).items() if k not in ("marked", "birds")}
        bird = self.marked["bird"][self.rows["profile"]]
        individual = {name: values[bird] for name, values in self._columns().items()}
        removed = np.zeros(len(bird), dtype=bool)
        return CaptureHistories(**shared, **rows, removed=removed, individual=individual)

    def _columns(self) -> dict[str, Vector]:
        """With the values that were used: a simulated bird may outlive the real one's record."""
        columns = dict(self._banded.individual) if self._banded else {}
        for name, by_year in yearly_columns(columns).items():
            for used, year in zip(
                self._covariates.get(name, np.empty(0)).T, self._layout.years, strict=False
            ):
                if year in by_year:
                    columns[by_year[year]] = np.where(np.isnan(used), columns[by_year[year]], used)
        return columns

    def _marked(self) -> dict[str, Any]:
        transitions, birds = self._tables.transitions, self._banded
        if birds is None:
            group, first, state = np.nonzero(self._layout.marked)
            count = self._layout.marked[group, first, state]
        else:
            group, first, count = birds.group, birds.first, birds.count
            state = birds.primaries[np.arange(len(first)), first].astype(int) - 1
        self.rows = {
            "group": group,
            "first": first,
            "state": state,
            "count": count if self._rng is None else np.rint(count),
            "kind": self._tables.kind_when_marked[group, first],
            "bird": np.arange(len(group)),
        }
        if transitions.structure.mixtures > 1:
            like, case = distinct_rows(np.c_[group, first])
            cases = np.array([transitions.shares[group[n], first[n]] for n in like])
            bird = self.rows["bird"]
            tapes = self._tapes(bird, np.zeros((len(bird), len(transitions.varied))))
            mixture = self._split(tapes.all_values(self._cells[None], cases, case, bird)[0].T[1:])
            self.rows["kind"] = self._tables.kind_in_mixture[self.rows["kind"], mixture]
        grid, point = normal_grid(transitions), np.zeros(len(self.rows["count"]), dtype=int)
        if transitions.varied:  # the grid is so fine that its points serve as normal draws
            point = self._split(np.outer(grid.weights[1:], 1 + point))
        return self.rows | {"effects": grid.points.T[point]}

    def _tapes(self, bird: NDArray, effects: Vector) -> BirdTapes:
        transitions = self._tables.transitions
        own = {name: column[bird] for name, column in self._covariates.items()}
        return BirdTapes(transitions, transitions.circuit, own, effects)

    def mark(self, occasion: int) -> None:
        profile = np.flatnonzero(self.marked["first"] == occasion)
        size, occasions, state = (
            len(profile),
            len(self._layout.years),
            self.marked["state"][profile],
        )
        new = {
            **{name: self.marked[name][profile] for name in ("group", "count", "kind")},
            "profile": profile,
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
        return self._own_rates(occasion).intervals

    def _own_rates(self, occasion: int) -> Rates:
        return self.rates_of(self.rows["kind"], self.rows["profile"], occasion)

    def rates_of(self, kind: NDArray, profile: NDArray, occasion: int) -> Rates:
        """Arrays that end in an axis of these birds."""
        if not self.tapes.differ:
            return Rates.of([table[..., kind, occasion] for table in self._rates.tables])
        nodes = [table[..., occasion] for table in self._tables.nodes.tables]
        flat = [table.reshape(-1, table.shape[-1]) for table in nodes]
        cases = np.concatenate(flat).T
        values = self.tapes.all_values(self._cells[None], cases, kind, profile)[0].T
        parts = np.split(values, np.cumsum([len(table) for table in flat[:-1]]))
        return Rates.of(
            [own.reshape(*t.shape[:-1], len(kind)) for own, t in zip(parts, nodes, strict=True)]
        )

    def _believe(self, joint: Vector) -> None:
        self.rows["belief"] = (joint / joint.sum(axis=0)).T

    def _record_captures(self, occasion: int, state: NDArray) -> None:
        start = self._starts[occasion]
        if not self._tables.transitions.model.uses_secondaries:
            self.rows["captured"][state > 0, start] = state[state > 0]
            return
        self.rows["is_caught"] = state > 0
        for secondary in range(self._layout.secondaries[occasion]):
            rates = self._own_rates(occasion)
            p = rates.p[secondary:]
            still_to_come = 1 - np.prod(1 - p, axis=0)
            first = np.divide(p[0], still_to_come, out=0 * p[0], where=still_to_come > 0)
            first[~p[1:].any(axis=0) & (p[0] > 0)] = 1  # the last chance, free of rounding
            before = self.rows["captured"][:, start : start + secondary].any(axis=1)
            chance = np.where(before, rates.c[secondary], first)
            outcome = self._split([chance * self.rows["is_caught"]])
            self.rows["captured"][:, start + secondary] |= outcome.astype(np.int8)
        del self.rows["is_caught"]

    def _split(self, seen: Any) -> NDArray:
        """Divide each row among outcomes, 0 being none of `seen`, and give each new row's."""
        chances = np.column_stack([1 - np.sum(seen, axis=0), *seen])
        if chances.min(initial=0) < -1e-9:
            advice = " That is so of some birds only. In seber's form, with r, it cannot happen."
            raise InputError(
                "These rates are impossible: survival and recovery add up to over 1."
                + advice * bool(self._tables.transitions.slopes)
            )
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
