"""The estimates in a fit's report, as plots and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

from markupsafe import Markup

from bandkit.documents.common import EstimateRow
from bandkit.documents.fit import FitDocument
from bandkit.documents.maps import PLACE_LABELS
from bandkit.documents.provenance import is_extended
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import (
    INCOMPLETE,
    Row,
    axis_title,
    class_of,
    figures_text,
    grouped,
    labels_text,
    meanings,
    remark,
    rival_table,
    row_name,
    scale_of,
    value_text,
    variables,
    years_of,
)
from bandkit.reports.blocks.page import Marked, Section
from bandkit.reports.blocks.subject import time_unit
from bandkit.reports.fit.curves import curve_blocks
from bandkit.reports.fit.places import map_blocks
from bandkit.reports.fit.summary import condition_sentences
from bandkit.reports.plots.charts import Point, interval_plot, series_plot
from bandkit.reports.plots.heat_map import Grid, heat_map

_IN_ONE_PANEL, _MOST_SERIES, _MOST_PANELS = 3, 6, 40
_ON_ONE_AXIS, _UNFOLDED_POINTS = 12, 60
_MOST_ROWS = 2000
"""Of one table or folded plot. More would slow the page, and nobody would read them there."""
_BARS = "Bars are 95% intervals."
_SERIES_FIRST = ("to", "area", "secondary", "mixture", "age", "young", "cohort")


def estimates_section(document: FitDocument) -> Section:
    meaning, unit = meanings(document), time_unit(document["data"]["years"])
    added = document.get("extension", ())
    rows = [r for r in document["estimates"] if "forecast" not in r and r["parameter"] not in added]
    by_name = grouped(rows, lambda row: row["parameter"])
    yearly = [name for name in by_name if name in meaning and any(map(years_of, by_name[name]))]
    yearly.sort(key=lambda name: name not in ("S", "Phi"))  # annual survival before its parts
    gaps = [
        row for row in rows if years_of(row) and row["parameter"].partition(".")[0] not in meaning
    ]
    steady = [row for row in rows if row["parameter"] not in yearly and row not in gaps]
    rates = _by_place([row for row in steady if _rate_of(row) in meaning], document)
    spreads = [row for row in steady if _rate_of(row) not in meaning]
    blocks = [
        page.note(
            "Estimates are posterior means, with their SDs and 95% credible intervals."
            if document["method"] == "bayes"
            else "Intervals are 95% Wald intervals, on the logit scale for probabilities."
        ),
        page.note(conditions := " ".join(condition_sentences(document))),
    ]
    for name in yearly:
        blocks += [
            page.heading(f"{name} \N{EM DASH} {meaning[name]}"),
            *_yearly(by_name[name], document, conditions),
            _folded(f"Table of {name} by {unit}", by_name[name], "estimates.csv"),
        ]
    blocks += _forecasts(document)
    blocks += map_blocks(document)
    if rates:
        blocks += [page.heading("Means and constant rates"), *_steady(rates, conditions)]
    blocks += curve_blocks(document)
    blocks += _movement(by_name.get("Psi", []), "to", "State reached", document)
    blocks += _movement(by_name.get("tau", []), "area", "Recovery area", document)
    if spreads:
        blocks += [
            page.heading(f"Random effects, on {scale_of(document)}"),
            _short_or_folded(spreads),
        ]
    if slopes := document["coefficients"]:
        blocks += [page.heading(f"Coefficients, on {scale_of(document)}"), _short_or_folded(slopes)]
    if gaps:
        blocks += [page.heading("Covariates, where the fit filled them"), _short_or_folded(gaps)]
    if (rivals := rival_table(document))[1]:
        blocks += [page.heading("At each mode of the likelihood"), page.table(*rivals, digits=4)]
    return Section("Estimates", blocks)


def extension_section(document: FitDocument) -> Section:
    if not is_extended(document):
        return Section("Extension", [])
    by_name = grouped(document["estimates"], lambda row: row["parameter"])
    blocks, others = [], []
    for name in document.get("extension", ()):
        rows = by_name[name]
        if len(rows) < 2 or not isinstance(rows[0]["at"].get("time"), int):
            others += rows
            continue
        series = (labels_text({k: v for k, v in row["at"].items() if k != "time"}) for row in rows)
        points = [
            estimate_point(r, r["at"]["time"], own) for r, own in zip(rows, series, strict=True)
        ]
        is_crowded = len({point.series for point in points}) > _MOST_SERIES
        plot = series_plot(points, y_title=name, strands=is_crowded)
        blocks += [
            page.heading(name),
            plot,
            _folded(f"Table of {name} by year", rows),
        ]
    note = (
        "The extension's data shape every estimate in this report. The check of fit holds those "
        "estimates against the bands alone, and what can be identified is judged without it."
    )
    return Section(
        "Extension",
        [page.note(note), *blocks, _short_or_folded(others) if others else page.NOTHING],
    )


def estimate_table(rows: Sequence[Row], file: str = "result.json") -> Markup:
    if len(rows) > _MOST_ROWS:
        return page.note(f"These {len(rows):,} rows are too many to show. {file} has them all.")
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


def doubt_legend(rows: Sequence[Row]) -> str:
    doubts = (remark(row).partition(":")[0] for row in rows if _is_doubtful(row))
    return ", or ".join(dict.fromkeys(doubts))


def _rate_of(row: Row) -> str:
    """S, for S.mean, S.first and S.mean.region too."""
    return str(row["parameter"]).replace(".first", ".mean").partition(".mean")[0]


def _by_place(rows: list[EstimateRow], document: FitDocument) -> list[EstimateRow]:
    """Each parameter's places in the order of the data, which a covariate's values can upset."""
    groups = document["data"]["groups"]
    places = dict.fromkeys((label, own.get(label)) for own in groups for label in PLACE_LABELS)
    order = {place: rank for rank, place in enumerate(places)}
    return [
        row
        for own in grouped(rows, lambda row: row["parameter"]).values()
        for row in sorted(
            own, key=lambda r: [order.get((k, r["at"].get(k)), -1) for k in PLACE_LABELS]
        )
    ]


def _forecasts(document: FitDocument) -> list[Markup]:
    rows = [row for row in document["estimates"] if "forecast" in row]
    note = (
        "Each interval holds the uncertainty of the fit and the variation between years that the "
        "model has. It takes the coming years to be like those in the data."
    )
    return [page.heading("Forecasts"), _short_or_folded(rows), page.note(note)] if rows else []


def _yearly(rows: list[EstimateRow], document: FitDocument, conditions: str) -> Iterator[Markup]:
    name, unit = rows[0]["parameter"], time_unit(document["data"]["years"])
    plot = partial(
        series_plot,
        y_title=axis_title(name, document),
        x_title=unit.capitalize(),
        about=f"{name} by {unit}",
        doubt=doubt_legend(rows),
        caption=f"{_BARS} {conditions}".strip(),
    )
    free = [(row, class_of(row, document)) for row in rows if not row["fixed"]]
    counts = {
        key: len({own.get(key) for _, own in free}) for _, labels in free[:1] for key in labels
    }
    many = max(counts, key=counts.__getitem__, default="")
    if counts.get(many, 0) <= _MOST_SERIES:
        yield plot(_yearly_points(rows, document))
        return
    points = [
        estimate_point(
            row,
            year,
            labels_text({many: labels.get(many)}),
            labels_text({key: labels[key] for key in labels if key != many}),
        )
        for row, labels in free
        for year in years_of(row)
    ]
    caption = f"A line for each {many}, without its intervals. {conditions}".strip()
    yield plot(points, caption=caption, strands=True)
    if counts[many] <= _MOST_PANELS and len(points) <= _MOST_ROWS:
        apart = (replace(point, series=point.panel, panel=point.series) for point in points)
        yield page.folded(f"Plots of {name} for each {many}, with intervals", plot(apart))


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


def _steady(rows: list[EstimateRow], conditions: str) -> list[Markup]:
    free = [row for row in rows if not row["fixed"]]
    # A row's labels say that it is a region's, so its name need not.
    short = ({**row, "parameter": "".join(row["parameter"].partition(".mean")[:2])} for row in free)
    points = [estimate_point(row, row_name(row)) for row in short]
    if len(points) > _ON_ONE_AXIS:  # on one axis, survival would squeeze recovery rates together
        points = [replace(own, panel=_rate_of(row)) for own, row in zip(points, free, strict=True)]
    plot = interval_plot(
        points if 1 < len(points) <= _MOST_ROWS else [],
        x_title="Estimate",
        about="Means and constant rates",
        caption=f"{_BARS} {conditions}".strip(),
        doubt=doubt_legend(rows),
        same_scale=False,
    )
    if len(points) > _UNFOLDED_POINTS:
        plot = page.folded(f"Plot of all {len(points):,}", plot)
    return [plot, _short_or_folded(rows)]


def _short_or_folded(rows: list[EstimateRow]) -> Markup:
    table = estimate_table(rows)
    return table if len(rows) > _MOST_ROWS else page.folded_if_long(len(rows), table)


def _folded(summary: str, rows: list[EstimateRow], file: str = "result.json") -> Markup:
    """No fold promises a table that is left out."""
    table = estimate_table(rows, file)
    return table if len(rows) > _MOST_ROWS else page.folded(summary, table)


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
    about = f"Movement matrix, {rows[0]['parameter']}"
    return [
        page.heading(about),
        heat_map(grids, x_title=x_title, y_title="State left", about=about, caption=caption),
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
