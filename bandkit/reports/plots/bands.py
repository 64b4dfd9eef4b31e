"""Lines along a continuous axis, each in the band of its interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from markupsafe import Markup

from bandkit.reports.blocks.figure_files import Key, Plot
from bandkit.reports.plots import svg
from bandkit.reports.plots.svg import FOOT, TOP, Scale

_HEIGHT, _MOST_WIDE = 290, 2

Values = Sequence[float | None]


@dataclass(frozen=True)
class Band:
    """The line breaks where `y` is None, and the band where either bound is."""

    x: Sequence[float]
    y: Values
    lower: Values
    upper: Values
    series: str = ""
    panel: str = ""


def band_plot(
    bands: Sequence[Band],
    *,
    about: str,
    x_title: str,
    y_title: str,
    reference: float | None = None,
    caption: str = "",
    strands: bool = False,
) -> Markup:
    """`reference` is a dashed upright line. With `strands`, lines are thin and have no bands."""
    series, titles = svg.distinct(b.series for b in bands), svg.distinct(b.panel for b in bands)
    shown = (own for b in bands for own in ([b.y] if strands else [b.y, b.lower, b.upper]))
    extent = [value for own in shown for value in own if value is not None]
    y = Scale.covering(extent, _HEIGHT - FOOT, TOP)
    y_ticks = y.ticks(30)
    left = 28 + svg.text_width(y_ticks.values())

    def draw(width: int) -> Iterator[Plot]:
        x = Scale.covering([at for band in bands for at in band.x], left, width - 14)
        for title in titles:
            own = [(band, series.index(band.series)) for band in bands if band.panel == title]
            parts = [
                svg.y_axis(y, left, x.end, y_title, y_ticks),
                svg.x_axis(x, TOP, y.start, x_title, x.ticks(64)),
            ]
            if reference is not None:
                parts.append(svg.line(x(reference), TOP, x(reference), y.start, "reference"))
            if not strands:
                parts += (_area(band, x, y, look) for band, look in own)
            for band, look in own:
                line = "".join(
                    svg.path((x(at), y(value)) for at, value in run)
                    for run in _stretches(band.x, band.y)
                )
                parts.append(svg.strand(line, band.series) if strands else svg.stroke(line, look))
            yield svg.panel(parts, width, _HEIGHT, about, title)

    keys = [Key(svg.stroke("M0 7h14", look), name) for look, name in enumerate(series) if name]
    return svg.fitted_figure(draw, len(titles) <= _MOST_WIDE, [] if strands else keys, caption)


def _area(band: Band, x: Scale, y: Scale, look: int) -> str:
    outlines = []
    for run in _stretches(band.x, band.lower, band.upper):
        below = [(x(at), y(lower)) for at, lower, _ in run]
        outlines.append(svg.path(below + [(x(at), y(upper)) for at, _, upper in run[::-1]]) + "z")
    return f'<path class="band" d="{"".join(outlines)}" fill="{svg.colour(look)}" opacity=".18"/>'


def _stretches(*columns: Values) -> Iterator[list[tuple[float, ...]]]:
    """The unbroken runs of rows in which every column has a value."""
    for is_broken, run in groupby(zip(*columns, strict=True), lambda row: None in row):
        if not is_broken:
            yield list(run)
