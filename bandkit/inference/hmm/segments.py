"""The probability of each history, as a product of segments.

A capture reveals where a bird is, so its history splits there into independent segments.
The unknown positions within a segment are summed out by the forward algorithm.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.inference.hmm.classes import BirdClass
from bandkit.inference.hmm.forward import NOTHING, RECOVERED, Interval, forward, never_again, step
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel.circuit import ONE, ZERO, Circuit, Node

MAX_NODES = 20_000_000

# A year of a history is two bytes: how the interval went, then the next occasion's capture.
_SKIPPED = NOT_SAMPLED % 256


@dataclass(frozen=True)
class Factors:
    """log P(history `row`) is the sum of `power` * log(`node`) over that row's entries."""

    circuit: Circuit
    row: NDArray[np.int64]
    node: NDArray[np.int64]
    power: NDArray[np.float64]


@dataclass(eq=False)
class _Prefix:
    """The start of a segment: its probability by where the bird now is."""

    bird: BirdClass
    occasion: int
    belief: list[Node]
    longer: dict[bytes, "_Prefix"]


def history_factors(transitions: Transitions, histories: CaptureHistories) -> Factors:
    builder = _Segments(transitions)
    primaries = histories.primaries
    events = np.zeros((*primaries.shape, 2), dtype=np.int8)
    events[:, :, 0] = np.where(
        histories.recovered > 0, histories.recovered + 1, histories.resighted
    )
    events[:, :-1, 1] = primaries[:, 1:]
    starts = np.cumsum((0, *histories.secondaries)).tolist()
    is_robust = transitions.model.uses_secondaries
    partly = (np.minimum.reduceat(histories.captured, starts[:-1], axis=1) < 0) & (primaries >= 0)
    if partly.any():
        raise InputError(
            f"In {histories.years[partly.any(axis=0).argmax()]}, some birds are unsampled "
            "on only some secondary occasions. If nobody trapped then, write 0 there and use "
            "--fix 'p[time=...,secondary=...]=0'."
        )
    rows, nodes, powers = [], [], []
    for row, (group, removed) in enumerate(
        zip(histories.group.tolist(), histories.removed.tolist(), strict=True)
    ):
        states, history = primaries[row].tolist(), events[row].tobytes()
        captures = [occasion for occasion, state in enumerate(states) if state > 0]
        bird = caught_as = transitions.cohorts[group, captures[0]]
        found = []
        for start, end in zip(captures, [*captures[1:], None], strict=True):
            if is_robust:
                pattern = histories.captured[row, starts[start] : starts[start + 1]].tobytes()
                within, p_star = builder.secondary_history(caught_as, start, pattern)
                found += [(within, 1.0), (p_star, -1.0)]
            segment = (
                history[2 * start : 2 * end] if end else _trimmed(history[2 * start :], removed)
            )
            is_open = end is None and not removed
            node, caught_as, bird = builder.segment(bird, start, states[start], segment, is_open)
            found.append((node, 1.0))
        for node, power in found:
            if node == ZERO:
                raise InputError(_impossible(histories, row))
            rows.append(row)
            nodes.append(node)
            powers.append(power)
        if len(builder.circuit) > MAX_NODES:
            raise InputError("The histories are too many and too long to fit. Narrow --years.")
    return Factors(builder.circuit, np.array(rows), np.array(nodes), np.array(powers))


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
        self._patterns: dict[tuple[BirdClass, int, bytes], tuple[Node, Node]] = {}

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

    def secondary_history(
        self, bird: BirdClass, occasion: int, pattern: bytes
    ) -> tuple[Node, Node]:
        """The probability of this pattern within an occasion, and of any capture in it."""
        key = (bird, occasion, pattern)
        if key not in self._patterns:
            circuit, node = self.circuit, ONE
            p, c = self.transitions.secondaries[bird, occasion]
            for secondary, is_caught in enumerate(pattern):
                rate = (c if any(pattern[:secondary]) else p)[secondary]
                node = circuit.times(node, rate if is_caught else circuit.minus(ONE, rate))
            self._patterns[key] = (node, circuit.any_of(p))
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
