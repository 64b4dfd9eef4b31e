"""Polygons that cross 180 degrees of longitude, or go round a pole."""

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

_WHOLE_TURN = 360 - 1e-6
# An edge may be meant the long way if the short way is long too, or leaves only a sliver.
_NEAR_HALF, _NEAR_WHOLE = 215, 358


def on_the_globe(shape: shapely.Geometry | None) -> shapely.Geometry | None:
    """The shape with each edge taken the short way round, and cut at 180 degrees."""
    polygons = _polygons(shape)
    if not any(_jumps(ring).any() for ring in shapely.get_rings(polygons)):
        return shape
    areas = []
    for polygon in polygons:
        shell, *holes = map(_enclosed, shapely.get_rings(polygon))
        areas.append(shapely.difference(shell, shapely.union_all([shapely.Polygon(), *holes])))
    return shapely.union_all(areas)


def ambiguous_edge(shapes: NDArray[np.object_]) -> float | None:
    """The span of an edge that is read the short way, and may be meant the long way."""
    for ring in shapely.get_rings(_polygons(shapes)):
        steps = np.abs(np.diff(shapely.get_coordinates(ring)[:, 0]))
        for span in steps[_jumps(ring) != 0]:
            is_sliver = steps[_jumps(ring) == 0].max(initial=0) < 1e-9
            if span < _NEAR_HALF or (is_sliver and span >= _NEAR_WHOLE):
                return float(span)
    return None


def _polygons(shapes: shapely.Geometry | NDArray[np.object_] | None) -> NDArray[np.object_]:
    parts = shapely.get_parts(shapely.get_parts(shapes))  # a collection may hold multipolygons
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return np.asarray(parts[is_polygon & ~shapely.is_empty(parts)], dtype=object)


def _jumps(ring: shapely.Geometry) -> NDArray[np.float64]:
    """The whole turns to take from each edge."""
    steps = np.diff(shapely.get_coordinates(ring)[:, 0])
    # The side of a box from -180 to 180 joins edges that run along that meridian.
    upright = (np.roll(steps, 1) == 0) | (np.roll(steps, -1) == 0)
    return np.where((np.abs(steps) >= _WHOLE_TURN) & upright, 0, np.round(steps / 360))


def _enclosed(ring: shapely.Geometry) -> shapely.Geometry:
    corners = shapely.get_coordinates(ring)
    turns = np.append(0, _jumps(ring).cumsum())
    corners[:, 0] -= 360 * turns
    if turns[-1]:  # it went round the globe, so it holds the nearer pole
        pole = np.copysign(90, corners[:, 1].mean())
        # From the corner nearest the pole, the way there crosses no edge.
        start = int((corners[:-1, 1] * pole).argmax())
        corners = np.vstack([corners[start:-1], corners[: start + 1] - [360 * turns[-1], 0]])
        corners = np.vstack([corners, [corners[-1, 0], pole], [corners[0, 0], pole]])
    area = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
    pieces = (
        shapely.intersection(translate(area, -360 * turn), shapely.box(-180, -90, 180, 90))
        for turn in range(round(corners[:, 0].min() / 360), round(corners[:, 0].max() / 360) + 1)
    )
    return shapely.union_all(_polygons(np.array(list(pieces), dtype=object)))
