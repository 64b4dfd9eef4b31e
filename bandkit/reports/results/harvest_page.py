"""The report of a harvest analysis, from its JSON document alone."""

from collections.abc import Sequence

from markupsafe import Markup

from bandkit.documents.harvest import HarvestDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import INCOMPLETE, labels_text
from bandkit.reports.blocks.page import Marked, Section
from bandkit.reports.blocks.subject import Subject, subtitle
from bandkit.reports.plots.charts import Point, interval_plot, series_plot
from bandkit.reports.plots.maps import map_plot
from bandkit.reports.results.harvest_tables import Row, shown_columns

_Z_95 = 1.96
_INTERVALS = "Bars are 95% intervals, 1.96 SE either side."
_SHARE_PANELS, _SHARE_PLOTTED = 12, 0.02
_RATES = {
    "recovery_rate": "Direct recovery rate",
    "harvest_rate": "Harvest rate",
    "kill_rate": "Kill rate",
}


def harvest_page(document: HarvestDocument) -> page.Page:
    rows, totals = [*document["rows"], *document["pooled"]], document["totals"]
    years = f"{rows[0]['year']}-{rows[-1]['year']}"
    weights = "weighted by 1 / reporting rate" if document["shares_weighted"] else "not weighted"
    places = {name.capitalize(): points for name, points in document["places"].items()}
    rewards = [{**row, "year": row["year"] or "all"} for row in document["reward_bands"]]
    groups = [labels_text(row["labels"]) for row in rows]
    sections = [
        Section("Summary", [page.bullets(_summary(rows)), page.cautions(document["warnings"])]),
        Section(
            "Rates by year",
            [
                _series(document["rows"], _RATES, "Share of birds banded", _INTERVALS),
                _table("Every yearly figure", rows),
            ],
        ),
        Section(
            "Lincoln abundance",
            [
                _series(
                    rows,
                    {"lincoln": ""},
                    "Birds at banding",
                    "It assumes that banded birds are shot at the rate of the population whose "
                    "harvest is given.",
                )
            ],
        ),
        Section(
            "Vulnerability",
            [
                _series(document["vulnerability"], {"vulnerability": ""}, "Young over adult rate"),
                _table("The ratios of direct recovery rates", document["vulnerability"]),
            ],
        ),
        Section(
            "Reporting rates from reward bands",
            [_cells(rewards, digits=3)] if rewards else [],
        ),
        Section("Map", [map_plot(places)]),
        Section(
            "Harvest distribution",
            _shares(document["distribution"], "origin", "area", "Banded in", weights, groups),
        ),
        Section(
            "Harvest derivation",
            _shares(document["derivation"], "area", "origin", "Shot in", weights, groups),
        ),
        Section("Selection", [page.audit_table(document["audit"], totals)]),
        page.provenance_section(document),
    ]
    counts = (
        f"{totals['releases_kept']:,} birds banded in {years}, "
        f"and {totals['encounters_kept']:,} recoveries"
    )
    subject = Subject(
        document["provenance"]["selection"],
        [row["labels"] for row in rows],
        document.get("regions", ()),
    )
    title = subject.title("harvest", sorted(row["year"] for row in document["rows"]))
    return page.Page(title, sections, subtitle(counts, document))


def _summary(rows: Sequence[Row]) -> list[str]:
    """Each group's last year with releases."""
    latest = {labels_text(row["labels"]): row for row in rows if row["released"]}
    sentences = []
    for group, row in latest.items():
        rate = "recovery_rate" if row["harvest_rate"] is None else "harvest_rate"
        figures = [f"{_RATES[rate].lower()} {_with_interval(row, rate, '.3f')}"]
        if row["lincoln"] is not None:
            figures.append(f"abundance {_with_interval(row, 'lincoln', ',.0f')}")
        sentences.append(
            f"{row['year']}, {group}: {' and '.join(figures)}, from {row['direct']:,} direct "
            f"recoveries of {row['released']:,} birds."
            + " The export does not cover this year, so do not report it."
            * _is_marked(row)
        )
    return sentences


def _is_marked(row: Row) -> bool:
    return bool(row.get("incomplete"))


def _interval(row: Row, name: str) -> tuple[float | None, float | None]:
    if row[f"{name}_se"] is None:
        return None, None
    reach = _Z_95 * row[f"{name}_se"]
    upper = min(row[name] + reach, 1) if name == "share" else row[name] + reach
    return max(row[name] - reach, 0), upper


def _with_interval(row: Row, name: str, form: str) -> str:
    lower, upper = _interval(row, name)
    interval = "no interval" if lower is None else f"95% interval {lower:{form}} to {upper:{form}}"
    return f"{row[name]:{form}} ({interval})"


def _series(
    rows: Sequence[Row], figures: dict[str, str], y_title: str, caption: str = ""
) -> Markup:
    points = [
        Point(
            row["year"],
            row[name],
            *_interval(row, name),
            series=row["labels"].get("age", ""),
            panel=", ".join(filter(None, (title, _other_labels(row)))),
            doubtful=row[f"{name}_se"] is None or _is_marked(row),
        )
        for name, title in figures.items()
        for row in rows
        if row[name] is not None
    ]
    if not points:
        return page.NOTHING
    even = 1 if "vulnerability" in figures else None
    doubt = f"{INCOMPLETE}, or no SE" if any(map(_is_marked, rows)) else "no SE"
    return series_plot(points, y_title=y_title, caption=caption, reference=even, doubt=doubt)


def _other_labels(row: Row) -> str:
    return labels_text({name: text for name, text in row["labels"].items() if name != "age"})


def _shares(
    rows: Sequence[Row], whole: str, part: str, verb: str, weights: str, groups: list[str]
) -> list[Markup]:
    if not rows:
        return []
    recoveries: dict[str, int] = {}
    for row in rows:
        recoveries[row[whole]] = recoveries.get(row[whole], 0) + row["recoveries"]
    largest = sorted(recoveries, key=lambda name: -recoveries[name])[:_SHARE_PANELS]
    plotted = {(row[whole], row[part]) for row in rows if row["share"] >= _SHARE_PLOTTED}
    points = [
        Point(
            row[part],
            row["share"],
            *_interval(row, "share"),
            series=labels_text(row["labels"]),
            panel=f"{verb} {name}",
            doubtful=_is_marked(row),
        )
        for name in largest
        for row in rows
        if row[whole] == name and (name, row[part]) in plotted
    ]
    caption = (
        f"The selected recoveries of all years, {weights}. Shares under {_SHARE_PLOTTED:.0%}, and "
        f"any {whole} past the {_SHARE_PANELS} with most recoveries, are only in the table."
    )
    return [
        interval_plot(
            points,
            x_title=f"Share of the harvest, by {part}",
            caption=caption,
            doubt=INCOMPLETE,
            order=groups,
        ),
        _table("Every share", rows),
    ]


def _table(summary: str, rows: Sequence[Row]) -> Markup:
    return page.folded(summary, _cells(rows, digits=4)) if rows else page.NOTHING


def _cells(rows: Sequence[Row], digits: int) -> Markup:
    header, cells = shown_columns(rows)
    body = (
        list(map(Marked, own)) if _is_marked(row) else own
        for row, own in zip(rows, cells, strict=True)
    )
    return page.table(header, body, digits=digits)
