"""A study's design: when, where and in which groups birds were marked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandkit.histories.captures import CaptureHistories


@dataclass(frozen=True, eq=False)
class StudyLayout:
    """The fields mean what they do in `CaptureHistories`."""

    years: tuple[int, ...]
    intervals: tuple[float, ...]
    secondaries: tuple[int, ...]
    groups: tuple[dict[str, str], ...]
    marked: NDArray[np.float64]
    """(groups, occasions, states) birds first caught. Without states the last axis has length 1."""
    states: tuple[str, ...] = ()
    areas: tuple[str, ...] = ()
    birds: CaptureHistories | None = None
    """The marked birds themselves, if they have individual covariates."""

    @classmethod
    def of(cls, histories: CaptureHistories) -> "StudyLayout":
        first = histories.first
        state = histories.primaries[np.arange(len(first)), first] - 1
        shape = (len(histories.groups), len(histories.years), len(histories.states) or 1)
        marked = np.zeros(shape)
        np.add.at(marked, (histories.group, first, state), histories.count)
        return cls(
            histories.years,
            histories.intervals,
            histories.secondaries,
            histories.groups,
            marked,
            histories.states,
            histories.areas,
            histories if histories.individual else None,
        )

    def year(self, occasion: int) -> int:
        """Past the study's end, occasions are taken to be yearly."""
        last = len(self.years) - 1
        return self.years[min(occasion, last)] + max(occasion - last, 0)

    def birds_with(self, name: str, word: str) -> bool:
        return any(labels.get(name) == word for labels in self.marked_groups)

    @property
    def marked_groups(self) -> list[dict[str, str]]:
        """The groups that hold any bird."""
        return [labels for labels, n in zip(self.groups, self.marked, strict=True) if n.any()]
