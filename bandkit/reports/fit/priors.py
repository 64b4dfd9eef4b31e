"""The correlation of survival with recovery in a fit's report, and the influence of the priors."""

from collections.abc import Iterator

from markupsafe import Markup

from bandkit.documents.fit import FitDocument
from bandkit.models import declared
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import Row, labels_text, row_name, with_interval
from bandkit.reports.blocks.page import Marked, Section
from bandkit.reports.fit.summary import correlated_pair, sensitivity_sentence
from bandkit.reports.plots.charts import Curve, Point, density_plot, interval_plot

_EDGES = (-0.7, -0.5, -0.3, 0.3)
_BINS = (
    "Dashed lines divide the bins of Deane et al. (2023). From the left: strongly, moderately and "
    "weakly additive; compensatory; positive."
)
_NO_BINS = "This model takes the kill off survival itself, so additive harvest gives a rho of 0."
_PRIORS = {"lkj": "LKJ", "uniform": "Uniform", "wishart": "Wishart", "gamma": "Gamma"}


def correlation_section(document: FitDocument) -> Section:
    checks, blocks = document["checks"], []
    title = f"Correlation of {correlated_pair(document)}, rho"
    if (found := checks["correlation"]) and found["classes"] and _is_of_natural(document):
        curves = [_curve(row, "") for row in found["classes"] if row["density"]]
        blocks += [
            page.bullets(f"{_whom(row)}: {row['verdict']}." for row in found["classes"]),
            density_plot(curves, x_title=title, references=(0,), caption=_NO_BINS),
        ]
    elif checks["correlation"]:
        classes = checks["correlation"]["classes"]
        curves = [_curve(row, "") for row in classes if row["density"]]
        blocks += [
            page.bullets(f"{_whom(row)}: {row['verdict']}." for row in classes),
            density_plot(curves, x_title=title, references=_EDGES, caption=_BINS),
            _bin_table("Class", [(_whom(row), row) for row in classes]),
            page.table(
                ["Class", "Slope of survival on recovery", "On the logit scale"],
                (
                    [_whom(row), _figure(row["slope"]), _figure(row["logit_slope"])]
                    for row in classes
                ),
            ),
            page.note(
                "Figures are medians, with 95% intervals. The slope is the change in survival per "
                "unit of recovery, at their means. If harvest were wholly additive, that of S on f "
                "would be about -S / (reporting rate), that on the harvest rate -S, and both "
                "steeper with crippling loss. A correlation over years is no proof of cause: "
                "regulations follow abundance."
            ),
        ]
    if checks["prior_sensitivity"]:
        blocks += _sensitivity(checks["prior_sensitivity"], title)
    return Section("Survival and harvest", blocks)


def _is_of_natural(document: FitDocument) -> bool:
    return declared(document["model"]).survival_is_natural


def priors_section(document: FitDocument) -> Section:
    movement = document["checks"]["prior_movement"]
    if not movement:
        return Section("Priors", [page.facts(document["provenance"]["priors"] or {})])
    doubted = {
        row_name(row) for row in document["estimates"] + document["coefficients"] if row["doubt"]
    }
    rows: list[list[object]] = []
    for row in movement["parameters"]:
        name = row_name(row)
        is_doubted = doubted & {name, name.replace(".mean", "", 1)}
        remark = "not identifiable" if is_doubted else "hardly moved" * row["hardly_moved"]
        cells: list[object] = [name, row["distribution"], _figure(row["prior"])]
        cells += [_figure(row["posterior"], 3), f"{row['overlap']:.0%}", remark]
        rows.append(list(map(Marked, cells)) if remark else cells)
    header = ["Parameter", "Prior", "Prior median", "Posterior median", "Overlap", ""]
    table = page.table(header, rows)
    return Section(
        "Priors",
        [
            page.note(
                "Overlap is the area that prior and posterior share. Near 100%, the data added "
                "nothing; under about 35%, the data decide the result. Brackets hold 95% "
                "intervals. A prior's figures come from random draws, so they are approximate."
            ),
            page.folded_if_long(len(rows), table),
        ],
    )


def _sensitivity(sensitivity: Row, title: str) -> Iterator[Markup]:
    fits = {
        _PRIORS[fit["prior"]] + " (not converged)" * (not fit["converged"]): fit
        for fit in sensitivity["fits"]
    }
    pairs = [(prior, row) for prior, fit in fits.items() for row in fit["classes"]]
    yield page.heading("Under each covariance prior")
    yield page.paragraph(sensitivity_sentence(sensitivity))
    curves = (_curve(row, prior) for prior, row in pairs)
    yield density_plot(curves, x_title=title, references=_EDGES, caption=_BINS, same_scale=False)
    points = []
    for prior, row in pairs:
        rho, failed = row["rho"], not fits[prior]["converged"]
        points.append(
            Point(_whom(row), rho["median"], rho["lower"], rho["upper"], prior, "", failed)
        )
    yield interval_plot(
        points, x_title=title, about="rho under each prior", reference=0, doubt="not converged"
    )
    classes = [row["at"] for _, row in pairs]
    pairs.sort(key=lambda pair: classes.index(pair[1]["at"]))
    yield _bin_table("Class and prior", [(f"{_whom(row)}: {prior}", row) for prior, row in pairs])
    columns = ("mean", "lowest", "highest", "sd")
    yield page.table(
        ["Rate", "Class and prior", "Mean", "Lowest year", "Highest year", "SD of years (logit)"],
        (
            [row["rates"][rate]["parameter"], f"{_whom(row)}: {prior}"]
            + ["{estimate:.3f} ({se:.3f})".format_map(row["rates"][rate][own]) for own in columns]
            for rate in range(2)
            for prior, row in pairs
        ),
        caption="Posterior means, with their SDs",
    )


def _bin_table(heading: str, named: list[tuple[str, Row]]) -> Markup:
    bins = list(named[0][1]["bins"] or ())
    rows = []
    for name, row in named:
        masses = (f"{row['bins'][own]:.0%}" for own in bins)
        rho = _figure(row["rho"]) or Marked("not identifiable")
        rows.append([name, rho, *masses, row["conclusion"] or Marked("not converged")])
    return page.table([heading, "rho", *map(str.capitalize, bins), "Conclusion"], rows)


def _curve(row: Row, series: str) -> Curve:
    steps = len(row["density"])
    middles = [(2 * step + 1) / steps - 1 for step in range(steps)]
    return Curve(middles, row["density"], series, _whom(row))


def _whom(row: Row) -> str:
    return labels_text(row["at"]) or "All birds"


def _figure(spread: Row, digits: int = 2) -> str:
    return with_interval(spread["median"], spread, digits)
