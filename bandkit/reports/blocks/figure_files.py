"""A report's plots as SVG files that stand alone, for other documents."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path

from markupsafe import escape

from bandkit.files.serialising import printable

REPORT, FIGURES = "report.html", "figures"

_LONGEST_NAME, _LEAST_WIDTH, _MARGIN = 60, 460, 8
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.I)  # Windows has no such files
_NOT_XML = dict.fromkeys((0xFFFE, 0xFFFF), "\N{REPLACEMENT CHARACTER}")


@dataclass(frozen=True)
class Key:
    """A legend's entry."""

    symbol: str
    """SVG, in a box 14 pixels square."""
    label: str


@dataclass(frozen=True)
class Plot:
    drawing: str
    """SVG whose text is already escaped."""
    width: float
    height: float
    about: str
    """What it shows, such as "S by year"."""
    title: str = ""
    """What tells it from the other panels of its figure."""
    keys: Sequence[Key] = ()
    caption: str = ""

    @property
    def name(self) -> str:
        if self.title.startswith(f"{self.about} "):
            return self.title
        return ": ".join(filter(None, (self.about, self.title)))


@cache
def plot_style() -> str:
    return (Path(__file__).with_name("templates") / "plot.css").read_text(encoding="utf-8")


def figure_files(plots: Iterable[Plot], source: str, alarm: str) -> dict[str, str]:
    """By path in a result folder. Each file repeats `alarm`, since it will travel alone."""
    files, taken = {}, set()
    for plot in plots:
        stem = _stem(plot.name)
        names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
        # R and r are two parameters, and one file name on Windows and macOS.
        name = next(name for name in names if name.lower() not in taken)
        taken.add(name.lower())
        files[f"{FIGURES}/{name}.svg"] = _svg(plot, source, alarm)
    return files


def _stem(name: str) -> str:
    letters = (own for own in unicodedata.normalize("NFKD", name) if not unicodedata.combining(own))
    stem = "-".join(re.findall(r"[A-Za-z0-9_]+", "".join(letters)))[:_LONGEST_NAME].rstrip("-")
    return f"plot-{stem}".rstrip("-") if not stem or _DEVICES.fullmatch(stem) else stem


def _svg(plot: Plot, source: str, alarm: str) -> str:
    width, y, parts = max(plot.width, _LEAST_WIDTH), 0.0, []

    def write(words: str, kind: str, size: int, letter: float) -> None:
        nonlocal y
        for line in textwrap.wrap(words, int(width / letter), break_on_hyphens=False):
            y += size + 4
            parts.append(f'<text y="{y - 4:g}" class="{kind}">{escape(line)}</text>')

    write(alarm, "plot-alarm", 14, 10)
    write(plot.name, "plot-name", 14, 9)
    top = y + 4
    for x, row, key in _flowed(plot.keys, width):
        y = top + 18 * (row + 1)
        label = f'<text x="19" y="12">{escape(key.label)}</text>'
        parts.append(f'<g transform="translate({x:g} {y - 18:g})">{key.symbol}{label}</g>')
    # A map's land runs beyond its frame.
    frame = (
        f'<clipPath id="frame"><rect width="{plot.width:g}" height="{plot.height:g}"/></clipPath>'
    )
    parts.append(
        f'<g transform="translate(0 {y + 4:g})" clip-path="url(#frame)">{plot.drawing}</g>'
    )
    y += plot.height + 8
    write(plot.caption, "plot-note", 11, 6.2)
    write(source, "plot-note", 11, 6.2)
    size = f'width="{width + 2 * _MARGIN:g}" height="{y + 2 * _MARGIN:g}"'
    text = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} '
        f'viewBox="0 0 {width + 2 * _MARGIN:g} {y + 2 * _MARGIN:g}" '
        'font-family="Arial, Helvetica, sans-serif" font-size="13">\n'
        f"<title>{escape(plot.name)}</title>\n<style>\n{plot_style()}</style>\n"
        f'<defs>{frame}</defs><rect {size} fill="#fff"/>\n'
        f'<g transform="translate({_MARGIN} {_MARGIN})">{"".join(parts)}</g>\n</svg>\n'
    )
    return printable(text).translate(_NOT_XML)


def _flowed(keys: Sequence[Key], width: float) -> Iterator[tuple[float, int, Key]]:
    """Each key's place across, and its row."""
    x, row = 0.0, 0
    for key in keys:
        needed = 19 + 7 * len(key.label)
        if x and x + needed > width:
            x, row = 0, row + 1
        yield x, row, key
        x += needed + 14
