"""Places of birds on an outline of North America."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from bandkit.reports.plots import svg
from bandkit.resources import bundled

Places = Sequence[Sequence[float]]
"""[longitude, latitude, weight] for each place."""

_WIDTH, _HEIGHT = 460, 380
# Longitudes run on west of the date line, so that the Aleutians and Chukotka adjoin Alaska.
_WEST, _EAST, _SOUTH, _NORTH = -220, -10, -10, 85
_LEAST_SPAN = 0.3  # in Earth radii: enough land around a single site to recognise it
_LARGEST_RADIUS, _MERGE_PIXELS, _INK = 13, 4, 8000  # the last is all the circles' area


def map_plot(layers: Mapping[str, Places], *, unit: str = "birds", caption: str = "") -> Markup:
    """A map for each layer, all of one extent. A circle's area follows its weight."""
    shown, remarks = {}, [caption]
    for title, places in layers.items():
        points = np.array(places, dtype=float).reshape(-1, 3)
        points = points[points[:, 2] > 0]
        points[points[:, 0] > 0, 0] -= 360
        longitude, latitude, weight = points.T
        inside = (longitude >= _WEST) & (longitude <= _EAST)
        inside &= (latitude >= _SOUTH) & (latitude <= _NORTH)
        if inside.any():
            shown[title] = points[inside]
        if not inside.all():
            remarks.append(f"{title} off the map: {_amount(weight[~inside].sum())}.")
    if not shown:
        return svg.figure([], [], "")
    view = _View(np.concatenate(list(shown.values()))[:, :2])
    land = f'<path class="land" d="{"".join(_land(view))}"/>'
    sea = f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="#eaf2f8"/>'
    panels = [
        svg.panel([sea, land, *_circles(view, points, look, unit)], _WIDTH, _HEIGHT, "Map", title)
        for look, (title, points) in enumerate(shown.items())
    ]
    return svg.figure(panels, [], " ".join(remarks).strip())


class _View:
    """Lambert's azimuthal equal-area projection, centred and zoomed on some points."""

    def __init__(self, points: NDArray[np.float64]) -> None:
        self._centre = np.radians((points.min(axis=0) + points.max(axis=0)) / 2)
        flat = self._project(points)
        low, high = flat.min(axis=0), flat.max(axis=0)
        self._middle = (low + high) / 2
        self._zoom = (np.array([_WIDTH, _HEIGHT]) / np.maximum(high - low, _LEAST_SPAN)).min() / 1.2

    def pixels(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return (self._project(points) - self._middle) * self._zoom + [_WIDTH / 2, _HEIGHT / 2]

    def _project(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        east, latitude = np.radians(points[:, 0]) - self._centre[0], np.radians(points[:, 1])
        sine, cosine = math.sin(self._centre[1]), math.cos(self._centre[1])
        along = np.cos(latitude) * np.cos(east)
        stretch = np.sqrt(2 / np.maximum(1 + sine * np.sin(latitude) + cosine * along, 1e-6))
        x, y = np.cos(latitude) * np.sin(east), sine * along - cosine * np.sin(latitude)
        return np.column_stack([x, y]) * stretch[:, None]


def _land(view: _View) -> Iterator[str]:
    corners, starts = _outline()
    for ring in np.split(np.rint(view.pixels(corners)).astype(int), starts):
        if (ring.max(axis=0) < 0).any() or (ring.min(axis=0) > [_WIDTH, _HEIGHT]).any():
            continue
        steps = np.diff(ring, axis=0)
        steps = steps[steps.any(axis=1)]
        if len(steps) > 2:
            yield f"M{ring[0, 0]} {ring[0, 1]}l{' '.join(map(str, steps.ravel().tolist()))}z"


def _circles(view: _View, points: NDArray[np.float64], look: int, unit: str) -> Iterator[str]:
    merged: dict[tuple[int, ...], float] = defaultdict(float)
    spots = np.rint(view.pixels(points[:, :2]) / _MERGE_PIXELS).astype(int) * _MERGE_PIXELS
    for spot, weight in zip(spots.tolist(), points[:, 2].tolist(), strict=True):
        merged[tuple(spot)] += weight
    most, paint = max(merged.values()), svg.colour(look)
    largest = min(_LARGEST_RADIUS, max(4, math.sqrt(_INK * most / points[:, 2].sum() / math.pi)))
    yield f'<g fill="{paint}" fill-opacity=".45" stroke="{paint}" stroke-width=".5">'
    for (x, y), weight in sorted(merged.items(), key=lambda item: -item[1]):
        radius = max(1.5, largest * math.sqrt(weight / most))
        yield f'<circle cx="{x}" cy="{y}" r="{radius:.1f}"/>'
    yield f'<circle cx="20" cy="{_HEIGHT - 20}" r="{largest:.1f}" fill="none"/>'
    yield "</g>" + svg.text(39, _HEIGHT - 16, f"{_amount(most)} {unit}", "start", "tick")


def _amount(weight: float) -> str:
    return f"{weight:,.0f}" if weight >= 100 else f"{weight:.3g}"


@cache
def _outline() -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Every ring's corners end to end, and where each ring after the first starts."""
    file = bundled("schemas", "places", "north_america.geojson")
    rings = []
    for feature in json.loads(file.read_text(encoding="utf-8"))["features"]:
        shape = feature["geometry"]
        polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
        rings += [polygon[0] for polygon in polygons]
    corners = np.array([corner for ring in rings for corner in ring], dtype=float)
    return corners, np.cumsum([len(ring) for ring in rings])[:-1]
