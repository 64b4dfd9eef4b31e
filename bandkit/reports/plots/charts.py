"""Estimates with intervals, and densities, as inline SVG."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from markupsafe import Markup, escape

from bandkit.reports.blocks.figure_files import Key
from bandkit.reports.plots import svg
from bandkit.reports.plots.svg import Scale

_WIDTH, _FULL_WIDTH, _HEIGHT = 460, 900, 270
_TOP, _FOOT = 10, 44
_CROWDED, _MOST_WIDE = 40, 8
_DASHES = ("none", "7 3", "2 3", "9 3 2 3")


@dataclass(frozen=True)
class Point:
    """An estimate. One with no `value` is not drawn."""

    at: float | str
    """Its place on the x axis of a series plot, or its row's label in an interval plot."""
    value: float | None
    lower: float | None = None
    upper: float | None = None
    series: str = ""
    """Each series has its own colour, shape and entry in the legend."""
    panel: str = ""
    """Each panel is a plot of its own, under this title."""
    doubtful: bool = False
    """Drawn as a cross, off the line."""


@dataclass(frozen=True)
class Curve:
    x: Sequence[float]
    y: Sequence[float]
    series: str = ""
    panel: str = ""


def series_plot(
    points: Iterable[Point],
    *,
    y_title: str,
    x_title: str = "Year",
    caption: str = "",
    reference: float | None = None,
    joined: bool = True,
    same_scale: bool = True,
    doubt: str = "not identifiable",
    strands: bool = False,
) -> Markup:
    """Estimates along a numeric axis. `reference` is a dashed level; `doubt` names the crosses.

    With `strands`, each series is a thin line with no intervals: for more than colours can tell.
    """
    drawn = [point for point in points if _known(point.value)]
    if strands:
        drawn = [replace(point, lower=None, upper=None) for point in drawn]
    series, panels = _distinct(p.series for p in drawn), _distinct(p.panel for p in drawn)
    crowded = len(drawn) > _CROWDED * len(panels) and len(panels) <= _MOST_WIDE
    width = _FULL_WIDTH if crowded else _WIDTH
    places = sorted({float(point.at) for point in drawn})
    gap = min((after - before for before, after in pairwise(places)), default=1.0)
    whole = all(place.is_integer() for place in places)
    drawings = []
    for title in panels:
        own = [point for point in drawn if point.panel == title]
        y = Scale.covering(_extent(drawn if same_scale else own, reference), _HEIGHT - _FOOT, _TOP)
        y_ticks = y.ticks(30)
        left = 28 + svg.text_width(y_ticks.values())
        x = Scale.covering([places[0] - gap / 4, places[-1] + gap / 4], left, width - 14)
        parts = [
            svg.y_axis(y, left, x.end, y_title, y_ticks),
            svg.x_axis(x, _TOP, y.start, x_title, x.ticks(44, years=whole)),
        ]
        if reference is not None:
            parts.append(svg.line(left, y(reference), x.end, y(reference), "reference"))
        present = _distinct(point.series for point in own)
        step = min(7.0, (x(places[0] + gap) - x(places[0])) * 0.6 / len(present))
        for order, name in enumerate(present):
            run = sorted((p for p in own if p.series == name), key=lambda p: float(p.at))
            shift = (order - (len(present) - 1) / 2) * step
            look = series.index(name)
            parts += _strand(run, x, y) if strands else _series(run, x, y, shift, look, joined)
        drawings.append(svg.panel(parts, width, _HEIGHT, f"{y_title} by {x_title.lower()}", title))
    return svg.figure(drawings, _keys([] if strands else series, drawn, doubt), caption)


def interval_plot(
    points: Iterable[Point],
    *,
    x_title: str,
    caption: str = "",
    reference: float | None = None,
    same_scale: bool = True,
    doubt: str = "not identifiable",
) -> Markup:
    """A labelled row for each `at`, with a dot and an interval for each series."""
    drawn = [point for point in points if _known(point.value)]
    series, drawings = _distinct(point.series for point in drawn), []
    for title in _distinct(point.panel for point in drawn):
        own = [point for point in drawn if point.panel == title]
        rows = _distinct(str(point.at) for point in own)
        present = _distinct(point.series for point in own)
        pitch = 13 + 9 * len(present)
        left = 14 + svg.text_width(svg.shortened(row, 44) for row in rows)
        width, bottom = max(_WIDTH, left + 300), _TOP + pitch * len(rows)
        x = Scale.covering(_extent(drawn if same_scale else own, reference), left, width - 18)
        parts = [svg.x_axis(x, _TOP, bottom, x_title, x.ticks(50))]
        if reference is not None:
            parts.append(svg.line(x(reference), _TOP, x(reference), bottom, "reference"))
        middle = {row: _TOP + pitch * (index + 0.5) for index, row in enumerate(rows)}
        for row, level in middle.items():
            parts.append(svg.text(left - 8, level + 4, svg.shortened(row, 44), "end", "tick"))
        for point in own:
            level = middle[str(point.at)] + 9 * (
                present.index(point.series) - len(present) / 2 + 0.5
            )
            look = series.index(point.series)
            if ends := _ends(point):
                parts.append(_bar([(x(end), level) for end in ends], look, point.doubtful))
            parts.append(_dot(point, x(point.value or 0), level, look))
        drawings.append(svg.panel(parts, width, bottom + _FOOT, x_title, title))
    return svg.figure(drawings, _keys(series, drawn, doubt), caption)


def density_plot(
    curves: Iterable[Curve],
    *,
    x_title: str,
    y_title: str = "Density",
    caption: str = "",
    references: Sequence[float] = (),
    same_scale: bool = True,
) -> Markup:
    """Curves that rise from zero, with a dashed upright line at each of `references`."""
    drawn = [curve for curve in curves if len(curve.x)]
    series, drawings = _distinct(curve.series for curve in drawn), []
    for title in _distinct(curve.panel for curve in drawn):
        own = [curve for curve in drawn if curve.panel == title]
        scaled = drawn if same_scale else own
        y = Scale(0, 1.05 * max(max(curve.y) for curve in scaled) or 1, 220 - _FOOT, _TOP)
        y_ticks = y.ticks(30)
        left = 28 + svg.text_width(y_ticks.values())
        x = Scale.covering([at for curve in scaled for at in curve.x], left, _WIDTH - 14)
        parts = [
            svg.y_axis(y, left, x.end, y_title, y_ticks),
            svg.x_axis(x, _TOP, y.start, x_title, x.ticks(50)),
            *(svg.line(x(at), _TOP, x(at), y.start, "reference") for at in references),
        ]
        for curve in own:
            look = series.index(curve.series)
            outline = svg.path(zip(map(x, curve.x), map(y, curve.y), strict=True))
            floor = f"V{y.start:g}H{x(curve.x[0]):g}z"
            parts.append(f'<path d="{outline}{floor}" fill="{svg.colour(look)}" opacity=".08"/>')
            parts.append(_stroke(outline, look))
        drawings.append(svg.panel(parts, _WIDTH, 220, f"{y_title} of {x_title}", title))
    keys = [Key(_stroke("M0 7h14", look), name) for look, name in enumerate(series) if name]
    return svg.figure(drawings, keys, caption)


def _series(
    run: list[Point], x: Scale, y: Scale, shift: float, look: int, joined: bool
) -> list[str]:
    spots = [(x(float(point.at)) + shift, y(point.value or 0)) for point in run]
    parts = []
    if joined:
        links = "".join(
            svg.path(ends)
            for ends, pair in zip(pairwise(spots), pairwise(run), strict=True)
            if not any(point.doubtful for point in pair)
        )
        parts.append(f'<path d="{links}" fill="none" stroke="{svg.colour(look)}" opacity=".5"/>')
    for point, (across, level) in zip(run, spots, strict=True):
        if ends := _ends(point):
            parts.append(_bar([(across, y(end)) for end in ends], look, point.doubtful))
        parts.append(_dot(point, across, level, look))
    return parts


def _strand(run: list[Point], x: Scale, y: Scale) -> list[str]:
    def spot(point: Point) -> tuple[float, float]:
        return x(float(point.at)), y(point.value or 0)

    stretches = (list(own) for off, own in groupby(run, lambda point: point.doubtful) if not off)
    # A point that has no neighbour becomes a short dash.
    links = "".join(svg.path(map(spot, own)) + "h3" * (len(own) == 1) for own in stretches)
    line = f'<path class="strand" d="{links}"><title>{escape(run[0].series)}</title></path>'
    return [line, *(_dot(point, *spot(point), -1) for point in run if point.doubtful)]


def _bar(ends: list[tuple[float, float]], look: int, doubtful: bool) -> str:
    dashes = ' stroke-dasharray="2 3"' if doubtful else ""
    paint = f'stroke="{svg.colour(look)}" stroke-width="1.5" opacity=".65"'
    return f'<path d="{svg.path(ends)}" {paint}{dashes}/>'


def _dot(point: Point, x: float, y: float, look: int) -> str:
    tip = f"{point.series} {point.at}: {point.value:,.4g}".strip()
    return svg.marker(x, y, look, doubtful=point.doubtful, tip=tip)


def _stroke(outline: str, look: int) -> str:
    paint = f'stroke="{svg.colour(look)}" stroke-dasharray="{_DASHES[look % len(_DASHES)]}"'
    return f'<path d="{outline}" fill="none" stroke-width="2" {paint}/>'


def _keys(series: list[str], points: list[Point], doubt: str) -> list[Key]:
    keys = [Key(svg.marker(7, 7, look), name) for look, name in enumerate(series) if name]
    if any(point.doubtful for point in points):
        keys.append(Key(svg.marker(7, 7, -1, doubtful=True), doubt))
    return keys


def _extent(points: list[Point], reference: float | None) -> list[float]:
    """What the axis must show. A doubtful interval runs off the plot, not the others flat."""
    sound = [point for point in points if not point.doubtful] or points
    values = [reference, *(point.value for point in points)]
    values += [end for point in sound for end in _ends(point)]
    return [value for value in values if value is not None]


def _ends(point: Point) -> list[float]:
    ends = [end for end in (point.lower, point.upper) if end is not None and math.isfinite(end)]
    return ends if len(ends) == 2 else []


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))
