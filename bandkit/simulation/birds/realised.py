"""The rates that the simulated birds really had, beside the nominal ones.

Histories hold only what was seen. Each bird's hidden path is drawn here given its history,
backwards in time and in lots, so that the cost still follows distinct histories.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from bandkit.arrays import Vector
from bandkit.documents.common import At
from bandkit.documents.simulation import Moments, RealisedRate
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.labels import PERIOD, POST, age_at_release
from bandkit.histories.reduction import equal_rows, merge_equal_rows, take_rows
from bandkit.inference.hmm.derived import rate_node
from bandkit.inference.hmm.forward import RECOVERED, RESIGHTED, Interval, forward, step
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import HistorySimulator
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.ages import class_label
from bandkit.inference.spec.individual import MIXTURE
from bandkit.models.probability import NUMBERS
from bandkit.simulation.truth.linear_scale import correlation, sample_sd

_SIDES: Final = ("nominal", "realised")
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class _Tally:
    """Birds by the position in which they start an interval, then by what became of them."""

    moved: Vector
    """(positions, positions) survivors."""
    died: Vector
    resighted_alive: Vector
    resighted_dead: NDArray
    recovered: Vector
    """(positions, areas)"""
    caught: Vector
    """On the next occasion, by position reached."""


def realised_rates(
    rate_tables: RateTables,
    simulator: HistorySimulator,
    histories: CaptureHistories,
    rng: np.random.Generator,
) -> list[RealisedRate]:
    """A row for each rate, class and year: `nominal`, `realised` and the birds `at_risk`.

    `histories` is what the simulator's `run` gave. Where birds differ, a nominal rate is the mean
    of those at risk.
    """
    transitions, profile = rate_tables.transitions, simulator.rows["profile"]
    is_mixed = transitions.structure.mixtures > 1
    if not (is_mixed or transitions.slopes):  # a cohort's birds are alike, so any profile serves
        profile = profile[equal_rows(histories)[0]]
        histories = merge_equal_rows(replace(histories, individual={}))
    birds, survival = rate_tables.birds, transitions.model.annual_survival
    recoveries = [row.probability for row in transitions.model.fates if row.seen_as == "recovered"]
    free_of_survival = [str(chance) for chance in recoveries if survival not in chance.parameters]
    classes = transitions.structure.age_classes
    sums: dict[tuple, Vector] = defaultdict(lambda: np.zeros(3))
    order = np.lexsort((histories.first, histories.group))
    for group, labels in enumerate(histories.groups):
        rows = order[histories.group[order] == group]
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows[start : start + _ROWS_AT_ONCE]
            paths = _Paths(rate_tables, simulator, take_rows(histories, part), profile[part])
            for occasion, kind, age, both in paths.tallies(rng):
                if birds[kind].in_winter:  # its first tally holds the summer before, too
                    continue
                own: At = {**labels, "age": class_label(age, classes)}
                own |= {MIXTURE: birds[kind].mixture + 1} if is_mixed else {}
                # The last survival of a model may be no parameter, and then has no true value.
                _, needed = rate_node(transitions.lookup, survival, birds[kind], occasion)
                is_known = all(cell in transitions.index for cell in needed)
                pairs = zip(*(_events(transitions, one, occasion) for one in both), strict=True)
                for (name, at, events, trials), (_, _, chance, whole) in pairs:
                    if trials and chance and (is_known or name in free_of_survival):
                        key = (name, *own.items(), *at.items())
                        sums[key] += (trials * chance / whole, events, trials)
    names = list(dict.fromkeys([survival, *(key[0] for key in sums)]))
    return [
        {
            "parameter": name,
            "at": dict(at),
            "nominal": nominal / trials,
            "realised": events / trials,
            "at_risk": int(trials),
        }
        for (name, *at), (nominal, events, trials) in sorted(
            sums.items(), key=lambda item: (names.index(item[0][0]), item[0])
        )
    ]


class _Paths:
    """Histories of one group, by first capture. The position after the last means dead."""

    def __init__(
        self,
        rate_tables: RateTables,
        simulator: HistorySimulator,
        histories: CaptureHistories,
        profile: NDArray,
    ) -> None:
        self._histories, self._first = histories, histories.first
        self._caught = histories.primaries.astype(int)
        self._size = len(rate_tables.nodes.intervals.caught)
        labels, structure = histories.groups[histories.group[0]], rate_tables.transitions.structure
        self._oldest, entry = structure.age_classes - 1, age_at_release(labels)
        self._ageing = structure.model.ageing
        has_wintered = bool(structure.model.post_season) and labels.get(PERIOD) == POST
        self._entry = self._oldest if entry is None else entry + has_wintered
        kind = simulator.marked["kind"][profile]
        self._belief = np.eye(self._size + 1)[self._caught[np.arange(len(kind)), self._first] - 1]
        self._next = np.pad(self._caught[:, 1:], ((0, 0), (0, 1)))
        self._steps: list[tuple[int, NDArray, Vector, Interval[Any]]] = []
        for occasion in range(self._first[0], len(histories.years)):
            marked = np.count_nonzero(self._first <= occasion)
            dead, capture = histories.recovered[:marked, occasion], self._next[:marked, occasion]
            fate = np.where(dead, dead + RESIGHTED, histories.resighted[:marked, occasion])
            year = simulator.rates_of(kind[:marked], profile[:marked], occasion).intervals
            matrix = step(NUMBERS, year, fate, capture)
            # After the last occasion, a survival that is no parameter can leave a chance below 0.
            to_from = np.maximum([np.broadcast_arrays(*row) for row in matrix], 0)
            before: Any = self._belief[:marked].T
            self._steps.append(
                (occasion, kind[:marked].copy(), np.moveaxis(to_from * before, 2, 0), year)
            )
            self._belief[:marked] = _normalised(
                np.transpose(forward(NUMBERS, before, list(to_from)))
            )
            kind[:marked] = rate_tables.kind_a_year_on[kind[:marked]]

    def tallies(self, rng: np.random.Generator) -> Iterator[tuple[int, int, int, list[_Tally]]]:
        """By occasion, last first, kind of bird and age class: what befell, and what was due."""
        birds = rng.multinomial(self._histories.count.astype(np.int64), self._belief)
        for occasion, kind, joint, year in reversed(self._steps):
            came_from = rng.multinomial(birds[: len(kind)], _normalised(joint))
            since = occasion - self._first[: len(kind)]
            age = np.minimum(self._entry + self._ageing * since, self._oldest)
            for own in sorted(set(zip(kind.tolist(), age.tolist(), strict=True))):
                rows = np.flatnonzero((kind == own[0]) & (age == own[1]))
                due = _expected(came_from[rows].sum(axis=1)[:, :-1].T, year, rows)
                yield occasion, *own, [self._tally(came_from[rows], rows, occasion), due]
            birds = came_from.sum(axis=1)

    def _tally(self, came_from: NDArray, rows: NDArray, occasion: int) -> _Tally:
        histories, size = self._histories, self._size
        lived, died = came_from[:, :size, :size], came_from[:, size, :size]
        resighted = histories.resighted[rows, occasion]
        areas = np.eye(max(len(histories.areas), 1) + 1)[histories.recovered[rows, occasion], 1:]
        is_caught = self._next[rows, occasion] > 0
        return _Tally(
            lived.sum(axis=0).T,
            died.sum(axis=0),
            resighted @ lived.sum(axis=1),
            resighted @ died,
            died.T @ areas,
            is_caught @ lived.sum(axis=2),
        )


def _normalised(weights: Vector) -> Vector:
    total = weights.sum(axis=-1, keepdims=True)
    return np.divide(weights, total, out=np.zeros_like(weights), where=total > 0)


def _expected(alive: Vector, year: Interval[Any], rows: NDArray) -> _Tally:
    """From the birds `alive` by position and row, each with the rates of its row."""
    survives, dies, moves, caught = (
        np.asarray(own)[..., rows] for own in (year.survives, year.dies, year.moves, year.caught)
    )
    moved = (alive * survives.sum(axis=0))[:, None] * moves
    return _Tally(
        moved.sum(axis=-1),
        (alive * (1 - survives.sum(axis=0))).sum(axis=-1),
        (alive * survives[RESIGHTED]).sum(axis=-1),
        (alive * dies[RESIGHTED]).sum(axis=-1),
        (alive * dies[RECOVERED:]).sum(axis=-1).T,
        (moved.sum(axis=0) * caught).sum(axis=-1),
    )


def _events(
    transitions: Transitions, tally: _Tally, occasion: int
) -> Iterator[tuple[str, At, float, float]]:
    """Each rate's name, labels, events and trials. A product of parameters is named as declared."""
    model, layout, states = transitions.model, transitions.layout, transitions.n_states
    time = {"time": layout.years[occasion]}

    for state in range(states):
        at = _label("state", layout.states, state)
        if model.fates_by_status:
            for index, status in enumerate(model.statuses):
                where = at | {"status": status}
                yield from _fates(transitions, status, tally, [index * states + state], where, time)
        else:
            own = list(range(state, len(tally.died), states))
            yield from _fates(transitions, model.statuses[0], tally, own, at, time)
        if not model.uses_recaptures or occasion + 1 == len(layout.years):
            continue
        capture, then = (
            "p_star" if model.uses_secondaries else str(model.capture),
            layout.years[occasion + 1],
        )
        yield capture, at | {"time": then}, tally.caught[state], tally.moved[:, state].sum()
        for move, to in product(model.moves, range(states)):
            if move.probability.parameters and move.probability.is_product:
                start = model.statuses.index(move.origin) * states + state
                end = model.statuses.index(move.destination) * states + to
                where = at | _label("to", layout.states, to) | time
                yield (
                    str(move.probability),
                    where,
                    tally.moved[start, end],
                    tally.moved[start].sum(),
                )


def _fates(
    transitions: Transitions, status: str, tally: _Tally, positions: list[int], at: At, time: At
) -> Iterator[tuple[str, At, float, float]]:
    """Of the birds that start in these positions, and have the fates of this status."""
    model, fates = transitions.model, transitions.model.fates_in(status)
    lived, died = tally.moved[positions].sum(), tally.died[positions].sum()
    recovered = tally.recovered[positions].sum(axis=0)
    yield model.annual_survival, at | time, lived, lived + died
    for fate in (fate for fate in fates if fate.seen_as == "recovered" and not model.monitored):
        name = str(fate.probability)
        if model.recovers_given_death and not model.uses_areas:
            name, given_death = (
                "f",
                set(fate.probability.parameters) - {*model.with_role("survival")},
            )
            yield " * ".join(sorted(given_death)), at | time, recovered[0], died
        for area, found in enumerate(recovered):
            where = at | _label("area", transitions.layout.areas, area)
            yield name, where | time, found, lived + died
    for fate in (fate for fate in fates if fate.seen_as == "resighted"):
        names = [n for n in fate.probability.parameters if n in model.with_role("resighting")]
        seen = (tally.resighted_alive if fate.survives else tally.resighted_dead)[positions].sum()
        yield " * ".join(names), at | time, seen, lived if fate.survives else died - recovered.sum()


def _label(variable: str, names: tuple[str, ...], index: int) -> At:
    return {variable: names[index]} if names else {}


def yearly_moments(rows: list[RealisedRate]) -> list[Moments]:
    """Each rate's mean and SD over the years, and survival's rho with f, by way of logits."""
    series: dict[tuple, dict[int, RealisedRate]] = defaultdict(dict)
    for row in rows:
        labels = dict(row["at"])
        year = labels.pop("time")
        series[row["parameter"], *labels.items()][year] = row
    found: list[Moments] = []
    for (name, *at), years in series.items():
        own, moments = _logits(years, years), dict[str, Any](sd=[None] * 2, rho=[None] * 2)
        if np.isfinite(own).all():
            moments |= {"mean": expit(own.mean(axis=1)), "sd": list(map(sample_sd, own))}
        else:  # a year of 0 or 1 has no logit
            moments["mean"] = np.average(expit(own), 1, [row["at_risk"] for row in years.values()])
        recovery = series.get(("f", *at), {}) if name == "S" else {}
        both = [year for year in years if year in recovery]
        pair = _logits(years, both), _logits(recovery, both)
        if np.isfinite(pair).all():
            moments["rho"] = list(map(correlation, *pair))
        nominal, realised = ({k: moments[k][i] for k in ("mean", "sd", "rho")} for i in range(2))
        found.append(Moments(parameter=name, at=dict(at), nominal=nominal, realised=realised))
    return found


def _logits(years: dict[int, RealisedRate], among: Iterable[int]) -> Vector:
    return logit([[years[year][side] for year in among] for side in _SIDES])
