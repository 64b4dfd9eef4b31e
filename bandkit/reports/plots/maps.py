"""Places of birds on an outline of North America."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from bandkit.reports.plots import svg
from bandkit.reports.plots.projection import HEIGHT, WIDTH, View, in_north_america

Places = Sequence[Sequence[float]]
"""[longitude, latitude, weight] for each place."""

_LEAST_SPAN = 0.3  # in Earth radii: enough land around a single site to recognise it
_LARGEST_RADIUS, _MERGE_PIXELS, _INK = 13, 4, 8000  # the last is all the circles' area


def map_plot(layers: Mapping[str, Places], *, unit: str = "birds", caption: str = "") -> Markup:
    """A map for each layer, all of one extent. A circle's area follows its weight."""
    shown, remarks = {}, [caption]
    for title, places in layers.items():
        points = np.array(places, dtype=float).reshape(-1, 3)
        points = points[points[:, 2] > 0]
        inside, weight = in_north_america(points), points[:, 2]
        if inside.any():
            shown[title] = points[inside]
        if not inside.all():
            remarks.append(f"{title} off the map: {_amount(weight[~inside].sum())}.")
    if not shown:
        return svg.figure([], [], "")
    view = View(np.concatenate(list(shown.values()))[:, :2], _LEAST_SPAN, margin=0.2)
    background = view.background()
    panels = [
        svg.panel([background, *_circles(view, points, look, unit)], WIDTH, HEIGHT, "Map", title)
        for look, (title, points) in enumerate(shown.items())
    ]
    return svg.figure(panels, [], " ".join(remarks).strip())


def _circles(view: View, points: NDArray[np.float64], look: int, unit: str) -> Iterator[str]:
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
    yield f'<circle cx="20" cy="{HEIGHT - 20}" r="{largest:.1f}" fill="none"/>'
    yield "</g>" + svg.text(39, HEIGHT - 16, f"{_amount(most)} {unit}", "start", "tick")


def _amount(weight: float) -> str:
    return f"{weight:,.0f}" if weight >= 100 else f"{weight:.3g}"
