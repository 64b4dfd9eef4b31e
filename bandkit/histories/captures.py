"""Capture histories: the one form in which every model sees its data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices, Vector

NOT_SAMPLED = -1


@dataclass(frozen=True, eq=False)
class CaptureHistories:
    """Histories of birds over k occasions, each followed by an interval.

    A row stands for `count` birds with the same history. It starts at its first capture.
    """

    years: tuple[int, ...]
    """The label of each occasion."""
    intervals: tuple[float, ...]
    """The length in years of the interval after each occasion."""
    secondaries: tuple[int, ...]
    """The number of secondary occasions in each occasion; all 1 without a robust design."""
    groups: tuple[dict[str, str], ...]
    """Each group's labels. All have the same keys, with `age` at banding.

    A bird with `period` post was banded in the winter before the occasion of its first capture.
    """
    group: NDArray[np.int64]
    """(rows,) index into `groups`."""
    count: NDArray[np.float64]
    """(rows,) birds, above zero. A fraction acts as a weight."""
    captured: NDArray[np.int8]
    """(rows, sum(secondaries)): 0, or 1 + the state's index, or NOT_SAMPLED."""
    recovered: NDArray[np.int8]
    """(rows, k): 0, or 1 + the index of the area where it was found dead in the interval."""
    resighted: NDArray[np.bool_]
    """(rows, k): seen alive in the interval. Never set in the interval of a recovery."""
    removed: NDArray[np.bool_]
    """(rows,) not released after its last live encounter."""
    states: tuple[str, ...] = ()
    """Capture states; empty if the data have none, and then a capture is 1."""
    areas: tuple[str, ...] = ()
    """Recovery areas; empty if the data have none, and then a recovery is 1."""
    individual: dict[str, Vector] = field(default_factory=dict)
    """(rows,) for each column of individual covariates, such as `mass`. NaN is no value."""

    @property
    def primaries(self) -> NDArray[np.int8]:
        """(rows, k): `captured` with each occasion's secondaries merged."""
        if max(self.secondaries) == 1:
            return self.captured
        starts = np.cumsum((0, *self.secondaries[:-1]))
        return np.maximum.reduceat(self.captured, starts, axis=1)

    @property
    def first(self) -> NDArray[np.int64]:
        """(rows,) the occasion of first capture."""
        return np.argmax(self.primaries > 0, axis=1)

    @property
    def birds(self) -> float:
        return float(self.count.sum())


class Captures(NamedTuple):
    """An entry per capture, bird by bird in time order."""

    row: Indices
    occasion: Indices
    state: Indices
    is_first: NDArray[np.bool_]
    is_last: NDArray[np.bool_]
    is_release: NDArray[np.bool_]
    """False for the last capture of a removed bird, whose later fate is not known."""

    @classmethod
    def of(cls, histories: CaptureHistories) -> "Captures":
        primaries = histories.primaries
        row, occasion = np.nonzero(primaries > 0)
        is_first, is_last = np.diff(row, prepend=-1) != 0, np.diff(row, append=-1) != 0
        state = primaries[row, occasion].astype(np.int64) - 1
        return cls(row, occasion, state, is_first, is_last, ~(is_last & histories.removed[row]))
