"""The estimates in a fit's report, as plots and tables."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from markupsafe import Markup

from bandkit.documents.common import EstimateRow
from bandkit.documents.fit import FitDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import (
    INCOMPLETE,
    Row,
    class_of,
    figures_text,
    grouped,
    labels_text,
    meanings,
    remark,
    rival_table,
    row_name,
    value_text,
    variables,
    years_of,
)
from bandkit.reports.blocks.page import Marked, Section
from bandkit.reports.plots.charts import Point, interval_plot, series_plot
from bandkit.reports.plots.heat_map import Grid, heat_map

_IN_ONE_PANEL, _UNFOLDED = 3, 24
_SERIES_FIRST = ("to", "area", "secondary", "age", "young", "cohort")


def estimates_section(document: FitDocument) -> Section:
    meaning = meanings(document)
    by_name = grouped(document["estimates"], lambda row: row["parameter"])
    yearly = [name for name, rows in by_name.items() if any(map(years_of, rows))]
    steady = [row for row in document["estimates"] if row["parameter"] not in yearly]
    rates = [row for row in steady if row["parameter"].removesuffix(".mean") in meaning]
    spreads = [row for row in steady if row["parameter"].removesuffix(".mean") not in meaning]
    blocks = [
        page.note(
            "Estimates are posterior means, with their SDs and 95% credible intervals."
            if document["method"] == "bayes"
            else "Intervals are 95% Wald intervals, on the logit scale for probabilities."
        )
    ]
    for name in yearly:
        blocks += [
            page.heading(f"{name} \N{EM DASH} {meaning[name]}"),
            series_plot(
                _yearly_points(by_name[name], document), y_title=name, doubt=_legend(by_name[name])
            ),
            page.folded(f"Table of {name} by year", estimate_table(by_name[name])),
        ]
    if rates:
        blocks += [page.heading("Means and constant rates"), *_steady(rates)]
    blocks += _movement(by_name.get("Psi", []), "to", "State reached", document)
    blocks += _movement(by_name.get("tau", []), "area", "Recovery area", document)
    if spreads:
        blocks += [page.heading("Random effects, on the logit scale"), estimate_table(spreads)]
    if slopes := document["coefficients"]:
        blocks += [page.heading("Coefficients, on the logit scale"), _short_or_folded(slopes)]
    if (rivals := rival_table(document))[1]:
        blocks += [page.heading("At each mode of the likelihood"), page.table(*rivals, digits=4)]
    return Section("Estimates", blocks)


def estimate_table(rows: Sequence[Row]) -> Markup:
    names = variables(rows)
    body = []
    for row in rows:
        cells = [row["parameter"], *(value_text(row["at"].get(name)) for name in names)]
        cells += [*figures_text(row), remark(row)]
        body.append(list(map(Marked, cells)) if _is_doubtful(row) else cells)
    return page.table(["Parameter", *names, "Estimate", "SE", "Lower", "Upper", ""], body, digits=4)


def estimate_point(row: Row, at: float | str, series: str = "", panel: str = "") -> Point:
    doubtful = _is_doubtful(row)
    return Point(at, row["estimate"], row["lower"], row["upper"], series, panel, doubtful)


def _is_doubtful(row: Row) -> bool:
    return not row["identifiable"] or bool(row.get("incomplete"))


def _legend(rows: Sequence[Row]) -> str:
    doubts = (remark(row).partition(":")[0] for row in rows if _is_doubtful(row))
    return ", or ".join(dict.fromkeys(doubts))


def _yearly_points(rows: list[EstimateRow], document: FitDocument) -> Iterator[Point]:
    free = [(row, class_of(row, document)) for row in rows if not row["fixed"]]
    names = list(free[0][1]) if free else []
    if len({labels_text(labels) for _, labels in free}) > _IN_ONE_PANEL:
        names = [name for name in (*_SERIES_FIRST, *names) if name in names][:1]
    for row, labels in free:
        series = labels_text({name: labels.pop(name) for name in names})
        yield from (
            estimate_point(row, year, series, labels_text(labels)) for year in years_of(row)
        )


def _steady(rows: list[EstimateRow]) -> list[Markup]:
    points = [estimate_point(row, row_name(row)) for row in rows if not row["fixed"]]
    plot = interval_plot(points, x_title="Probability", doubt=_legend(rows))
    return [plot if len(points) > 1 else page.NOTHING, _short_or_folded(rows)]


def _short_or_folded(rows: list[EstimateRow]) -> Markup:
    table = estimate_table(rows)
    return table if len(rows) <= _UNFOLDED else page.folded(f"Table of all {len(rows)}", table)


def _movement(
    rows: list[EstimateRow], across: str, x_title: str, document: FitDocument
) -> list[Markup]:
    def others(row: Row) -> str:
        labels = class_of(row, document)
        return labels_text({name: labels[name] for name in labels if name not in ("state", across)})

    grids = [_matrix(own, across, label) for label, own in grouped(rows, others).items()]
    if not grids:
        return []
    caption = "Means over the years in which a state's row is identifiable. " * any(
        map(years_of, rows)
    )
    caption += "? marks a value that is not identifiable." * any(
        "?" in text for grid in grids for line in grid.texts or () for text in line
    )
    caption += f" Some rest on {INCOMPLETE}." * any(row.get("incomplete") for row in rows)
    return [
        page.heading(f"Movement matrix, {rows[0]['parameter']}"),
        heat_map(grids, x_title=x_title, y_title="State left", caption=caption),
    ]


def _matrix(rows: list[EstimateRow], across: str, label: str) -> Grid:
    by_state = grouped(rows, lambda row: row["at"]["state"])
    columns = list(grouped(rows, lambda row: row["at"][across]))
    values, texts = [], []
    for own in by_state.values():
        years = grouped(own, lambda row: tuple(years_of(row))).values()
        sound = [row for year in years if all(r["identifiable"] for r in year) for row in year]
        cells = [[row for row in sound or own if row["at"][across] == to] for to in columns]
        values.append([fmean(row["estimate"] for row in cell) if cell else 0 for cell in cells])
        marks = ["" if all(row["identifiable"] for row in cell) else "?" for cell in cells]
        texts.append([f"{value:.3f}{mark}" for value, mark in zip(values[-1], marks, strict=True)])
    return Grid(list(by_state), columns, values, label, texts)
