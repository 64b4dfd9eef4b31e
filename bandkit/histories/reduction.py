"""The same birds with less detail, for a model that uses less."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices, distinct_rows
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.marray import MArray
from bandkit.models.declaration import Model


def as_model_sees(histories: CaptureHistories, model: Model) -> CaptureHistories:
    """Only the encounters and the detail that `model` uses, equal rows merged."""
    for is_used, reduce in (
        (model.uses_resightings, withhold_resightings),
        (model.uses_recaptures or model.monitored, withhold_recaptures),
        (model.uses_recoveries, withhold_recoveries),
        (model.uses_secondaries, merge_secondaries),
        (model.uses_states, merge_states),
        (model.uses_areas, merge_areas),
    ):
        histories = histories if is_used else reduce(histories)
    return merge_equal_rows(histories)


def merge_secondaries(histories: CaptureHistories) -> CaptureHistories:
    """One capture occasion a year: caught if caught in any of its secondaries."""
    return replace(histories, captured=histories.primaries, secondaries=(1,) * len(histories.years))


def merge_states(histories: CaptureHistories) -> CaptureHistories:
    return replace(histories, captured=np.minimum(histories.captured, 1), states=())


def merge_areas(histories: CaptureHistories) -> CaptureHistories:
    return replace(histories, recovered=np.minimum(histories.recovered, 1), areas=())


def withhold_recaptures(histories: CaptureHistories) -> CaptureHistories:
    """Only each bird's first capture."""
    caught = histories.captured > 0
    is_first = np.arange(caught.shape[1]) == caught.argmax(axis=1)[:, None]
    return _with_fewer_encounters(
        histories, replace(histories, captured=histories.captured * is_first)
    )


def withhold_resightings(histories: CaptureHistories) -> CaptureHistories:
    return _with_fewer_encounters(
        histories, replace(histories, resighted=np.zeros_like(histories.resighted))
    )


def withhold_recoveries(histories: CaptureHistories) -> CaptureHistories:
    return replace(histories, recovered=np.zeros_like(histories.recovered), areas=())


def merge_equal_rows(histories: CaptureHistories) -> CaptureHistories:
    """One row per group, history and covariates, in an order that the given one does not affect."""
    kept, merged = equal_rows(histories, histories.individual)
    count = np.bincount(merged, histories.count, minlength=len(kept)).astype(float)
    return replace(take_rows(histories, kept), count=count)


def equal_rows(
    histories: CaptureHistories, covariates: Iterable[str] = ()
) -> tuple[Indices, Indices]:
    """A row for each group, history and value of these columns, in order; and each row's one."""
    columns = (
        np.stack([histories.group, histories.first], axis=1).astype(">u4").view(np.int8),
        histories.captured,
        histories.recovered,
        histories.resighted,
        histories.removed[:, None],
        *(
            (histories.individual[name][:, None] + 0.0).astype(">f8").view(np.int8)
            for name in covariates
        ),
    )
    return distinct_rows(np.concatenate(columns, axis=1, dtype=np.int8))


def take_rows(histories: CaptureHistories, rows: NDArray) -> CaptureHistories:
    """The rows that an index or a mask picks."""
    return replace(
        histories,
        group=histories.group[rows],
        count=histories.count[rows],
        captured=histories.captured[rows],
        recovered=histories.recovered[rows],
        resighted=histories.resighted[rows],
        removed=histories.removed[rows],
        individual={name: values[rows] for name, values in histories.individual.items()},
    )


def only_groups(histories: CaptureHistories, is_kept: Sequence[bool]) -> CaptureHistories:
    kept = np.array(is_kept)
    birds = take_rows(histories, kept[histories.group])
    groups = tuple(compress(histories.groups, is_kept))
    return replace(birds, groups=groups, group=np.cumsum(kept)[birds.group] - 1)


def first_releases(histories: CaptureHistories) -> CaptureHistories:
    """The birds that were released after their first capture, with only their recoveries."""
    banded = withhold_recaptures(withhold_resightings(histories))
    return take_rows(banded, ~banded.removed)


def to_marray(histories: CaptureHistories, last_release_year: int | None = None) -> MArray:
    """First releases and their recoveries. Rows end at the last release, unless told to go on.

    A bird that was not released after its first capture is no release.
    """
    banded = first_releases(histories)
    first, seasons = banded.first, len(banded.years)
    cohorts = int(first.max(initial=0)) + 1
    if last_release_year is not None:
        cohorts = max(cohorts, sum(year <= last_release_year for year in banded.years))
    dead = banded.recovered > 0
    season = np.where(dead.any(axis=1), dead.argmax(axis=1), seasons)
    cells = np.zeros((len(banded.groups), cohorts, seasons + 1))
    np.add.at(cells, (banded.group, first, season), banded.count)
    return MArray(
        release_years=banded.years[:cohorts],
        recovery_years=banded.years,
        groups=banded.groups,
        released=cells.sum(axis=2),
        recoveries=cells[:, :, :seasons],
    )


def last_alive(histories: CaptureHistories) -> NDArray[np.int64]:
    """(rows,) the last live encounter: 2i for a capture on occasion i, 2i + 1 for a resighting."""
    seen = np.stack([histories.primaries > 0, histories.resighted], axis=2)
    steps = 2 * len(histories.years)
    return steps - 1 - seen.reshape(-1, steps)[:, ::-1].argmax(axis=1)


def _with_fewer_encounters(whole: CaptureHistories, part: CaptureHistories) -> CaptureHistories:
    # A removal goes with the encounter at which it happened: the earlier release stands.
    if not whole.removed.any():
        return part
    return replace(part, removed=whole.removed & (last_alive(whole) == last_alive(part)))
