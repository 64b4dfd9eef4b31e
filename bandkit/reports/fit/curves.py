"""Each rate against each individual covariate, in a fit's report."""

from collections.abc import Iterator

from markupsafe import Markup

from bandkit.documents.fit import Curve, FitDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import (
    INCOMPLETE,
    axis_title,
    class_of,
    decimals,
    grouped,
    labels_text,
    meanings,
    with_interval,
    years_of,
)
from bandkit.reports.blocks.marks import marks_of
from bandkit.reports.blocks.subject import listed, time_unit
from bandkit.reports.fit.summary import covariate_text, median_bird_sentences
from bandkit.reports.plots.bands import Band, band_plot

_MOST_SERIES, _MOST_PANELS, _TABLED = 6, 48, 5


def curve_blocks(document: FitDocument) -> Iterator[Markup]:
    meaning = meanings(document)
    pairs = grouped(document.get("curves", ()), lambda own: (own["parameter"], own["covariate"]))
    for (name, covariate), curves in pairs.items():
        about = f"{name} against {covariate}"
        yield page.heading(f"{about} \N{EM DASH} {meaning[name]}" if name in meaning else about)
        yield from _plots(curves, about, document)
        yield page.folded(f"Table of {about}", _table(curves))


def covariate_table(document: FitDocument) -> Markup:
    rows = (
        [
            own["name"],
            *(covariate_text(own[key], own) for key in ("mean", "sd", "lowest", "highest")),
            "by year" if own["by_year"] else "for life",
        ]
        for own in document["data"].get("individual", ())
    )
    return page.table(["Individual covariate", "Mean", "SD", "Lowest", "Highest", "Value"], rows)


def _plots(curves: list[Curve], about: str, document: FitDocument) -> Iterator[Markup]:
    name, covariate = curves[0]["parameter"], curves[0]["covariate"]
    means = {own["name"]: own["mean"] for own in document["data"].get("individual", ())}

    def plot(panels: list[str], series: list[str], opening: str, strands: bool = False) -> Markup:
        bands = [
            Band(own["values"], own["estimate"], own["lower"], own["upper"], *names)
            for own, *names in zip(curves, series, panels, strict=True)
        ]
        return band_plot(
            bands,
            about=about,
            x_title=covariate,
            y_title=axis_title(name, document),
            reference=means.get(covariate),
            caption=" ".join([opening, *_remarks(curves, document)]),
            strands=strands,
        )

    classes, together = [labels_text(own["at"]) for own in curves], [""] * len(curves)
    banded = "Bands are 95% intervals."
    if any(None in (*own["lower"], *own["upper"]) for own in curves):
        banded += " Where a line has no band, the fit gives no interval, so do not rely on it."
    if len(curves) <= _MOST_SERIES:
        yield plot(together, classes, banded)
        return
    yield plot(together, classes, f"A line for each of {len(curves)} classes, without bands.", True)
    panels, series = _split(curves, document)
    if len(set(panels)) <= _MOST_PANELS:
        yield page.folded(f"Plots of {about}, with intervals", plot(panels, series, banded))


def _split(curves: list[Curve], document: FitDocument) -> tuple[list[str], list[str]]:
    """Each curve's panel and series. The label with fewest levels is told by colour."""
    levels = {k: len({own["at"].get(k) for own in curves}) for k in class_of(curves[0], document)}
    few = [key for key in sorted(levels, key=levels.__getitem__) if 1 < levels[key] <= _MOST_SERIES]
    panels = [
        labels_text({k: v for k, v in own["at"].items() if k not in few[:1]}) for own in curves
    ]
    return panels, [labels_text({key: own["at"].get(key) for key in few[:1]}) for own in curves]


def _remarks(curves: list[Curve], document: FitDocument) -> Iterator[str]:
    name, covariate = curves[0]["parameter"], curves[0]["covariate"]
    rows = [row for row in document["estimates"] if row["parameter"] == name]
    names = {own["name"] for own in document["data"].get("individual", ())}
    if covariate in names:
        yield f"The upright line marks the mean of {covariate}."
        if squares := curves[0].get("squares", []):
            yield f"Its square, {listed(squares)}, moves with it."
        if names - {covariate, *squares}:
            yield "Other covariates are at their means."
    if any(map(years_of, rows)):
        unit = time_unit(document["data"]["years"])
        yield f"Each line is for its class's median {unit}, which its label names."
    classes = {labels_text(class_of(row, document)) for row in rows if not row["fixed"]}
    if len(curves) < len(classes):
        yield f"Only {len(curves)} of the {len(classes)} classes are drawn."
    yield from median_bird_sentences(document)
    if not all(row["identifiable"] for row in rows):
        yield f"Some estimates of {name} are not identifiable."
    if marks_of(document):
        yield f"The fit rests in part on {INCOMPLETE}."


def _table(curves: list[Curve]) -> Markup:
    rows = []
    for own in curves:
        values, last = own["values"], len(own["values"]) - 1
        digits = decimals((values[-1] - values[0]) / 10, 0)
        for at in sorted({round(last * step / (_TABLED - 1)) for step in range(_TABLED)}):
            ends = {"lower": own["lower"][at], "upper": own["upper"][at]}
            figure = with_interval(own["estimate"][at], ends)
            rows.append([labels_text(own["at"]) or "all", f"{values[at]:z.{digits}f}", figure])
    return page.table(["Class", curves[0]["covariate"], "Estimate (95% interval)"], rows)
