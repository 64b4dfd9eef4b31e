"""The probability of each history, as a product of segments.

A capture reveals where a bird is, so its history splits there into segments, which are independent
given its hidden class. The unknown positions within one are summed out by the forward algorithm.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices
from bandkit.errors import InputError
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories, Captures
from bandkit.histories.reduction import equal_rows, take_rows
from bandkit.inference.hmm.classes import BirdClass
from bandkit.inference.hmm.forward import NOTHING, RECOVERED, Interval, forward, never_again, step
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel.circuit import ONE, ZERO, Circuit, Node

MAX_NODES = 20_000_000

# A year of a history is two bytes: how the interval went, then the next occasion's capture.
_SKIPPED = NOT_SAMPLED % 256


@dataclass(eq=False)
class _Prefix:
    """The start of a segment: its probability by where the bird now is."""

    bird: BirdClass
    occasion: int
    belief: list[Node]
    longer: dict[bytes, "_Prefix"]


class HistoryNodes:
    """Arrays have a row for each of `captures`, and a column for each class of a mixture."""

    def __init__(self, transitions: Transitions, histories: CaptureHistories) -> None:
        self._transitions, self._builder = transitions, _Segments(transitions)
        self.circuit, self.captures = self._builder.circuit, Captures.of(histories)
        self._is_hidden = transitions.structure.has_hidden_classes
        kept = which = np.arange(len(histories.count))
        if histories.individual:
            kept, which = equal_rows(histories)
        distinct = take_rows(replace(histories, individual={}), kept)
        _refuse_partly_sampled(distinct)
        self._paths = list(self._all_paths(distinct))
        """By distinct history and class: its share, then each capture's pattern and segment."""
        starts = np.cumsum([0, *(len(own[0]) // 2 for own in self._paths)])
        row, is_first = self.captures.row, self.captures.is_first
        self._capture = starts[which[row]] + np.arange(len(row)) - np.flatnonzero(is_first)[row]

    def factors(self) -> tuple[Indices, Indices]:
        """Rows, in order, and nodes. A row's probability is the product of its nodes."""
        if self._is_hidden:
            first = self.captures.is_first
            each, which = np.unique(self.with_whole_history()[first], axis=0, return_inverse=True)
            nodes = np.array([self.circuit.total(own) for own in each.tolist()])
            return self.captures.row[first], nodes[which.ravel()]
        width = 1 + self._transitions.model.uses_secondaries
        pairs = np.array([node for (path,) in self._paths for node in path[1:]]).reshape(-1, 2)
        return np.repeat(self.captures.row, width), pairs[self._capture, -width:].ravel()

    def with_past(self, with_pattern: bool) -> Indices:
        """Up to a factor, the chance of the class and of the history as far as this capture."""
        return self._gathered(lambda so_far: so_far[with_pattern:-1:2])

    def with_whole_history(self) -> Indices:
        return self._gathered(lambda so_far: so_far[-1:] * (len(so_far) // 2))

    def _gathered(self, pick: Callable[[list[Node]], list[Node]]) -> Indices:
        if not self._is_hidden:
            return np.full((len(self._capture), 1), ONE)
        picked = ([pick([*accumulate(p, self.circuit.times)]) for p in own] for own in self._paths)
        return np.array([nodes for own in picked for nodes in zip(*own, strict=True)])[
            self._capture
        ]

    def _all_paths(self, histories: CaptureHistories) -> Iterator[list[list[Node]]]:
        transitions, primaries = self._transitions, histories.primaries
        events = np.zeros((*primaries.shape, 2), dtype=np.int8)
        recovered = histories.recovered
        events[:, :, 0] = np.where(recovered > 0, recovered + 1, histories.resighted)
        events[:, :-1, 1] = NOT_SAMPLED if transitions.model.monitored else primaries[:, 1:]
        cohorts = zip(histories.group.tolist(), histories.first.tolist(), strict=True)
        in_each_mixture = cache(transitions.classes.in_each_mixture)
        for row, cohort in enumerate(cohorts):
            history = primaries[row].tolist(), events[row].tobytes(), histories.captured[row]
            birds = in_each_mixture(transitions.cohorts[cohort])
            paths = [
                [share, *self._builder.path(bird, *history, bool(histories.removed[row]))]
                for share, bird in zip(transitions.shares[cohort], birds, strict=True)
            ]
            if all(ZERO in path for path in paths):
                raise InputError(_impossible(histories, row))
            if len(self.circuit) > MAX_NODES:
                raise InputError("The histories are too many and too long to fit. Narrow --years.")
            yield paths


def _refuse_partly_sampled(histories: CaptureHistories) -> None:
    starts = np.cumsum((0, *histories.secondaries[:-1]))
    partly = (np.minimum.reduceat(histories.captured, starts, axis=1) < 0) & (
        histories.primaries >= 0
    )
    if partly.any():
        raise InputError(
            f"In {histories.years[partly.any(axis=0).argmax()]}, some birds are unsampled "
            "on only some secondary occasions. If nobody trapped then, write 0 there and use "
            "--fix 'p[time=...,secondary=...]=0'."
        )


def _trimmed(events: bytes, removed: bool) -> bytes:
    """Up to the last year in which anything is recorded."""
    length = len(events.rstrip(bytes([NOTHING, _SKIPPED] if removed else [NOTHING])))
    ending = events[:length]
    # A bird taken at a resighting has no further chance of capture.
    return ending + bytes([_SKIPPED if removed else NOTHING] * (length % 2))


class _Segments:
    def __init__(self, transitions: Transitions) -> None:
        self.transitions, self.circuit = transitions, transitions.circuit.copy()
        self._releases: dict[tuple[BirdClass, int, int], _Prefix] = {}
        self._done: dict[tuple, tuple[Node, BirdClass, BirdClass]] = {}
        self._steps: dict[tuple[BirdClass, int, bytes], list[list[Node]]] = {}
        self._patterns: dict[tuple[BirdClass, int, bytes], Node] = {}
        self._starts = np.cumsum((0, *transitions.layout.secondaries)).tolist()
        self._is_robust = transitions.model.uses_secondaries

    def path(
        self, bird: BirdClass, states: list[int], events: bytes, captured: NDArray, removed: bool
    ) -> Iterator[Node]:
        """For each capture: the chance of its pattern within the occasion, and of what follows."""
        captures = [occasion for occasion, state in enumerate(states) if state > 0]
        caught_as, is_monitored = bird, self.transitions.model.monitored
        for start, end in zip(captures, [*captures[1:], None], strict=True):
            own = events[2 * start : 2 * end] if end else _trimmed(events[2 * start :], removed)
            if self._is_robust:
                pattern = captured[self._starts[start] : self._starts[start + 1]].tobytes()
                if removed and not own:  # taken at this capture, it missed no later secondary
                    pattern = pattern.rstrip(bytes(1))
            yield self.secondary_history(caught_as, start, pattern) if self._is_robust else ONE
            is_open = end is None and not removed
            if is_monitored and (end or is_open):  # each watched interval stands alone
                own, is_open = events[2 * start : 2 * start + 2], False
            node, caught_as, bird = self.segment(bird, start, states[start], own, is_open)
            yield node

    def segment(
        self, bird: BirdClass, occasion: int, state: int, events: bytes, is_open: bool
    ) -> tuple[Node, BirdClass, BirdClass]:
        """Its probability, the class that the bird is caught as at its end, and its class then."""
        key = (bird, occasion, state, events, is_open)
        if key not in self._done:
            before = prefix = self._release(bird, occasion, state)
            for index in range(0, len(events), 2):
                year = events[index : index + 2]
                before, prefix = prefix, prefix.longer.get(year) or self._extend(prefix, year)
            caught_as = self.transitions.classes.caught_as(before.bird)
            self._done[key] = (self._close(prefix, is_open), caught_as, prefix.bird)
        return self._done[key]

    def secondary_history(self, bird: BirdClass, occasion: int, pattern: bytes) -> Node:
        """The probability of this pattern within an occasion, given any capture in it."""
        key = (bird, occasion, pattern)
        if key not in self._patterns:
            circuit, node = self.circuit, ONE
            p, c = self.transitions.secondaries[bird, occasion]
            for secondary, is_caught in enumerate(pattern):
                rate = (c if any(pattern[:secondary]) else p)[secondary]
                node = circuit.times(node, rate if is_caught else circuit.minus(ONE, rate))
            self._patterns[key] = circuit.ratio(node, circuit.any_of(p))
        return self._patterns[key]

    def _release(self, bird: BirdClass, occasion: int, state: int) -> _Prefix:
        if (bird, occasion, state) not in self._releases:
            size = len(self.transitions.intervals[bird, occasion].caught) + 1
            belief = [self.circuit.indicator(position == state - 1) for position in range(size)]
            self._releases[bird, occasion, state] = _Prefix(bird, occasion, belief, {})
        return self._releases[bird, occasion, state]

    def _extend(self, prefix: _Prefix, year: bytes) -> _Prefix:
        key = (prefix.bird, prefix.occasion, year)
        if key not in self._steps:
            interval, circuit = self.transitions.intervals[key[:2]], self.circuit
            capture = NOT_SAMPLED if year[1] == _SKIPPED else year[1]
            if prefix.occasion + 1 == len(self.transitions.layout.years):
                interval = _ended(circuit, interval, year[0])
            self._steps[key] = step(circuit, interval, year[0], capture)
        belief = forward(self.circuit, prefix.belief, self._steps[key])
        bird = self.transitions.classes.a_year_on(prefix.bird)
        return prefix.longer.setdefault(year, _Prefix(bird, prefix.occasion + 1, belief, {}))

    def _close(self, prefix: _Prefix, is_open: bool) -> Node:
        later = self.transitions.intervals.get((prefix.bird, prefix.occasion)) if is_open else None
        seen_again = later.seen_again if later else [ZERO] * (len(prefix.belief) - 1)
        return never_again(self.circuit, prefix.belief, seen_again)


def _ended(circuit: Circuit, last: Interval[Node], fate: int) -> Interval[Node]:
    """Whether a bird survives the last interval is never known, so the two are one term."""
    dies = list(last.dies)
    if fate < RECOVERED:
        dies[fate] = list(map(circuit.total, zip(last.survives[fate], dies[fate], strict=True)))
    return replace(last, survives=[[ZERO] * len(last.caught)], dies=dies)


def _impossible(histories: CaptureHistories, row: int) -> str:
    def years(happened: NDArray) -> str:
        return ", ".join(str(histories.years[i]) for i in np.flatnonzero(happened)) or "never"

    labels = ", ".join(f"{k}={v}" for k, v in histories.groups[histories.group[row]].items())
    return (
        f"The fixed parameters rule out a history that {histories.count[row]:g} of the birds have "
        f"({labels}; caught {years(histories.primaries[row] > 0)}; resighted "
        f"{years(histories.resighted[row])}; recovered {years(histories.recovered[row])}). "
        "Change --fix, or leave those records out."
    )
