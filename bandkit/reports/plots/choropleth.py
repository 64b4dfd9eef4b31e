"""Places coloured by an estimate."""

import math
import re
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from markupsafe import Markup, escape

from bandkit.reports.blocks.figure_files import Key
from bandkit.reports.plots import svg
from bandkit.reports.plots.projection import HEIGHT, WIDTH, Points, View, with_short_edges

# Viridis, from light to dark: its order holds in grey and for colour-blind readers.
_COLOURS = ("#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983", "#440154")
_GREY, _BLANK = "#c9ced3", "#fff"
# Black beside white, to show on every colour.
_HATCH = '<path d="M1 0v6" stroke="#fff" stroke-width="1.5"/><path d="M2.3 0v6" stroke="#000"/>'
_LEAST_SPAN, _MARGIN, _SPECK = 1e-5, 0.12, 5


@dataclass(frozen=True)
class Patch:
    place: str
    value: float | None
    """None is drawn grey, and stays out of the scale."""
    tip: str
    panel: str = ""
    doubt: str = ""
    """Hatches the place, and is named in the legend."""


def choropleth(
    patches: Sequence[Patch], outlines: Mapping[str, str], *, about: str, caption: str = ""
) -> Markup:
    """A map for each panel. `outlines` holds each place's WKT.

    Each map has a scale of its own: the gap between two ages would hide that between places.
    """
    rings = {place: _rings(text) for place, text in outlines.items()}
    view = View(np.vstack([ring for own in rings.values() for ring in own]), _LEAST_SPAN, _MARGIN)
    sizes = {place: np.ptp(view.pixels(np.vstack(own)), axis=0) for place, own in rings.items()}
    # The small are drawn last, so that nothing covers them.
    paths = {
        place: view.path(rings[place]) if sizes[place].max() > _SPECK else ""
        for place in sorted(rings, key=lambda place: -sizes[place].prod())
    }
    paths = {place: path or _speck(view, rings[place]) for place, path in paths.items()}
    names = "".join(_name(place, [view.pixels(ring) for ring in rings[place]]) for place in rings)
    background, panels = view.background(), []
    for title in dict.fromkeys(patch.panel for patch in patches):
        own = {p.place: p for p in patches if p.panel == title and p.place in paths}
        scale = _Scale([patch.value for patch in own.values() if patch.value is not None])
        hatch = f"hatch-{zlib.crc32(ascii((about, title)).encode()):x}"
        parts = [background, *_places(own, paths, scale, hatch), names]
        keys = [*scale.keys(), *_other_keys(list(own.values()), len(own) < len(paths))]
        panels.append(svg.panel(parts, WIDTH, HEIGHT, f"Map of {about}", title, keys))
    return svg.figure(panels, [], caption)


class _Scale:
    """Equal steps between round numbers."""

    def __init__(self, values: list[float]) -> None:
        self._edges: list[float] = []
        if not values:
            return
        low, high = min(values), max(values)
        # Differences in the fourth digit are not worth a colour.
        least = max((high - low) / len(_COLOURS), abs(high) / 1000) or 1
        power = 10.0 ** math.floor(math.log10(least))
        for step in (power * factor for factor in (1, 2, 5, 10, 20)):
            first = math.floor(low / step)
            last = max(math.ceil(high / step), first + 1)
            if step >= least and last - first <= len(_COLOURS):
                break
        self._digits = max(0, -math.floor(math.log10(step) + 1e-9))
        self._edges = [round(count * step, self._digits) for count in range(first, last + 1)]
        picks = np.linspace(0, len(_COLOURS) - 1, last - first).round().astype(int)
        self._colours = [_COLOURS[pick] for pick in picks]

    def __call__(self, value: float | None) -> str:
        return _GREY if value is None else self._colours[bisect_right(self._edges[1:-1], value)]

    def keys(self) -> Iterator[Key]:
        for index, ends in enumerate(pairwise(self._edges)):
            label = " to ".join(f"{end:z,.{self._digits}f}" for end in ends)
            yield Key(svg.swatch(self._colours[index]), label)


def _places(
    patches: Mapping[str, Patch], paths: Mapping[str, str], scale: _Scale, hatch: str
) -> Iterator[str]:
    if any(patch.doubt for patch in patches.values()):
        yield f'<pattern id="{hatch}" width="6" height="6" patternUnits="userSpaceOnUse" '
        yield f'patternTransform="rotate(45)">{_HATCH}</pattern>'
    for place, path in paths.items():
        patch = patches.get(place)
        paint, tip = (scale(patch.value), patch.tip) if patch else (_BLANK, "no estimate")
        title = f"<title>{escape(place)}: {escape(tip)}</title>"
        yield f'<path class="place" fill="{paint}" d="{path}">{title}</path>'
        if patch and patch.doubt:
            yield f'<path class="hatched" fill="url(#{hatch})" d="{path}"/>'


def _other_keys(patches: list[Patch], has_blanks: bool) -> Iterator[Key]:
    stripes = '<path d="M0 7L7 0M0 14L14 0M7 14L14 7" stroke="#000"/>'
    for is_grey in (False, True):
        doubts = (p.doubt for p in patches if p.doubt and (p.value is None) == is_grey)
        if words := ", or ".join(dict.fromkeys(doubts)):
            yield Key(svg.swatch(_GREY if is_grey else _BLANK) + stripes, words)
    if has_blanks:
        yield Key(svg.swatch(_BLANK), "no estimate")


def _rings(wkt: str) -> list[Points]:
    numbers = (ring.replace(",", " ").split() for ring in re.findall(r"\(([^()]+)\)", wkt))
    return [with_short_edges(np.array(ring, dtype=float).reshape(-1, 2)) for ring in numbers]


def _speck(view: View, rings: list[Points]) -> str:
    x, y = view.pixels(max(rings, key=len)).mean(axis=0)
    return f"M{x - 4:.0f} {y:.0f}a4 4 0 1 0 8 0a4 4 0 1 0-8 0"


def _name(place: str, rings: list[Points]) -> str:
    """Written in the widest stretch across the middle of the largest part, if it fits there."""
    label = re.sub(r"^(US|CA)-(?=[A-Z]{2}$)", "", place)
    largest = max(rings, key=lambda ring: np.ptp(ring, axis=0).prod())
    y = (largest[:, 1].min() + largest[:, 1].max()) / 2
    edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    x1, y1, x2, y2 = edges[(edges[:, 1] > y) != (edges[:, 3] > y)].T
    stretches = np.sort(x1 + (y - y1) * (x2 - x1) / (y2 - y1)).reshape(-1, 2).tolist()
    left, right = max(stretches, key=lambda ends: ends[1] - ends[0], default=(0, 0))
    if right - left < svg.text_width([label]) or np.ptp(largest[:, 1]) < 12:
        return ""
    # Drawn twice, since word processors do not know paint-order.
    x, y = round((left + right) / 2), round(y + 3)
    return "".join(svg.text(x, y, label, kind=kind) for kind in ("halo", "place-name"))
