"""Matrices as coloured cells."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from markupsafe import Markup, escape

from bandkit.reports.blocks.figure_files import Key, Plot
from bandkit.reports.plots import svg


@dataclass(frozen=True)
class Shades:
    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    """One more than `breaks`."""


RESIDUALS = Shades(
    (-3, -2, -1, 1, 2, 3),
    ("#2166ac", "#67a9cf", "#d1e5f0", "#eeeeee", "#fee0b6", "#f1a340", "#b35806"),
)
SHARES = Shades(
    (0.05, 0.2, 0.4, 0.6, 0.8),
    ("#f4f8fc", "#deebf7", "#c6dbef", "#9ecae1", "#6baed6", "#2166ac"),
)
_DARK = ("#2166ac", "#b35806")


@dataclass(frozen=True)
class Grid:
    rows: Sequence[object]
    columns: Sequence[object]
    values: Sequence[Sequence[float | None]]
    """None leaves a cell empty."""
    panel: str = ""
    texts: Sequence[Sequence[str]] | None = None
    """Written in the cells."""


def heat_map(
    grids: Iterable[Grid],
    *,
    x_title: str,
    y_title: str,
    about: str,
    shades: Shades = SHARES,
    caption: str = "",
) -> Markup:
    panels = [_panel(grid, about, x_title, y_title, shades) for grid in grids if grid.rows]
    ranges = [
        f"under {shades.breaks[0]:g}",
        *(f"{low:g} to {high:g}" for low, high in pairwise(shades.breaks)),
        f"over {shades.breaks[-1]:g}",
    ]
    keys = list(map(Key, map(svg.swatch, shades.colours), ranges))
    return svg.figure(panels, keys, caption)


def _panel(grid: Grid, about: str, x_title: str, y_title: str, shades: Shades) -> Plot:
    rows = [svg.shortened(label, 24) for label in grid.rows]
    columns = [svg.shortened(label, 14) for label in grid.columns]
    left = 28 + svg.text_width(rows)
    if grid.texts:
        words = [*columns, *(text for row in grid.texts for text in row)]
        across, down = int(svg.text_width(words)) + 18, 32
    else:
        across = max(4, min(34, int((450 - left) / len(columns))))
        down = max(4, min(22, across))
    bottom, right = 4 + down * len(rows), left + across * len(columns)
    cells: dict[str, list[str]] = {paint: [] for paint in shades.colours}
    written = []
    for row, values in enumerate(grid.values):
        for column, value in enumerate(values):
            if value is None or math.isnan(value):
                continue
            x, y = left + across * column, 4 + down * row
            paint = shades.colours[bisect_right(shades.breaks, value)]
            cells[paint].append(f"M{x:g} {y}h{across - 1}v{down - 1}h{1 - across}z")
            if grid.texts:
                ink = ' style="fill:#fff"' if paint in _DARK else ""
                place = f'x="{x + across / 2:g}" y="{y + 20}" text-anchor="middle"'
                written.append(f"<text {place}{ink}>{escape(grid.texts[row][column])}</text>")
    parts = [f'<path fill="{paint}" d="{"".join(own)}"/>' for paint, own in cells.items() if own]
    for row in range(0, len(rows), math.ceil(15 / down)):
        parts.append(svg.text(left - 6, 8 + down * (row + 0.5), rows[row], "end", "tick"))
    for column in range(0, len(columns), math.ceil((svg.text_width(columns) + 12) / across)):
        x = left + across * (column + 0.5)
        parts.append(svg.text(x, bottom + 14, columns[column], kind="tick"))
    parts.append(svg.text((left + right) / 2, bottom + 33, x_title))
    parts.append(svg.upright_title(y_title, max(bottom / 2, svg.text_width([y_title]) / 2)))
    height = max(bottom + 40, svg.text_width([y_title]))
    return svg.panel(parts + written, max(right + 16, 300), height, about, grid.panel)
