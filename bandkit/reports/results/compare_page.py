"""The HTML report of a comparison of fits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from markupsafe import Markup

from bandkit.documents.compare import CompareDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import Row, grouped, labels_text, row_name
from bandkit.reports.blocks.page import Marked, Section
from bandkit.reports.fit.estimates import doubt_legend, estimate_point, estimate_table
from bandkit.reports.plots.charts import Point, interval_plot, series_plot
from bandkit.reports.results.compare_text import (
    CRITERIA,
    criterion_text,
    precision_table,
    ranking_table,
    side_by_side_table,
)

_HEADINGS = {
    **CRITERIA,
    "n_parameters": "Parameters",
    "neg2loglik": "-2 log L",
    "delta_se": "SE of delta",
    "p_loo": "Effective parameters",
    "max_pareto_k": "Largest Pareto k",
    "median_cv": "Median CV",
    "cv": "CV",
    "se": "SE",
}


def compare_page(document: CompareDocument) -> page.Page:
    blocks, estimates = (_ranked if document["criterion"] else _side_by_side)(document)
    rows = []
    for fit in document["fits"]:
        about = [fit["name"], fit["model"], fit["method"], round(fit["birds"])]
        doubts = [fit["estimated_c_hat"], ", ".join(fit["warnings"])]
        rows.append([*about, "; ".join(fit["formulas"]), *doubts])
    header = ["Fit", "Model", "Method", "Birds", "Structure", "c-hat", "Its warnings"]
    fits = page.table(header, rows, digits=2)
    summary = Section("Summary", [*blocks, page.cautions(document["warnings"])])
    return page.Page(
        f"Comparison of {len(document['fits'])} fits",
        [summary, Section("The fits", [fits]), estimates, page.provenance_section(document)],
    )


def _ranked(document: CompareDocument) -> tuple[list[Markup], Section]:
    best = document["ranking"][0]
    header, rows = ranking_table(document)
    summary = [
        page.paragraph(
            f"By {criterion_text(document)}, {best['name']} ranks first, with "
            f"{best['weight']:.0%} of the weight. A ranking does not show that any of them fits."
        ),
        page.table(_headings(header), rows),
    ]
    cells = document["averaged"]
    blocks = [
        page.note(
            "Weighted means of the fits' estimates. The SEs are unconditional: they include the "
            "differences between the fits. Only cells that every fit has are averaged."
        ),
        *_plots([(cell, cell, "") for cell in cells]),
        page.folded("Table of the averaged estimates", estimate_table(cells)),
    ]
    return summary, Section("Model-averaged estimates", blocks)


def _side_by_side(document: CompareDocument) -> tuple[list[Markup], Section]:
    header, rows = precision_table(document)
    summary = [
        page.paragraph(
            "The fits are not ranked. A smaller coefficient of variation (CV, the SE over the "
            "estimate) means a more precise estimate, and not always a less biased one."
        ),
        page.table(_headings(header), rows, digits=4),
    ]
    header, rows = side_by_side_table(document)
    marked = [list(map(Marked, row)) if row[-1] not in ("", "fixed") else row for row in rows]
    cells = [(cell, fit, fit["name"]) for cell in document["side_by_side"] for fit in cell["fits"]]
    table = page.table(_headings(header), marked, digits=4)
    return summary, Section("Side by side", [*_plots(cells), page.folded("Table", table)])


def _plots(entries: Sequence[tuple[Row, Row, str]]) -> Iterator[Markup]:
    """From each cell, its figures, and their series."""
    steady: list[Point] = []
    rows = [{**figures, **cell, "series": name} for cell, figures, name in entries]
    for parameter, own in grouped(rows, lambda row: row["parameter"]).items():
        yearly = []
        for row in (row for row in own if not row["fixed"]):
            labels = dict(row["at"])
            point = estimate_point(row, row_name(row), row["series"])
            if "time" in labels:
                yearly.append(replace(point, at=labels.pop("time"), panel=labels_text(labels)))
            else:
                steady.append(point)
        if yearly:
            yield page.heading(parameter)
            yield series_plot(yearly, y_title=parameter, doubt=doubt_legend(own))
    if steady:
        yield page.heading("Means and constant rates")
        doubt = doubt_legend([row for row in rows if "time" not in row["at"]])
        yield interval_plot(
            steady, x_title="Estimate", about="Means and constant rates", doubt=doubt
        )


def _headings(header: list[str]) -> list[str]:
    return [_HEADINGS.get(name, name[:1].upper() + name[1:]) for name in header]
