"""What every map is drawn with: a projection, outlines as paths, and the land behind them."""

import json
import math
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bandkit.resources import bundled

Points = NDArray[np.float64]

WIDTH, HEIGHT = 460, 380
# Longitudes run on west of the date line, so that the Aleutians and Chukotka adjoin Alaska.
_WEST, _EAST, _SOUTH, _NORTH = -220, -10, -10, 85
_LONGEST_EDGE = 3  # degrees; a parallel is a curve on the map


class View:
    """Lambert's azimuthal equal-area projection, centred and zoomed on some points."""

    def __init__(self, points: Points, least_span: float, margin: float) -> None:
        """`least_span` is in Earth radii, and `margin` a share of the points' extent."""
        longitudes = np.sort(points[:, 0] % 360)
        gaps = np.diff(longitudes, append=longitudes[0] + 360)
        opposite = longitudes[gaps.argmax()] + gaps.max() / 2
        self._centre = np.array([opposite - 180, (points[:, 1].min() + points[:, 1].max()) / 2])
        flat = self._project(points)
        low, high = flat.min(axis=0), flat.max(axis=0)
        self._middle = (low + high) / 2
        spans = np.maximum(high - low, least_span) * (1 + margin)
        self._zoom = (np.array([WIDTH, HEIGHT]) / spans).min()

    def pixels(self, points: Points) -> Points:
        return (self._project(points) - self._middle) * self._zoom + [WIDTH / 2, HEIGHT / 2]

    def path(self, rings: Iterable[Points]) -> str:
        """Without the rings that are out of sight, or too small to see."""
        parts = []
        for ring in (np.rint(self.pixels(ring)).astype(int) for ring in rings):
            if (ring.max(axis=0) < 0).any() or (ring.min(axis=0) > [WIDTH, HEIGHT]).any():
                continue
            steps = np.diff(ring, axis=0)
            steps = steps[steps.any(axis=1)]
            if len(steps) > 2:
                moves = " ".join(map(str, steps.ravel().tolist())).replace(" -", "-")
                parts.append(f"M{ring[0, 0]} {ring[0, 1]}l{moves}z")
        return "".join(parts)

    def background(self) -> str:
        if not in_north_america(self._centre[None])[0]:
            return ""
        sea = f'<rect width="{WIDTH}" height="{HEIGHT}" fill="#eaf2f8"/>'
        return f'{sea}<path class="land" d="{self.path(_land())}"/>'

    def _project(self, points: Points) -> Points:
        centre = np.radians(self._centre)
        east, latitude = np.radians(points[:, 0]) - centre[0], np.radians(points[:, 1])
        sine, cosine = math.sin(centre[1]), math.cos(centre[1])
        along = np.cos(latitude) * np.cos(east)
        stretch = np.sqrt(2 / np.maximum(1 + sine * np.sin(latitude) + cosine * along, 1e-6))
        x, y = np.cos(latitude) * np.sin(east), sine * along - cosine * np.sin(latitude)
        return np.column_stack([x, y]) * stretch[:, None]


def in_north_america(points: Points) -> NDArray[np.bool_]:
    longitude, latitude = points[:, 0] % 360 - 360, points[:, 1]
    return (longitude >= _WEST) & (longitude <= _EAST) & (latitude >= _SOUTH) & (latitude <= _NORTH)


def with_short_edges(ring: Points) -> Points:
    counts = np.ceil(np.abs(np.diff(ring, axis=0)).max(axis=1) / _LONGEST_EDGE).clip(1, 200)
    places = np.append(0, counts.cumsum())
    return np.column_stack([np.interp(np.arange(places[-1] + 1), places, own) for own in ring.T])


@cache
def _land() -> list[Points]:
    file = bundled("schemas", "places", "north_america.geojson")
    rings = []
    for feature in json.loads(file.read_text(encoding="utf-8"))["features"]:
        shape = feature["geometry"]
        polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
        rings += [with_short_edges(np.array(polygon[0], dtype=float)) for polygon in polygons]
    return rings
