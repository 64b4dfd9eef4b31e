"""One self-contained HTML page, and the blocks of text and tables that go in it.

Every block is `Markup`. Anything else that is put into a block or a page is escaped.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from bandkit.documents.common import AuditRow
from bandkit.documents.warnings import WarningRow
from bandkit.files.serialising import printable
from bandkit.reports.blocks.figure_files import REPORT, Plot, figure_files, plot_style

NOTHING = Markup()

_TEMPLATES = Path(__file__).with_name("templates")
_DENSE_COLUMNS, _TINY_COLUMNS, _SHORT, _COMMA_FROM = 14, 23, 28, 10_000
_UNFOLDED_ROWS, _LONGEST_PRINTED = 24, 30_000  # the last in characters of HTML


@dataclass(frozen=True)
class Section:
    """A heading and its blocks. A section with no content is left out of the page."""

    title: str
    blocks: Sequence[Markup]


@dataclass(frozen=True)
class Marked:
    """A table cell that is shown as doubtful."""

    value: Any


class Block(Markup):
    """Markup that holds plots, which are also written as files."""

    plots: Sequence[Plot] = ()

    @classmethod
    def of(cls, html: Markup, plots: Sequence[Plot]) -> "Block":
        block = cls(html)
        block.plots = plots
        return block


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    alarm: str = ""
    """A red banner above everything else, and on every figure's file."""

    def html(self) -> str:
        style = (_TEMPLATES / "page.css").read_text(encoding="utf-8") + plot_style()
        html = _template().render(
            title=self.title,
            subtitle=self.subtitle,
            alarm=self.alarm,
            sections=[section for section in self.sections if any(section.blocks)],
            style=Markup(style),
        )
        return printable(html)

    def files(self) -> dict[str, str]:
        """The report and its figures, by their paths in a result folder."""
        plots = _plots_in(block for section in self.sections for block in section.blocks)
        source = ". ".join(filter(None, (self.title, self.subtitle)))
        return {REPORT: self.html(), **figure_files(plots, source, self.alarm)}


def heading(text: str) -> Markup:
    return Markup("<h3>{}</h3>").format(text)


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text) if text else NOTHING


def note(text: str) -> Markup:
    """Small print."""
    return Markup('<p class="note">{}</p>').format(text) if text else NOTHING


def bullets(items: Iterable[str]) -> Markup:
    inside = NOTHING.join(Markup("<li>{}</li>").format(item) for item in items)
    return Markup("<ul>{}</ul>").format(inside) if inside else NOTHING


def cautions(warnings: Iterable[WarningRow]) -> Markup:
    """A document's `warnings`."""
    item = Markup("<li>{message} <code>{code}</code></li>")
    inside = NOTHING.join(item.format_map(warning) for warning in warnings)
    return Markup('<ul class="cautions">{}</ul>').format(inside) if inside else NOTHING


def facts(pairs: Mapping[str, Any], *, digits: int = 3) -> Markup:
    """Names and values. Those with no value are left out."""
    texts = {name: cell_text(value, digits) for name, value in pairs.items()}
    item = Markup("<dt>{}</dt><dd>{}</dd>")
    inside = NOTHING.join(item.format(name, text) for name, text in texts.items() if text)
    return Markup("<dl>{}</dl>").format(inside) if inside else NOTHING


def folded(summary: str, *blocks: Markup) -> Markup:
    """Blocks that open with a click, and in print unless they would fill pages."""
    if not any(blocks):
        return NOTHING
    inside = NOTHING.join(blocks)
    wrapper = Markup("<details><summary>{}</summary>{}</details>")
    if len(inside) > _LONGEST_PRINTED:
        wrapper = Markup(
            '<details class="long"><summary>{}'
            '<span class="unprinted"> (long: open it on screen to print it)</span>'
            "</summary>{}</details>"
        )
    return Block.of(wrapper.format(summary, inside), _plots_in(blocks))


def folded_if_long(rows: int, table: Markup) -> Markup:
    return table if rows <= _UNFOLDED_ROWS else folded(f"Table of all {rows:,}", table)


def table(
    header: Sequence[Any], rows: Iterable[Sequence[Any]], *, caption: str = "", digits: int = 3
) -> Markup:
    """Floats get `digits` decimals, None is blank, and a `Marked` cell stands out."""
    body = [list(row) for row in rows]
    if not body:
        return NOTHING
    if header[-1] == "" and not any(cell_text(_plain(row[-1])) for row in body):  # no remarks
        header, body = header[:-1], [row[:-1] for row in body]
    columns = [list(map(_plain, column)) for column in zip(*body, strict=True)]
    kinds = list(map(_column_kind, columns))
    commas = [any(type(n) is int and abs(n) >= _COMMA_FROM for n in own) for own in columns]

    def line(tag: str, row: Sequence[Any]) -> str:
        cells = []
        for value, kind, has_commas in zip(row, kinds, commas, strict=True):
            if isinstance(value, Marked):
                value, kind = value.value, f"{kind} marked".strip()
            if has_commas and type(value) is int:
                value = f"{value:,}"
            opening = f'{tag} class="{kind}"' if kind else tag
            cells.append(f"<{opening}>{escape(cell_text(value, digits))}</{tag}>")
        return f"<tr>{''.join(cells)}</tr>\n"

    return Markup(
        '<div class="scroll"><table class="{}">{}<thead>{}</thead><tbody>{}</tbody></table></div>'
    ).format(
        "dense" * (len(header) > _DENSE_COLUMNS) + " tiny" * (len(header) > _TINY_COLUMNS),
        Markup("<caption>{}</caption>").format(caption) if caption else "",
        Markup(line("th", header)),
        Markup("".join(line("td", row) for row in body)),
    )


def cell_text(value: Any, digits: int = 3) -> str:
    """A value as a reader sees it. Whole numbers under 10,000, such as years, get no comma."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | Integral):
        return f"{int(value):,}" if abs(int(value)) >= _COMMA_FROM else str(value)
    if isinstance(value, float | Real):
        return f"{float(value):z,.{digits}f}" if math.isfinite(value) else ""
    if isinstance(value, Mapping):
        texts = {name: _setting_text(item) for name, item in value.items()}
        return "; ".join(f"{name}: {text}" for name, text in texts.items() if text)
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting_text, value))
    return str(value)


def audit_table(audit: Sequence[AuditRow], totals: Mapping[str, int]) -> Markup:
    """A document's `audit` and `totals`: what went in, what each rule dropped, what was kept."""
    if not totals:
        return NOTHING
    header = ["Rule", "Left out", "Birds banded", "Encounters"]
    rules = [
        [row["rule"], row.get("description"), -row["releases_dropped"], -row["encounters_dropped"]]
        for row in audit
    ]
    first = ["In the data", "", totals["releases_in"], totals["encounters_in"]]
    last = ["Kept", "", totals["releases_kept"], totals["encounters_kept"]]
    idle = ", ".join(str(row[0]) for row in rules if not any(row[2:]))
    return table(header, [first, *(row for row in rules if any(row[2:])), last], digits=1) + note(
        idle and f"Rules that dropped nothing: {idle}."
    )


def provenance_section(document: Mapping[str, Any]) -> Section:
    """The inputs, settings and package versions of any document."""
    recorded = dict(document["provenance"])
    inputs = {str(file.get("path")): f"SHA-256 {file.get('sha256')}" for file in recorded["inputs"]}
    del recorded["inputs"]
    settings = {name.replace("_", " ").capitalize(): value for name, value in recorded.items()}
    return Section("Provenance", [facts(inputs), facts(settings)])


def _plots_in(blocks: Iterable[Markup]) -> list[Plot]:
    return [plot for block in blocks if isinstance(block, Block) for plot in block.plots]


def _setting_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({text})" if (text := cell_text(value)) else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    return cell_text(value)


def _plain(cell: Any) -> Any:
    return cell.value if isinstance(cell, Marked) else cell


def _column_kind(values: Sequence[Any]) -> str:
    """Words align left, and long ones may wrap."""
    words = [
        text
        for text in values
        if isinstance(text, str) and sum(map(str.isalpha, text)) > sum(map(str.isdigit, text))
    ]
    return "" if not words else "words" if max(map(len, words)) <= _SHORT else "words prose"


@cache
def _template() -> Template:
    loader = FileSystemLoader(_TEMPLATES)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template("page.html")
