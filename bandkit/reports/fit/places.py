"""Estimates that vary by region, zone or flyway: one figure for each place, on a map."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import cast

from markupsafe import Markup

from bandkit.documents.fit import FitDocument
from bandkit.documents.maps import PLACE_LABELS
from bandkit.errors import first_few
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import (
    Row,
    class_of,
    decimals,
    grouped,
    labels_text,
    meanings,
    remark,
    with_interval,
    years_of,
)
from bandkit.reports.fit.summary import condition_sentences
from bandkit.reports.plots.choropleth import Patch, choropleth
from bandkit.selection.values import as_ranges

_OTHER_YEARS = "mean of other years"
_MOST_OPEN = 4


def map_blocks(document: FitDocument) -> Iterator[Markup]:
    outlines = cast(Row, document).get("outlines") or {}
    rows = [row for row in cast(list[Row], document["estimates"]) if not row.get("forecast")]
    by_name, meaning = grouped(rows, lambda row: row["parameter"]), meanings(document)
    unmapped = []
    for name in dict.fromkeys(name.partition(".")[0] for name in by_name):
        for label, own in _sources(name, by_name).items():
            if not outlines.get(label):
                unmapped.append(label)
            else:
                about = f"{name} by {label}"
                yield page.heading(
                    f"{about} \N{EM DASH} {meaning[name]}" if name in meaning else about
                )
                yield _map(own, label, outlines[label], about, document)
    for label in dict.fromkeys(unmapped):
        yield page.note(
            f"There is no map by {label}, for lack of outlines. "
            "A fit with --zones FILE:ATTRIBUTE takes them from your polygons."
        )


def _sources(name: str, by_name: Mapping[str, list[Row]]) -> dict[str, list[Row]]:
    """The rows to map by each label. A place's own level is preferred, for it has an interval."""
    levels = {label: by_name.get(f"{name}.mean.{label}") for label in PLACE_LABELS}
    if found := {label: rows for label, rows in levels.items() if rows}:
        return found
    cells = by_name.get(name, [])
    # Of nested labels, the finest shows all that the others would.
    label = max(PLACE_LABELS, key=lambda label: len(_levels(cells, label)))
    for rows in (by_name.get(f"{name}.mean", []), cells):
        if len(_levels(rows, label)) > 1:
            return {label: [row for row in rows if label in row["at"]]}
    return {}


def _levels(rows: Sequence[Row], label: str) -> list[str]:
    return list(dict.fromkeys(row["at"][label] for row in rows if label in row["at"]))


def _map(
    rows: list[Row], label: str, outlines: Mapping[str, str], about: str, document: FitDocument
) -> Markup:
    patches: list[Patch] = []
    classes = _classes(rows, label, document)
    for title, own in classes.items():
        by_place = grouped(own, lambda row: row["at"][label])
        if any(map(years_of, own)):
            patches += _over_years(by_place, title, document["data"]["years"])
        else:
            patches += [_single(place, row, title) for place, (row,) in by_place.items()]
    absent = [place for place in _levels(rows, label) if place not in outlines]
    sentences = [
        f"Each {label} in a typical year ({rows[0]['parameter']})." * ("." in rows[0]["parameter"]),
        "Plain means of the yearly estimates, which have no interval." * any(map(years_of, rows)),
        *condition_sentences(document),
        "Each map has its own scale." * (len(classes) > 1),
        "A difference in colour may be smaller than the estimates' uncertainty.",
        f"Not drawn, for lack of an outline: {first_few(absent)}." * bool(absent),
    ]
    figure = choropleth(patches, outlines, about=about, caption=" ".join(filter(None, sentences)))
    return figure if len(classes) <= _MOST_OPEN else page.folded(f"{len(classes)} maps", figure)


def _classes(rows: list[Row], label: str, document: FitDocument) -> dict[str, list[Row]]:
    """Rows by all that tells them apart within a place, other than the year."""

    def varying(groups: Mapping[object, list[Row]]) -> set[str]:
        pairs = ((own[0]["at"], row["at"]) for own in groups.values() for row in own)
        return {name for one, two in pairs for name in one | two if one.get(name) != two.get(name)}

    in_place = grouped(rows, lambda row: cast(object, row["at"][label]))
    in_year: dict[object, list[Row]] = {}
    for row in rows:
        for year in years_of(row) or [0]:
            in_year.setdefault((row["at"][label], year), []).append(row)
    known = {name for row in rows for name in class_of(row, document)}
    follow_place = set(PLACE_LABELS) - varying(in_place)
    names = (known - follow_place) | varying(in_year)
    return grouped(
        rows, lambda row: labels_text({k: v for k, v in row["at"].items() if k in names})
    )


def _single(place: str, row: Row, panel: str) -> Patch:
    words = remark(row)
    tip = with_interval(row["estimate"], row) + f", {words}" * bool(words)
    value = row["estimate"] if row["identifiable"] and not row["fixed"] else None
    return Patch(place, value, tip, panel, words.partition(":")[0])


def _over_years(by_place: Mapping[str, list[Row]], title: str, every: list[int]) -> Iterator[Patch]:
    """Means over the same years, or else a good year would pass for a good place."""
    yearly = {place: _best_years(rows, every) for place, rows in by_place.items()}
    best = min(_rank(row) for years in yearly.values() for row in years.values())
    spans = [set(own) for own in yearly.values() if _rank(next(iter(own.values()))) == best]
    spans.sort(key=len, reverse=True)
    shared = spans[0]
    for span in spans:  # a place with few years must not cut short the years of all
        if 2 * len(shared & span) >= len(spans[0]):
            shared = shared & span
    panel = f"{title}{': mean' if title else 'Mean'} of {as_ranges(sorted(shared))}"
    for place, own in yearly.items():
        years = sorted(shared if shared <= set(own) else own)
        values, row = [own[year]["estimate"] for year in years], own[years[0]]
        doubts = [remark(row).partition(":")[0], _OTHER_YEARS * (set(years) != shared)]
        digits = decimals(max(values), 3)
        mean, low, high = (f"{pick(values):z.{digits}f}" for pick in (fmean, min, max))
        tip = f"{mean}, the mean of {as_ranges(years)} (lowest year {low}, highest {high})"
        value = fmean(values) if row["identifiable"] and not row["fixed"] else None
        doubt = ", ".join(filter(None, doubts))
        yield Patch(place, value, tip + f", {doubt}" * bool(doubt), panel, doubt)


def _best_years(rows: list[Row], every: list[int]) -> dict[int, Row]:
    """Rows in doubt count only where a place has no better."""
    best = min(map(_rank, rows))
    return {year: row for row in rows if _rank(row) == best for year in years_of(row) or every}


def _rank(row: Row) -> tuple[bool, bool, bool]:
    return row["fixed"], not row["identifiable"], bool(row.get("incomplete"))
