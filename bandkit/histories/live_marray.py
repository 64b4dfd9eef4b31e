"""Live-recapture and multistate m-arrays: every release, against the bird's next encounter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandkit.histories.captures import CaptureHistories, Captures
from bandkit.histories.labels import age_at_release
from bandkit.histories.limits import check_limit
from bandkit.histories.reduction import last_alive

AGE_CLASSES = {1: ("adult",), 2: ("young", "adult"), 3: ("young", "subadult", "adult")}


@dataclass(frozen=True, eq=False)
class LiveMArray:
    """Releases by group, age class at release, occasion and state: the first four axes.

    Data without states or areas have an axis of length 1 for them.
    """

    years: tuple[int, ...]
    groups: tuple[dict[str, str], ...]
    """Their `age` is the age at banding."""
    ages: tuple[str, ...]
    """The age classes at release."""
    states: tuple[str, ...]
    areas: tuple[str, ...]
    recaptures: NDArray[np.float64]
    """(groups, ages, occasions, states, occasions, states) by the next capture."""
    recoveries: NDArray[np.float64]
    """(groups, ages, occasions, states, intervals, areas) found dead before any recapture."""
    never: NDArray[np.float64]
    """(groups, ages, occasions, states) neither recaptured nor recovered."""

    @property
    def released(self) -> NDArray[np.float64]:
        return self.recaptures.sum(axis=(4, 5)) + self.recoveries.sum(axis=(4, 5)) + self.never


def live_marray(histories: CaptureHistories, age_classes: int | None = None) -> LiveMArray:
    """Count each release. Secondaries are merged, and resightings play no part.

    By default there is a class for each age up to the oldest that is known at banding, and adults.
    """
    known = list(map(age_at_release, histories.groups))
    ages = AGE_CLASSES[age_classes or max(1 if years is None else years + 2 for years in known)]
    occasions = len(histories.years)
    states, areas = len(histories.states) or 1, len(histories.areas) or 1
    row, occasion, state, is_first, is_last, _ = Captures.of(histories)
    first = occasion[is_first]
    group = histories.group[row]
    oldest = len(ages) - 1
    at_banding = np.array([oldest if years is None else years for years in known])
    age = np.minimum(at_banding[group] + occasion - first[row], oldest)

    recapture_cells, recovery_cells = occasions * states, occasions * areas
    outcome = np.roll(occasion * states + state, -1)
    outcome[is_last] = recapture_cells + _fate(histories, areas)
    birds = histories.count[row]
    if histories.removed.any():
        birds[is_last] *= ~(histories.removed & (last_alive(histories) % 2 == 0))

    releases = (len(histories.groups), len(ages), occasions, states)
    shape = (*releases, recapture_cells + recovery_cells + 1)
    check_limit("The study", "live m-array cells", math.prod(shape))
    cell = np.ravel_multi_index((group, age, occasion, state, outcome), shape)
    cells = np.bincount(cell, birds, minlength=math.prod(shape)).astype(float).reshape(shape)
    return LiveMArray(
        years=histories.years,
        groups=histories.groups,
        ages=ages,
        states=histories.states,
        areas=histories.areas,
        recaptures=cells[..., :recapture_cells].reshape(*releases, occasions, states),
        recoveries=cells[..., recapture_cells:-1].reshape(*releases, occasions, areas),
        never=cells[..., -1],
    )


def _fate(histories: CaptureHistories, areas: int) -> NDArray[np.int64]:
    """(rows,) the recovery's interval and area as one index, or one past the last for none."""
    interval = histories.recovered.argmax(axis=1)
    area = histories.recovered[np.arange(len(interval)), interval].astype(np.int64) - 1
    return np.where(area >= 0, interval * areas + area, len(histories.years) * areas)
