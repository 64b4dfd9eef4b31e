"""Which polygon a point is in, or near. Coordinates are degrees of longitude and latitude."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

OUTSIDE = -1

_KM_PER_DEGREE = 111.195
_STRIP_DEGREES = 0.25
_RIM = 0.01

Floats = NDArray[np.float64]


def locate(
    shapes: Sequence[shapely.Geometry], longitude: Floats, latitude: Floats, tolerance_km: float
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Each point's shape, or OUTSIDE; and whether only the tolerance put it there.

    A point on a shared border, or in two shapes, goes to the first. One in none goes to the
    nearest within the tolerance.
    """
    found = np.full(len(longitude), OUTSIDE)
    for index, shape in enumerate(shapes):
        shapely.prepare(shape)
        for shifted in _turns(longitude):
            open_ = np.flatnonzero((found == OUTSIDE) & _in_box(shape, shifted, latitude, 0))
            found[open_[shapely.intersects_xy(shape, shifted[open_], latitude[open_])]] = index
    outside = found == OUTSIDE
    reach = tolerance_km / _KM_PER_DEGREE
    nearest = np.full(len(longitude), np.inf)
    for index, shape in enumerate(shapes if reach > 0 else ()):
        for shifted in _turns(longitude):
            rows = np.flatnonzero(outside & _in_box(shape, shifted, latitude, reach))
            distance = _distances(shape, shifted[rows], latitude[rows], reach)
            closer = distance < nearest[rows]
            found[rows[closer]], nearest[rows[closer]] = index, distance[closer]
    return found, outside & (found != OUTSIDE)


def crosses_block(
    shapes: Sequence[shapely.Geometry], west: Floats, south: Floats
) -> NDArray[np.bool_]:
    """Whether a border runs through each one-degree block, and not just along its side."""
    crossed = np.zeros(len(west), dtype=bool)
    for shape in shapes:
        shapely.prepare(shape)
        for left in _turns(west):
            blocks = shapely.box(left + _RIM, south + _RIM, left + 1 - _RIM, south + 1 - _RIM)
            crossed |= shapely.intersects(shape, blocks) & ~shapely.covers(shape, blocks)
    return crossed


def _turns(longitude: Floats) -> tuple[Floats, ...]:
    """A shape may run past 180 degrees, either way."""
    return longitude, longitude - 360, longitude + 360


def _in_box(shape: shapely.Geometry, x: Floats, y: Floats, reach: float) -> NDArray[np.bool_]:
    west, south, east, north = shape.bounds
    across = reach / np.cos(np.radians(min(max(abs(south), abs(north)) + reach, 89.9)))
    return (x >= west - across) & (x <= east + across) & (y >= south - reach) & (y <= north + reach)


def _distances(shape: shapely.Geometry, x: Floats, y: Floats, reach: float) -> Floats:
    """Distances to the edge, in degrees of latitude; infinite beyond `reach`.

    Within a thin strip of latitude, shrinking longitudes by one factor makes the map true to scale.
    """
    distances = np.full(len(x), np.inf)
    if not len(x):
        return distances
    corners, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shape)), return_index=True
    )
    edges = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
    south, north = edges[:, :, 1].min(axis=1), edges[:, :, 1].max(axis=1)
    middles = np.round(y / _STRIP_DEGREES) * _STRIP_DEGREES
    for middle in np.unique(middles):
        rows = np.flatnonzero(middles == middle)
        margin = reach + _STRIP_DEGREES
        shrink = np.cos(np.radians(middle))
        near = edges[(south <= middle + margin) & (north >= middle - margin)] * [shrink, 1]
        if len(near):
            (hits, _), lengths = shapely.STRtree(shapely.linestrings(near)).query_nearest(
                shapely.points(x[rows] * shrink, y[rows]),
                max_distance=reach,
                return_distance=True,
                all_matches=False,
            )
            distances[rows[hits]] = lengths
    return distances
