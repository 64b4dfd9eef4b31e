"""What every plot is drawn with: scales, axes, markers, legends and the figure around them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import starmap, zip_longest

from markupsafe import Markup, escape

from bandkit.reports.blocks.figure_files import Key, Plot
from bandkit.reports.blocks.page import NOTHING, Block

# Okabe and Ito's colours, without the yellow. Shapes differ too, for print in grey.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_SHAPES = (
    "m-3.4 0a3.4 3.4 0 1 0 6.8 0a3.4 3.4 0 1 0-6.8 0",
    "m0-4.2l4 7h-8z",
    "m-3-3h6v6h-6z",
    "m0-4.2l4.2 4.2l-4.2 4.2l-4.2-4.2z",
    "m0 4.2l4-7h-8z",
)
_CROSS = "m-4-4l8 8m0-8l-8 8"
_DASHES = ("none", "7 3", "2 3", "9 3 2 3")
_LEGIBLE_SCALE, _HALF_PAGE = 0.7, 600
_PHONE_WIDTH, HALF_WIDTH, _FULL_WIDTH = 380, 460, 900
TOP, FOOT = 10, 44
"""The margins above and below the axes."""


@dataclass(frozen=True)
class Scale:
    """Maps values from `low` to `high` onto pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def covering(cls, values: Iterable[float], start: float, end: float) -> "Scale":
        known = list(values) or [0.0, 1.0]
        low, high = min(known), max(known)
        margin = (high - low) * 0.05 if high - low > 1e-9 else abs(high) * 0.1 or 0.5
        return cls(low - margin, high + margin, start, end)

    def __call__(self, value: float) -> float:
        share = min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self, spacing: float, *, years: bool = False) -> dict[float, str]:
        """Round values at least `spacing` pixels apart, with their labels."""
        least = (self.high - self.low) * spacing / abs(self.end - self.start)
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        step = max(step, 1) if years else step
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        style = ".0f" if years else f",.{decimals}f"
        return {count * step: format(count * step, style) for count in counts}


def colour(series: int) -> str:
    return COLOURS[series % len(COLOURS)]


def text(x: float, y: float, words: object, anchor: str = "middle", kind: str = "") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" class="{kind}">{escape(words)}</text>'


def line(x1: float, y1: float, x2: float, y2: float, kind: str) -> str:
    return f'<path d="M{x1:g} {y1:g}L{x2:g} {y2:g}" class="{kind}"/>'


def path(points: Iterable[tuple[float, float]]) -> str:
    return "M" + " ".join(f"{x:g},{y:g}" for x, y in points)


def stroke(outline: str, series: int) -> str:
    paint = f'stroke="{colour(series)}" stroke-dasharray="{_DASHES[series % len(_DASHES)]}"'
    return f'<path d="{outline}" fill="none" stroke-width="2" {paint}/>'


def strand(outline: str, name: str) -> str:
    """One thin line of many, which is named when pointed at."""
    return f'<path class="strand" d="{outline}"><title>{escape(name)}</title></path>'


def distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def marker(x: float, y: float, series: int, *, doubtful: bool = False, tip: str = "") -> str:
    """A series' symbol, or a cross for an estimate that is in doubt."""
    paint = colour(series)
    shape = _CROSS if doubtful else _SHAPES[series % len(_SHAPES)]
    look = f'stroke="{paint}" stroke-width="2" class="doubtful"' if doubtful else f'fill="{paint}"'
    title = f"<title>{escape(tip)}</title>" if tip else ""
    return f'<path d="M{x:g} {y:g}{shape}" {look}>{title}</path>'


def x_axis(x: Scale, top: float, bottom: float, title: str, ticks: Mapping[float, str]) -> str:
    parts = [line(x.start, bottom, x.end, bottom, "axis")]
    for value, label in ticks.items():
        parts.append(line(x(value), top, x(value), bottom + 4, "grid"))
        parts.append(text(x(value), bottom + 17, label, kind="tick"))
    return "".join([*parts, text((x.start + x.end) / 2, bottom + 36, title)])


def y_axis(y: Scale, left: float, right: float, title: str, ticks: Mapping[float, str]) -> str:
    parts = []
    for value, label in ticks.items():
        parts.append(line(left, y(value), right, y(value), "grid"))
        parts.append(text(left - 6, y(value) + 4, label, "end", "tick"))
    return "".join([*parts, upright_title(title, (y.start + y.end) / 2)])


def upright_title(title: str, middle: float) -> str:
    return f'<g transform="rotate(-90)">{text(-middle, 13, title)}</g>'


def text_width(labels: Iterable[object]) -> float:
    """About the pixels that the longest label needs."""
    return 7.0 * max((len(str(label)) for label in labels), default=0)


def shortened(label: object, length: int) -> str:
    words = str(label)
    return words if len(words) <= length else words[: length - 1] + "…"


def panel(
    parts: Iterable[str],
    width: float,
    height: float,
    about: str,
    title: str = "",
    keys: Sequence[Key] = (),
) -> Plot:
    """One drawing, from parts whose text is already escaped."""
    return Plot("".join(parts), width, height, about, title, keys)


def swatch(paint: str) -> str:
    return f'<rect width="14" height="14" fill="{paint}" stroke="#8793a0" stroke-width=".5"/>'


def figure(
    panels: Sequence[Plot], keys: Sequence[Key], caption: str, narrow: Sequence[Plot] = ()
) -> Markup:
    """`narrow` has the same panels again, drawn for a small screen."""
    if not panels:
        return NOTHING
    html = Markup('<figure>{}<div class="panels">{}</div>{}</figure>').format(
        _legend(keys),
        NOTHING.join(starmap(_panel_html, zip_longest(panels, narrow))),
        Markup("<figcaption>{}</figcaption>").format(caption) if caption else "",
    )
    return Block.of(
        html, [replace(own, keys=[*keys, *own.keys], caption=caption) for own in panels]
    )


def fitted_figure(
    draw: Callable[[int], Iterable[Plot]], is_wide: bool, keys: Sequence[Key], caption: str
) -> Markup:
    """`draw` makes the panels at a width. Wide ones are drawn again for phones: no script can."""
    if not is_wide:
        return figure(list(draw(HALF_WIDTH)), keys, caption)
    return figure(list(draw(_FULL_WIDTH)), keys, caption, list(draw(_PHONE_WIDTH)))


def _panel_html(plot: Plot, narrow: Plot | None) -> Markup:
    return Markup('<div class="{}">{}{}{}</div>').format(
        "panel wide" if plot.width > _HALF_PAGE else "panel",
        Markup('<p class="panel-title">{}</p>').format(plot.title) if plot.title else "",
        _inline(plot, "for-wide") + _inline(narrow, "for-narrow") if narrow else _inline(plot, ""),
        _legend(plot.keys),
    )


def _inline(plot: Plot, kind: str) -> Markup:
    """It scrolls rather than get tiny."""
    return Markup(
        '<svg class="{kind}" viewBox="0 0 {plot.width:g} {plot.height:g}" role="img" '
        'aria-label="{plot.about}" style="min-width:{least:.0f}px;max-width:{most:.0f}px">'
        "{drawing}</svg>"
    ).format(
        kind=kind,
        plot=plot,
        least=plot.width * _LEGIBLE_SCALE,
        most=plot.width * 1.15,
        drawing=Markup(plot.drawing),
    )


def _legend(keys: Sequence[Key]) -> Markup:
    entry = Markup('<span><svg width="14" height="14" aria-hidden="true">{}</svg>{}</span>')
    entries = NOTHING.join(entry.format(Markup(key.symbol), key.label) for key in keys)
    return Markup('<div class="legend">{}</div>').format(entries) if keys else NOTHING
