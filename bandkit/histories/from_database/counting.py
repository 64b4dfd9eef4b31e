"""Counting the selected records into m-arrays, and into points for a map."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import UsageError
from bandkit.histories.limits import LIMITS
from bandkit.histories.marray import MArray
from bandkit.selection.selected import Selected
from bandkit.store.queries import query

Columns = dict[str, NDArray]


def count_releases(selected: Selected, values: Mapping[str, str]) -> Columns:
    """Birds by group, year, month and state, and by each of these SQL `values`."""
    releases = "judged_releases" if values else "release_counts"
    sql = query("histories/releases", releases=releases, values=as_columns(values))
    return selected.connection.execute(sql).fetchnumpy()


def as_columns(values: Mapping[str, str]) -> str:
    return "".join(f'({sql})::DOUBLE AS "{name}", ' for name, sql in values.items())


def count_marray(selected: Selected) -> MArray:
    years, seasons = selected.years, selected.seasons
    if len(selected.groups) * len(years) * len(seasons) > LIMITS["m-array cells"]:
        raise UsageError(
            f"{len(selected.groups):,} groups over {len(seasons)} seasons make more than "
            f"{LIMITS['m-array cells']:,} m-array cells. Select fewer years, or group by less."
        )
    released = np.zeros((len(selected.groups), len(years)))
    recoveries = np.zeros((*released.shape, len(seasons)))
    cells = count_releases(selected, {})
    np.add.at(released, (cells["grp"], cells["year"] - years[0]), cells["birds"])
    cells = selected.connection.execute(query("histories/recoveries")).fetchnumpy()
    recoveries[cells["grp"], cells["year"] - years[0], cells["season"] - years[0]] = cells["birds"]
    return MArray(years, seasons, selected.groups, released, recoveries)


def map_points(selected: Selected) -> dict[str, list[list[float]]]:
    """`bandings` and `recoveries`, each a list of [longitude, latitude, birds]."""

    def points(records: str, prefix: str, birds: str) -> list[list[float]]:
        sql = query(
            "histories/map_points",
            records=records,
            lon=f"{prefix}lon",
            lat=f"{prefix}lat",
            birds=birds,
        )
        return [list(row) for row in selected.connection.execute(sql).fetchall()]

    return {
        "bandings": points("kept_releases", "", "birds"),
        "recoveries": points("kept_recoveries", "recovery_", "1"),
    }


def banding_regions(selected: Selected) -> dict[str, float]:
    """Birds by ISO region, most first."""
    return dict(selected.connection.execute(query("histories/banding_regions")).fetchall())
