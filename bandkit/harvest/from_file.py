"""A data file's birds, counted as harvest analyses need them. A file has no recovery places."""

import numpy as np

from bandkit.errors import InputError
from bandkit.harvest.counts import HarvestCounts, Recovered, Released
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.labels import BAND, REWARD
from bandkit.histories.reduction import to_marray


def count_histories(histories: CaptureHistories, label: str) -> HarvestCounts:
    """`label` names their file."""
    if not histories.recovered.any():
        raise InputError(
            f"{label} holds no dead recovery of a pre-season bird, and harvest rates need them. "
            "Give an m-array, or histories with recoveries and the --model of their form."
        )
    if {*histories.intervals} != {1}:
        raise InputError(
            f"The occasions of {label} are not a year apart, so a direct recovery is not of one "
            "season. Give a file with every year, and leave out --intervals."
        )
    array = to_marray(histories)
    if (array.released % 1).any() or (array.recoveries % 1).any():
        raise InputError(
            f"{label} has fractions of birds, and the variances of harvest figures need whole "
            "ones. Give the counts as they were observed."
        )
    years, seasons = array.release_years, array.recovery_years
    releases = [
        Released(group, years[cohort], "", int(array.released[group, cohort]))
        for group, cohort in np.argwhere(array.released).tolist()
    ]
    recoveries = [
        Recovered(
            group=group,
            year=years[cohort],
            origin="",
            season=seasons[season],
            area="",
            places=(),
            birds=int(array.recoveries[group, cohort, season]),
            is_reward=array.groups[group].get(BAND) == REWARD,
        )
        for group, cohort, season in np.argwhere(array.recoveries).tolist()
    ]
    return HarvestCounts(array.groups, array.groups, years, releases, recoveries)
