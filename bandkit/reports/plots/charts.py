"""Estimates with intervals, and densities, as inline SVG."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from markupsafe import Markup

from bandkit.reports.blocks.estimate_rows import grouped
from bandkit.reports.blocks.figure_files import Key, Plot
from bandkit.reports.plots import svg
from bandkit.reports.plots.svg import FOOT, HALF_WIDTH, TOP, Scale

_HEIGHT = 270
_CROWDED, _ALWAYS_WIDE, _MOST_WIDE = 40, 3, 8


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
    about: str = "",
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
    series, panels = svg.distinct(p.series for p in drawn), svg.distinct(p.panel for p in drawn)
    crowded = len(drawn) > _CROWDED * len(panels)
    places = sorted({float(point.at) for point in drawn})
    gap = min((after - before for before, after in pairwise(places)), default=1.0)
    whole = all(place.is_integer() for place in places)
    shared = _extent(drawn, reference)
    looks = {name: look for look, name in enumerate(series)}
    by_panel = grouped(drawn, lambda point: point.panel)

    def draw(width: int) -> Iterator[Plot]:
        for title, own in by_panel.items():
            y = Scale.covering(
                shared if same_scale else _extent(own, reference), _HEIGHT - FOOT, TOP
            )
            y_ticks = y.ticks(30)
            left = 28 + svg.text_width(y_ticks.values())
            x = Scale.covering([places[0] - gap / 4, places[-1] + gap / 4], left, width - 14)
            parts = [
                svg.y_axis(y, left, x.end, y_title, y_ticks),
                svg.x_axis(x, TOP, y.start, x_title, x.ticks(44, years=whole)),
            ]
            if reference is not None:
                parts.append(svg.line(left, y(reference), x.end, y(reference), "reference"))
            runs = grouped(own, lambda point: point.series)
            step = min(7.0, (x(places[0] + gap) - x(places[0])) * 0.6 / len(runs))
            for order, (name, run) in enumerate(runs.items()):
                run.sort(key=lambda point: float(point.at))
                shift = (order - (len(runs) - 1) / 2) * step
                look = looks[name]
                parts += _strand(run, x, y) if strands else _series(run, x, y, shift, look, joined)
            yield svg.panel(parts, width, _HEIGHT, about or f"{y_title} by year", title)

    is_wide = len(panels) <= (_MOST_WIDE if crowded else _ALWAYS_WIDE)
    return svg.fitted_figure(draw, is_wide, _keys([] if strands else series, drawn, doubt), caption)


def interval_plot(
    points: Iterable[Point],
    *,
    x_title: str,
    about: str = "",
    caption: str = "",
    reference: float | None = None,
    same_scale: bool = True,
    doubt: str = "not identifiable",
    order: Sequence[str] = (),
) -> Markup:
    """A labelled row for each `at`, with a dot and an interval for each series, in `order`."""
    drawn = [point for point in points if _known(point.value)]
    found = svg.distinct(point.series for point in drawn)
    series = [name for name in svg.distinct([*order, *found]) if name in found]
    by_panel = grouped(drawn, lambda point: point.panel)

    def draw(least_width: int) -> Iterator[Plot]:
        for title, own in by_panel.items():
            rows = svg.distinct(str(point.at) for point in own)
            present = sorted({point.series for point in own}, key=series.index)
            pitch = 13 + 9 * len(present)
            left = 14 + svg.text_width(svg.shortened(row, 44) for row in rows)
            width, bottom = max(least_width, left + 220), TOP + pitch * len(rows)
            x = Scale.covering(_extent(drawn if same_scale else own, reference), left, width - 18)
            parts = [svg.x_axis(x, TOP, bottom, x_title, x.ticks(50))]
            if reference is not None:
                parts.append(svg.line(x(reference), TOP, x(reference), bottom, "reference"))
            middle = {row: TOP + pitch * (index + 0.5) for index, row in enumerate(rows)}
            for row, level in middle.items():
                parts.append(svg.text(left - 8, level + 4, svg.shortened(row, 44), "end", "tick"))
            for point in own:
                place = present.index(point.series) - len(present) / 2 + 0.5
                level, look = middle[str(point.at)] + 9 * place, series.index(point.series)
                if ends := _ends(point):
                    parts.append(_bar([(x(end), level) for end in ends], look, point.doubtful))
                parts.append(_dot(point, x(point.value or 0), level, look))
            yield svg.panel(parts, width, bottom + FOOT, about or x_title, title)

    return svg.fitted_figure(draw, len(by_panel) == 1, _keys(series, drawn, doubt), caption)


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
    series, drawings = svg.distinct(curve.series for curve in drawn), []
    for title in svg.distinct(curve.panel for curve in drawn):
        own = [curve for curve in drawn if curve.panel == title]
        scaled = drawn if same_scale else own
        y = Scale(0, 1.05 * max(max(curve.y) for curve in scaled) or 1, 220 - FOOT, TOP)
        y_ticks = y.ticks(30)
        left = 28 + svg.text_width(y_ticks.values())
        x = Scale.covering([at for curve in scaled for at in curve.x], left, HALF_WIDTH - 14)
        parts = [
            svg.y_axis(y, left, x.end, y_title, y_ticks),
            svg.x_axis(x, TOP, y.start, x_title, x.ticks(50)),
            *(svg.line(x(at), TOP, x(at), y.start, "reference") for at in references),
        ]
        for curve in own:
            look = series.index(curve.series)
            outline = svg.path(zip(map(x, curve.x), map(y, curve.y), strict=True))
            floor = f"V{y.start:g}H{x(curve.x[0]):g}z"
            parts.append(f'<path d="{outline}{floor}" fill="{svg.colour(look)}" opacity=".08"/>')
            parts.append(svg.stroke(outline, look))
        drawings.append(svg.panel(parts, HALF_WIDTH, 220, f"{y_title} of {x_title}", title))
    keys = [Key(svg.stroke("M0 7h14", look), name) for look, name in enumerate(series) if name]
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
    line = svg.strand(links, run[0].series)
    return [line, *(_dot(point, *spot(point), -1) for point in run if point.doubtful)]


def _bar(ends: list[tuple[float, float]], look: int, doubtful: bool) -> str:
    dashes = ' stroke-dasharray="2 3"' if doubtful else ""
    paint = f'stroke="{svg.colour(look)}" stroke-width="1.5" opacity=".65"'
    return f'<path d="{svg.path(ends)}" {paint}{dashes}/>'


def _dot(point: Point, x: float, y: float, look: int) -> str:
    value = point.value or 0
    tip = f"{point.series} {point.at}: {value:{',.0f' if abs(value) >= 1000 else '.4g'}}".strip()
    return svg.marker(x, y, look, doubtful=point.doubtful, tip=tip)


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
