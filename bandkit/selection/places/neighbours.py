"""Which polygons share a border, though they were drawn or simplified one by one.

Each outline is walked in short steps, and each step faces the nearest other polygon. A border is
an unbroken run of steps that face one polygon. At a corner the run is no longer than the gap
that is forgiven. Distances are in degrees.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import TypeVar

import numpy as np
import shapely
from numpy.typing import NDArray

Name = TypeVar("Name", bound=Hashable)
Floats = NDArray[np.float64]

# The gap that is forgiven: about 5 km, and less for a small polygon.
_WIDEST_GAP, _GAP_OF_SIZE = 0.05, 0.03
# The rest are in units of that gap.
_STEP, _SLIVER, _SAME_LINE = 0.2, 0.1, 0.03
_LOOSE_BORDER, _EXACT_BORDER = 3, 1


def borders(shapes: Mapping[Name, shapely.Geometry]) -> set[frozenset[Name]]:
    """The pairs that share a border. Shapes are valid, and in longitude and latitude."""
    areas = {name: _Area(shape) for name, shape in shapes.items()}
    pairs = set()
    for name, area in areas.items():
        others = {key: other for key, other in areas.items() if key != name}
        pairs |= {frozenset((name, other)) for other in _faced(area, others)}
    return pairs


class _Area:
    def __init__(self, shape: shapely.Geometry) -> None:
        self.gap = min(_WIDEST_GAP, _GAP_OF_SIZE * shape.area**0.5)
        self.shape = _without_slivers(shape, _SLIVER * self.gap)
        self._bounds = np.reshape(self.shape.bounds, (2, 2))
        shapely.prepare(self.shape)
        corners, ring = _corners(self.shape)
        edges = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
        self._edges = shapely.STRtree(shapely.linestrings(edges))

    def turns(self, other: "_Area") -> list[int]:
        """The shifts of longitude that bring this area close to the other."""
        (west, south), (east, north) = other._bounds + np.array([[-self.gap], [self.gap]])
        (left, bottom), (right, top) = self._bounds
        if bottom > north or top < south:
            return []
        return [turn for turn in (0, -360, 360) if left + turn <= east and right + turn >= west]

    def measure(self, points: Floats, turns: list[int], reach: float) -> tuple[Floats, Floats]:
        """Each point's distance to the area, and to its edge. Infinite beyond `reach`."""
        to_edge, inside = np.full(len(points), np.inf), np.zeros(len(points), dtype=bool)
        low, high = self._bounds
        for turn in turns:
            moved = points + np.array([turn, 0])
            rows = np.flatnonzero(((moved >= low - reach) & (moved <= high + reach)).all(axis=1))
            inside[rows] |= shapely.intersects_xy(self.shape, *moved[rows].T)
            (hits, _), lengths = self._edges.query_nearest(
                shapely.points(moved[rows]), reach, return_distance=True, all_matches=False
            )
            to_edge[rows[hits]] = np.minimum(to_edge[rows[hits]], lengths)
        return np.where(inside, 0, to_edge), to_edge


def _faced(area: _Area, others: Mapping[Name, _Area]) -> Iterator[Name]:
    gap = area.gap
    outline = shapely.segmentize(area.shape.simplify(gap * _SAME_LINE / 2), gap * _STEP)
    points, ring = _corners(outline)
    distances = {
        name: other.measure(points, turns, gap)
        for name, other in others.items()
        if (turns := area.turns(other))
    }
    nearest = np.min([np.full(len(points), gap), *(own for own, _ in distances.values())], axis=0)
    for name, (to_area, to_edge) in distances.items():
        if others[name].gap < gap:  # the smaller of the two sets the scale
            continue
        loose = _longest_run(points, ring, to_area <= nearest + gap * _SAME_LINE)
        exact = _longest_run(points, ring, to_edge <= gap * _SAME_LINE)
        if loose > gap * _LOOSE_BORDER or exact > gap * _EXACT_BORDER:
            yield name


def _longest_run(points: Floats, ring: NDArray[np.int64], chosen: NDArray[np.bool_]) -> float:
    """The extent of consecutive chosen points, which a winding line does not add to."""
    longest = 0.0
    for number in np.unique(ring[chosen]):
        own = slice(*np.searchsorted(ring, [number, number + 1]))
        start = -int(chosen[own].argmin())  # so that no run spans the ring's ends
        rows = np.flatnonzero(np.roll(chosen[own], start))
        firsts = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
        run = np.roll(points[own], start, axis=0)[rows]
        sides = np.maximum.reduceat(run, firsts) - np.minimum.reduceat(run, firsts)
        longest = max(longest, np.hypot(*sides.T).max())
    return longest


def _without_slivers(shape: shapely.Geometry, radius: float) -> shapely.Geometry:
    """Overlays leave hairs of one polygon along the borders of others."""
    core = shape.simplify(radius / 4).buffer(-radius, join_style="mitre")
    parts = shapely.get_parts(shape.intersection(core.buffer(2 * radius, join_style="mitre")))
    kept = shapely.multipolygons(parts[shapely.area(parts) > 0])
    return kept if kept.area > shape.area / 2 else shape  # a river's corridor is thin all over


def _corners(shape: shapely.Geometry) -> tuple[Floats, NDArray[np.int64]]:
    rings = shapely.get_rings(shapely.get_parts(shape))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    return corners, ring
