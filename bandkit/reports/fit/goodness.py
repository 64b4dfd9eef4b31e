"""The m-arrays in a fit's report, and how well the model fits them."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from markupsafe import Markup

from bandkit.documents.fit import FitDocument
from bandkit.models import MODELS
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import Row, grouped, labels_text, p_text
from bandkit.reports.blocks.marks import cohort_label, mark_sentences, marks_of, season_label
from bandkit.reports.blocks.page import Marked, Section
from bandkit.reports.plots.charts import Curve, density_plot
from bandkit.reports.plots.heat_map import RESIDUALS, Grid, heat_map

_UNFOLDED, _MOST_OPEN = 2, 8
_MOST_SHOWN, _MOST_CELLS = 24, 40_000
"""Of the m-arrays. A continent's have a million cells, which no browser opens quickly."""
_SUMMARY = {
    "releases": "Banded",
    "direct": "Direct recoveries",
    "indirect": "Indirect",
    "known_fate_years": "Known-fate years",
    "known_fate_years_per_year": "per year",
    "known_fate_years_per_release": "per release",
}
_TESTS = {
    "3.SR": "new against old birds: caught again or not (transience)",
    "3.Sm": "new against old birds: when caught again",
    "2.CT": "caught against missed: caught next time or later (trap dependence)",
    "2.CL": "caught against missed: when caught later",
    "3G.SR": "new against old birds: caught again or not (transience)",
    "WBWA": "where before against where after (memory)",
    "3G.Sm": "other effects of a bird's past",
    "M.ITEC": "caught against missed: caught next time or later (trap dependence)",
    "M.LTEC": "caught against missed: when and where caught later",
}


def marray_section(document: FitDocument) -> Section:
    data, goodness = document["data"], document["checks"]["goodness_of_fit"]
    rows = (
        [labels_text(group), *(_count(cast(Row, summary)[key]) for key in _SUMMARY)]
        for group, summary in zip(data["groups"], data["summaries"] or (), strict=False)
    )
    summary = page.table(["Group", *_SUMMARY.values()], rows, digits=2)
    marrays, omission = _shown(goodness["marrays"] if goodness else [], document)
    blocks = [page.folded_if_long(len(data["groups"]), summary), page.note(omission)]
    blocks += [page.note(f"* {sentence}") for sentence in mark_sentences(marks_of(document))]
    if (model := MODELS.get(document["model"])) and model.monitored:
        blocks[0] = page.note(  # direct recoveries mean nothing for such birds
            "Each row is one interval: the birds watched in it are under Released, their deaths "
            "follow, and those that lived are under Never."
        )
    if any(marray["encounter"] == "recaptures" for marray in marrays):
        blocks.append(
            page.note(
                "Each recapture is a new release. A release counts once: at its next recapture, "
                "or else its recovery, or else its last resighting, or else under Never."
            )
        )
    tables = []
    for marray in marrays:
        title = f"{_title(marray)}: {marray['encounter']}"
        if len(marrays) <= _UNFOLDED:
            tables.append(_counts(marray, "observed", title))
        else:
            tables.append(page.folded(title, _counts(marray, "observed")))
    if len(tables) > _MOST_OPEN:
        tables = [page.folded(f"{len(tables)} m-arrays", *tables)]
    return Section("m-arrays", blocks + tables)


def goodness_section(document: FitDocument) -> Section:
    checks = document["checks"]
    blocks: list[Markup] = []
    if goodness := checks["goodness_of_fit"]:
        marrays, omission = _shown(goodness["marrays"], document)
        blocks += _overall({**goodness, "marrays": marrays}, omission)
    if simulated := checks["bootstrap"]:
        failed = f" Another {simulated['failed']} could not be fitted." * bool(simulated["failed"])
        blocks += [
            page.heading("Parametric bootstrap"),
            page.paragraph(
                f"Against {simulated['replicates']} data sets simulated from the fit and refitted, "
                f"c-hat is {simulated['c_hat']:.2f}. The p-value is {simulated['p']:.3f} by "
                f"chi-square and {simulated['freeman_tukey_p']:.3f} by Freeman-Tukey.{failed}"
            ),
        ]
    if tests := checks["recapture_tests"]:
        blocks += _recapture_tests(tests)
    return Section("Goodness of fit", blocks)


def _overall(goodness: Row, omission: str) -> Iterator[Markup]:
    parts = goodness["parts"] + [{**goodness, "name": "all"}] * (len(goodness["parts"]) > 1)
    rows = ([part["name"], *_figures(part)] for part in parts)
    yield page.table(["Counts", "Chi-square", "df", "c-hat", "p"], rows, digits=2)
    left_out = goodness["releases_left_out"]
    yield page.note(
        "c-hat is near 1 when the model fits. Cells that expect under 2 birds are pooled, and df "
        "allows for what the fit took from these counts, so it need not be whole."
        + f" {left_out:g} releases that ended in removal at a resighting are left out."
        * bool(left_out)
    )
    yield page.note(omission)
    for encounter, marrays in grouped(goodness["marrays"], lambda own: own["encounter"]).items():
        yield page.heading(f"Observed against expected {encounter}")
        residuals = heat_map(
            map(_residuals, marrays),
            x_title=f"Year of the {encounter}",
            y_title="Released",
            about=f"Residuals of {encounter}",
            shades=RESIDUALS,
            caption="Freeman-Tukey residuals: orange is more birds than expected, blue fewer. "
            "About 1 cell in 20 passes 2 by chance. A band of one colour points to a missing term.",
        )
        is_long = len(marrays) > _MOST_OPEN
        yield (
            page.folded(f"Residuals of {len(marrays)} m-arrays", residuals)
            if is_long
            else residuals
        )
        expected = (_counts(marray, "expected", _title(marray)) for marray in marrays)
        yield page.folded(f"Tables of expected {encounter}", *expected)
    if check := goodness["freeman_tukey"]:
        yield page.heading("Posterior predictive check")
        yield page.paragraph(
            f"In {check['p']:.0%} of {check['draws']} draws, new counts lay further from the model "
            "than the data do. A share near 0 means lack of fit."
        )
        curves = [_curve(check["observed"], "the data"), _curve(check["replicated"], "new counts")]
        yield density_plot(curves, x_title="Freeman-Tukey discrepancy")


def _recapture_tests(tests: Row) -> list[Markup]:
    def figures(row: Row) -> list[object]:
        cells = _figures({**row, "df": round(row["df"])})
        return list(map(Marked, cells)) if row["p"] is not None and row["p"] < 0.01 else cells

    rows = [
        [labels_text(row["labels"]), row["test"] + " *" * row["modelled"], *figures(row)]
        for row in tests["tests"]
    ]
    remarks = [
        "These test the counts against a Cormack-Jolly-Seber or multistate model with full year "
        "variation, whatever model was fitted.",
        "* Your model has age classes or temporary emigration, which can explain this test."
        * any(row["modelled"] for row in tests["tests"]),
        f"{tests['birds_left_out']:g} birds with unsampled occasions are left out."
        * bool(tests["birds_left_out"]),
    ]
    header = ["Group", "Test", "Chi-square", "df", "c-hat", "p"]
    table = page.table(header, [*rows, ["all", "all", *figures(tests)]], digits=2)
    return [
        page.heading("Tests of the live recaptures"),
        page.note(" ".join(remarks)),
        page.folded_if_long(len(rows), table),
        page.facts({row["test"]: _TESTS[row["test"]] for row in tests["tests"]}),
    ]


def _figures(test: Row) -> list[object]:
    return [test["chi_square"], test["df"], test["c_hat"], p_text(test["p"])]


def _title(marray: Row) -> str:
    age = marray["released_as"]
    return labels_text(marray["labels"]) + (f", released as {age}" if age else "")


def _year(label: str) -> int:
    return int(label.split("/")[0].rstrip("*"))


def _shown(marrays: Sequence[Row], document: FitDocument) -> tuple[list[Row], str]:
    """All, or else those that fit worst, with a sentence that says so."""
    largest = max((len(own["rows"]) * len(own["columns"]) for own in marrays), default=0)
    room = min(_MOST_SHOWN, max(1, _MOST_CELLS // (largest or 1)))
    if len(marrays) <= room:
        return _starred(marrays, document), ""
    worst = sorted(marrays, key=_misfit, reverse=True)[:room]
    return _starred(worst, document), (
        f"Of the {len(marrays):,} m-arrays, only the {room} with the largest residuals are shown, "
        "worst first. result.json has them all."
    )


def _misfit(marray: Row) -> float:
    """By how many SDs the squared residuals pass what chance gives, roughly."""
    counted = (np.array(marray["expected"]) >= 1) | (np.array(marray["observed"]) > 0)
    squares = _freeman_tukey(marray)[counted] ** 2
    return float((squares.sum() - squares.size) / np.sqrt(2 * squares.size + 1))


def _starred(marrays: Sequence[Row], document: FitDocument) -> list[Row]:
    marks = marks_of(document)
    return [
        {
            **own,
            "rows": [cohort_label(row, _year(row), own["labels"], marks) for row in own["rows"]],
            "columns": [season_label(column, _year(column), marks) for column in own["columns"]],
        }
        for own in marrays
    ]


def _possible(marray: Row) -> tuple[np.ndarray, int]:
    """The cells from each release's year on, and the first column that has any."""
    rows, columns = (
        np.array([_year(label) for label in marray[axis]]) for axis in ("rows", "columns")
    )
    is_recapture = marray["encounter"] == "recaptures"
    possible = (columns >= rows[:, None] + is_recapture) & np.greater(marray["released"], 0)[
        :, None
    ]
    return possible, int(np.count_nonzero(columns < columns[0] + is_recapture))


def _counts(marray: Row, which: str, caption: str = "") -> Markup:
    possible, first = _possible(marray)
    shown = _count if which == "observed" else float
    rows = [
        [label, _count(released)]
        + [shown(n) if ok else None for n, ok in zip(counts[first:], mask[first:], strict=True)]
        + [_count(never)] * (which == "observed")
        for label, released, counts, mask, never in zip(
            *(marray[name] for name in ("rows", "released", which)),
            possible.tolist(),
            marray["never"],
            strict=True,
        )
    ]
    columns = (label.replace("/", " ", 1) for label in marray["columns"][first:])  # to wrap
    header = ["Year", "Released", *columns, *["Never"] * (which == "observed")]
    return page.table(header, rows, caption=caption, digits=1)


def _count(birds: float | None) -> float | None:
    return int(birds) if birds is not None and birds == int(birds) else birds


def _freeman_tukey(marray: Row) -> np.ndarray:
    observed, expected = np.array(marray["observed"]), np.array(marray["expected"])
    return np.sqrt(observed) + np.sqrt(observed + 1) - np.sqrt(4 * expected + 1)


def _residuals(marray: Row) -> Grid:
    possible, first = _possible(marray)
    values = np.where(possible, _freeman_tukey(marray), np.nan)[:, first:].tolist()
    return Grid(marray["rows"], marray["columns"][first:], values, _title(marray))


def _curve(values: list[float], series: str) -> Curve:
    heights, edges = np.histogram(values, 14, density=True)
    middles = edges[0] + (np.arange(len(heights) + 2) - 0.5) * (edges[1] - edges[0])
    return Curve(middles.tolist(), np.pad(heights, 1).tolist(), series)
