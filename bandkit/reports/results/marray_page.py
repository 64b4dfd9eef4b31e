"""The report of m-arrays, for looking at the data before any model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, cast

from markupsafe import Markup

from bandkit.documents.common import Labels, Places
from bandkit.documents.counts import LiveMArrayDocument, MArrayDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import INCOMPLETE, grouped, labels_text
from bandkit.reports.blocks.marks import mark_sentences, marks_of, reason_for
from bandkit.reports.blocks.page import Section
from bandkit.reports.blocks.subject import Subject, subtitle
from bandkit.reports.plots.charts import Point, series_plot
from bandkit.reports.plots.maps import map_plot
from bandkit.reports.results import marray_text
from bandkit.reports.results.marray_text import CountTable

_MOST_SERIES, _UNFOLDED, _MOST_CELLS = 6, 2, 40_000


class _Cohort(NamedTuple):
    labels: Labels
    year: int
    released: float
    met: float
    """Those that the page's rate counts."""


def marray_page(
    document: MArrayDocument | LiveMArrayDocument, places: Places, regions: Mapping[str, float]
) -> page.Page:
    if "release_years" in document:
        dead = cast(MArrayDocument, document)
        cohorts, tables = list(_banded(dead)), marray_text.recovery_tables(dead)
        _, header, rows = marray_text.summary_table(dead)
        summary = [
            page.folded_if_long(len(rows), page.table(header, rows)),
            page.note(marray_text.post_season_note(dead)),
        ]
        noun, rate = "birds", "Direct recovery rate"
        about = "The share of a cohort that was recovered in its first season."
    else:
        cohorts, tables = list(_released(document)), marray_text.live_tables(document)
        summary, noun, rate = [], "releases", "Share met again"
        about = (
            "The share of a year's releases that was later recaptured or recovered. It falls in "
            "the last years, whose birds have had fewer chances."
        )
    marks, groups = marks_of(document), [group["labels"] for group in document["groups"]]
    counts = [Point(own.year, own.released, series=labels_text(own.labels)) for own in cohorts]
    shares = [
        replace(
            count,
            value=own.met / own.released,
            doubtful=bool(reason_for(marks, own.labels, [own.year])),
        )
        for own, count in zip(cohorts, counts, strict=True)
        if own.released
    ]
    notes = [page.note(f"* {sentence}") for sentence in mark_sentences(marks)]
    sections = [
        Section("Summary", [*summary, *notes, page.cautions(document["warnings"])]),
        Section(
            "By year",
            [
                page.heading("Birds released"),
                _plot(counts, "Birds released", ""),
                page.heading(rate),
                _plot(shares, rate, f"{about} These are plain counts, with no model."),
            ],
        ),
        Section("Map", [map_plot({name.capitalize(): own for name, own in places.items()})]),
        Section("m-arrays", [*_tables(tables), *notes]),
        Section("Selection", [page.audit_table(document["audit"], document["totals"])]),
        page.provenance_section(document),
    ]
    subject = Subject(document["provenance"]["selection"], groups, regions)
    years = sorted(own.year for own in cohorts) or [0]
    total = sum(own.released for own in cohorts)
    return page.Page(
        subject.title("m-arrays", years), sections, subtitle(f"{total:,.0f} {noun}", document)
    )


def _banded(document: MArrayDocument) -> Iterator[_Cohort]:
    for group in document["groups"]:
        for row, year in enumerate(document["release_years"]):
            direct = group["recoveries"][row][row]
            yield _Cohort(group["labels"], year, group["released"][row], direct)


def _released(document: LiveMArrayDocument) -> Iterator[_Cohort]:
    for group in document["groups"]:
        for year, rows in grouped(group["releases"], lambda row: row["year"]).items():
            met = sum(sum(chain(*row["recaptures"], *row["recoveries"])) for row in rows)
            yield _Cohort(group["labels"], year, sum(row["released"] for row in rows), met)


def _plot(points: list[Point], y_title: str, caption: str) -> Markup:
    strands = len({point.series for point in points}) > _MOST_SERIES
    caption += " Each line is a group." * strands
    return series_plot(points, y_title=y_title, caption=caption, doubt=INCOMPLETE, strands=strands)


def _tables(tables: Sequence[CountTable]) -> Iterator[Markup]:
    cells = 0
    for shown, (title, header, rows) in enumerate(tables):
        cells += len(header) * len(rows)
        if shown and cells > _MOST_CELLS:
            yield page.note(
                f"{len(tables) - shown:,} more are left out. --format csv has them all."
            )
            return
        if len(tables) <= _UNFOLDED:
            yield page.table(header, rows, caption=title, digits=1)
        else:
            yield page.folded(title, page.table(header, rows, digits=1))
