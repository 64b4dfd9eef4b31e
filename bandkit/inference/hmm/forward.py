"""The forward recursion, for the likelihood's circuit and for the arrays of checks and simulation.

A bird's belief is a probability for each position, and last for being dead, jointly with its
history so far. docs/engine.md has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from bandkit.models.probability import Arithmetic

T = TypeVar("T")
NOTHING, RESIGHTED, RECOVERED = range(3)
"""How a bird is seen in an interval. A recovery in the area of index a is `RECOVERED + a`."""


@dataclass(frozen=True, eq=False)
class Interval(Generic[T]):
    """The probabilities of one class of bird over one interval, by the position in which it starts.

    Positions run over states within statuses, so the first are those where birds are caught.
    """

    survives: Sequence[Sequence[T]]
    """By how it is seen, `NOTHING` or `RESIGHTED`, then by position."""
    dies: Sequence[Sequence[T]]
    """Likewise, and also by the area of a recovery."""
    moves: Sequence[Sequence[T]]
    """By position, then position reached. After the last occasion a survivor stays."""
    caught: Sequence[T]
    """On the next occasion, by position reached."""
    seen_again: Sequence[T]
    """In any way, in this interval or later."""


def capture_chances(using: Arithmetic[T], interval: Interval[T], capture: Any) -> list[T]:
    """P(`capture`) by position reached. It is 1 + a state, 0 if missed, or `NOT_SAMPLED`."""
    missed, not_caught = using.indicator(capture == 0), using.indicator(capture <= 0)
    chances = []
    for position, p in enumerate(interval.caught):
        here = using.times(using.indicator(capture == position + 1), p)
        chances.append(using.total([here, using.minus(not_caught, using.times(missed, p))]))
    return [*chances, not_caught]


def step(using: Arithmetic[T], interval: Interval[T], fate: Any, capture: Any) -> list[list[T]]:
    """P(a position at the next occasion, with this `fate` and `capture`), by to and then from."""
    is_seen_as = [using.indicator(fate == way) for way in range(len(interval.dies))]
    survives, dies = (
        [using.dot(zip(is_seen_as, ways, strict=False)) for ways in zip(*table, strict=True)]
        for table in (interval.survives, interval.dies)
    )
    *seen, unseen = capture_chances(using, interval, capture)
    arrives = [
        [using.times(s, using.times(move, chance)) for s, move in zip(survives, moves, strict=True)]
        for chance, moves in zip(seen, zip(*interval.moves, strict=True), strict=True)
    ]
    dead = [using.times(chance, unseen) for chance in (*dies, is_seen_as[NOTHING])]
    return [*([*row, using.indicator(False)] for row in arrives), dead]


def forward(using: Arithmetic[T], belief: Sequence[T], matrix: Sequence[Sequence[T]]) -> list[T]:
    """The belief one `step` on."""
    return [using.dot(zip(belief, row, strict=True)) for row in matrix]


def never_again(using: Arithmetic[T], belief: Sequence[T], seen_again: Sequence[T]) -> T:
    """The probability of a history that ends here."""
    one = using.indicator(True)
    unseen = [using.minus(one, chance) for chance in seen_again]
    return using.dot(zip(belief, [*unseen, one], strict=True))
