"""The report of a power analysis."""

from collections.abc import Iterator

from markupsafe import Markup

from bandkit.documents.simulation import PowerDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import Row, label, labels
from bandkit.reports.blocks.page import Section
from bandkit.reports.plots.charts import Point, interval_plot
from bandkit.reports.plots.heat_map import Grid, heat_map
from bandkit.reports.results import power_tables
from bandkit.reports.results.power_tables import TitledTable, class_label, is_doubtful, of_fit

_LEVEL, _Z, _MAX_PANELS, _NAMED = 0.95, 1.96, 24, 5
_BIN_NAMES = ("< -.7", "to -.5", "to -.3", "to .3", "> .3")
_SETTINGS = ("model", "method", "formulas", "fix", "share", "withhold", "priors")
_METHOD = {
    "replicates": "Each replicate is a simulated data set, fitted like a real one. Bias and "
    "RMSE are of the posterior median, or of the maximum likelihood estimate. CV is the mean of SE "
    "over estimate. Coverage is of 95% intervals, and ± is its Monte Carlo SE. Power is the share "
    "of intervals that exclude 0; for pi and an SD among birds, of tests that find the birds to "
    "differ. Yearly parameters are pooled over the years that can be estimated.",
    "expected": "Each model is fitted once, by maximum likelihood, to the counts expected under "
    "the true values. That gives large-sample bias and SEs, which flatter a sparse study. Yearly "
    "parameters are averaged over the years that can be estimated.",
}


def power_page(document: PowerDocument) -> page.Page:
    is_expected = document["method"] == "expected"
    gains = [_shown(own) for own in power_tables.gain_tables(document)]
    sections = [
        Section("Summary", [page.bullets(_summary(document)), page.cautions(document["warnings"])]),
        Section("Birds needed", [_shown(power_tables.needed_table(document))]),
        Section("Correlation of survival and recovery", _rho(document)),
        Section("Bias", [] if is_expected else [_plot(document, "bias", "Bias", 0)]),
        Section(
            "Coverage", [] if is_expected else [_plot(document, "coverage", "Coverage", _LEVEL)]
        ),
        Section("Power", [_plot(document, "power", "Power", 0.8)]),
        Section(
            "Precision",
            [
                _plot(document, "cv", "CV", document.get("target_cv") or 0),
                *(gains if is_expected else [page.folded("Precision gained", *gains)]),
            ],
        ),
        Section("Simulated data", [_shown(power_tables.data_table(document))]),
        Section(
            "Each fit",
            [
                page.note(_METHOD[document["method"]]),
                *(_fit(document, fit) for fit in document["fits"]),
            ],
        ),
        page.provenance_section(document),
    ]
    return page.Page("Power analysis", sections, subtitle=f"{document['title']} (simulated data)")


def _shown(own: TitledTable) -> Markup:
    return page.table(own.header, own.rows, caption=own.title, digits=own.digits)


def _summary(document: PowerDocument) -> Iterator[str]:
    fits, classes = document["fits"], document["classes"]
    failed = sum(fit["not_converged"] for fit in fits)
    if document["method"] == "expected":
        yield f"Fits to expected counts, with no replicates: {len(fits)}. Not converged: {failed}."
    else:
        total = sum(fit["replicates"] for fit in fits)
        yield f"{total:,} fits to simulated data, of which {failed:,} did not converge."
    # Three Monte Carlo SEs of a true 95%, since many rows are looked at.
    judged: list[Row] = [
        row for row in classes if row["coverage"] is not None and not is_doubtful(row)
    ]
    short = [
        row
        for row in sorted(judged, key=lambda row: row["coverage"])
        if row["coverage"] < _LEVEL - 3 * (_LEVEL * (1 - _LEVEL) / row["replicates"]) ** 0.5
    ]
    if short:
        worst = "; ".join(f"{_place(row)}, {row['coverage']:.0%}" for row in short[:_NAMED])
        yield f"Coverage is clearly under 95% in {len(short)} of {len(judged)} rows: {worst}."
    elif judged:
        yield f"In {judged[0]['replicates']} replicates, no coverage is clearly under 95%."
    if any(power_tables.is_p_for_p_star(row, fit) for fit in fits for row in of_fit(classes, fit)):
        yield (
            "A model without secondary occasions takes an unavailable bird for a missed one. "
            "Its p_star row is its p held against the true p*, and is expected to be low."
        )
    effects = [row for row in classes if row["power"] is not None and row["truth"]]
    effects = [row for row in effects if row["parameter"] != "pi"]  # its test is not against 0
    for row in effects if len(effects) <= _NAMED else ():
        yield f"{_place(row)}: {row['power']:.0%} of fits tell a true {row['truth']:.3g} from 0."


def _place(row: Row) -> str:
    return f"{label(row)} in {row['scenario']}/{row['fit']}"


def _plot(document: PowerDocument, key: str, title: str, reference: float) -> Markup:
    """A panel for each parameter with a row for each scenario; with one scenario, one panel."""
    rows: list[Row] = [
        row for row in document["classes"] if row.get(key) is not None and not is_doubtful(row)
    ]
    is_single = len(document["scenarios"]) == 1
    panels = list(dict.fromkeys(map(label, rows)))
    shown = panels if is_single else panels[:_MAX_PANELS]
    points = []
    for row in (row for row in rows if label(row) in shown):
        reach = _Z * (row.get(f"{key}_mcse") or 0)
        low, high = row[key] - reach, row[key] + reach
        if key != "bias":
            low, high = max(low, 0), high if key == "cv" else min(high, 1)
        at, panel = (class_label(row), "") if is_single else (row["scenario"], label(row))
        points.append(Point(at, row[key], low, high, series=row["fit"], panel=panel))
    caption = "Bars are 95% Monte Carlo intervals." * any(f"{key}_mcse" in row for row in rows)
    if len(shown) < len(panels):
        caption += f" The first {len(shown)} of {len(panels)} parameters; the tables have all."
    return interval_plot(
        points, x_title=title, caption=caption, reference=reference, same_scale=key == "coverage"
    )


def _rho(document: PowerDocument) -> list[Markup]:
    rows: list[Row] = [
        row for row in document["rows"] if row["parameter"] == "rho" and row["median_range"]
    ]
    points = [
        Point(row["scenario"], row["median"], low, high, row["fit"], labels(row["at"]))
        for row in rows
        for low, high in [row["median_range"]]
    ]
    truths = {round(row["truth"], 1) for row in rows if row["truth"] is not None}
    grids = []
    for title in dict.fromkeys(labels(row["at"]) for row in rows if row["rho_bins"]):
        own = [row for row in rows if labels(row["at"]) == title and row["rho_bins"]]
        names = [f"{row['scenario']}, {row['fit']}" for row in own]
        masses = [list(row["rho_bins"].values()) for row in own]
        texts = [[f"{mass:.0%}" for mass in line] for line in masses]
        grids.append(Grid(names, _BIN_NAMES, masses, title, texts))
    return [
        interval_plot(
            points,
            x_title="rho",
            caption="The median of the replicates' estimates, and the range of 95% of them."
            + " The dashed line is the truth, to one decimal." * (len(truths) == 1),
            reference=truths.pop() if len(truths) == 1 else None,
        ),
        heat_map(grids, x_title="Posterior mass of rho", y_title="", about="Bins of rho"),
        page.folded("As a table", _shown(power_tables.rho_table(document))),
    ]


def _fit(document: PowerDocument, fit: Row) -> Markup:
    pooled = power_tables.estimates_table(fit, of_fit(document["classes"], fit))
    settings = {key.capitalize(): fit[key] for key in _SETTINGS}
    return page.folded(pooled.title, _shown(pooled._replace(title="")), page.facts(settings))
