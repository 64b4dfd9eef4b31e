"""Dead-recovery m-arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandkit.documents.common import MArraySummary
from bandkit.histories.captures import CaptureHistories


@dataclass(frozen=True, eq=False)
class MArray:
    """Releases and their recoveries by season. Both axes are unbroken and start in one year."""

    release_years: tuple[int, ...]
    recovery_years: tuple[int, ...]
    groups: tuple[dict[str, str], ...]
    """Each group's labels. All have the same keys, with `age` at banding."""
    released: NDArray[np.float64]
    """(groups, release years)"""
    recoveries: NDArray[np.float64]
    """(groups, release years, recovery years)"""

    @property
    def never(self) -> NDArray[np.float64]:
        """(groups, release years) birds never recovered."""
        return self.released - self.recoveries.sum(axis=2)

    def to_histories(self) -> CaptureHistories:
        """The same birds, a row for each cell that holds any."""
        seasons = len(self.recovery_years)
        cells = np.concatenate([self.recoveries, self.never[..., None]], axis=2)
        group, cohort, season = np.nonzero(cells > 0)
        occasions = np.arange(seasons)
        return CaptureHistories(
            years=self.recovery_years,
            intervals=(1.0,) * seasons,
            secondaries=(1,) * seasons,
            groups=self.groups,
            group=group,
            count=cells[group, cohort, season].astype(float),
            captured=(cohort[:, None] == occasions).astype(np.int8),
            recovered=(season[:, None] == occasions).astype(np.int8),
            resighted=np.zeros((len(group), seasons), dtype=bool),
            removed=np.zeros(len(group), dtype=bool),
        )

    def summary(self, group: int) -> MArraySummary:
        """A group's line in Table 1 of Deane et al. 2023.

        A bird recovered n seasons after its banding year gives n known-fate years. Per year
        divides by the number of banding years. A post-season cohort's year is that of its first
        season, whose recoveries are its direct ones.
        """
        lag = np.array(self.recovery_years) - np.array(self.release_years)[:, None]
        recoveries, releases = self.recoveries[group], float(self.released[group].sum())
        known_fate_years = float((recoveries * lag).sum())
        return {
            "releases": releases,
            "direct": float(recoveries[lag == 0].sum()),
            "indirect": float(recoveries[lag > 0].sum()),
            "known_fate_years": known_fate_years,
            "known_fate_years_per_year": known_fate_years / len(self.release_years),
            "known_fate_years_per_release": known_fate_years / releases if releases else None,
        }
