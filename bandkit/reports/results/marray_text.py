"""m-arrays, a summary of capture histories, and the audit, as terminal tables."""

from collections.abc import Mapping, Sequence
from itertools import chain, product
from typing import Any, NamedTuple

from bandkit.documents.common import AuditedDocument, AuditRow
from bandkit.documents.counts import LiveMArrayDocument, LiveRelease, MArrayDocument
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.labels import PERIOD, POST, PRE
from bandkit.reports.blocks.marks import (
    cohort_label,
    marks_of,
    marks_text,
    reason_for,
    season_label,
)
from bandkit.reports.blocks.terminal import table_text

_SUMMARY = {
    "releases": "releases",
    "direct": "direct",
    "indirect": "indirect",
    "known_fate_years": "known-fate years",
    "known_fate_years_per_year": "per year",
    "known_fate_years_per_release": "per release",
}
_POST_SEASON = (
    "A post-season cohort is named for its first season. Its direct recoveries are in that season, "
    "after a summer at risk.\n"
)


class CountTable(NamedTuple):
    title: str
    header: list[Any]
    rows: list[list[Any]]


def marray_text(document: MArrayDocument) -> str:
    title, header, rows = summary_table(document)
    summary = table_text(header, rows, title=title, digits=3) + post_season_note(document)
    return _joined([*map(_text, recovery_tables(document)), summary], document)


def recovery_tables(document: MArrayDocument) -> list[CountTable]:
    years, marks = document["release_years"], marks_of(document)
    seasons = [season_label(year, year, marks) for year in document["recovery_years"]]
    return [
        CountTable(
            f"Recoveries by season: {_name(group['labels'])}",
            ["year", "released", *seasons, "never"],
            [
                [
                    cohort_label(years[row], years[row], group["labels"], marks),
                    *(released, *[None] * row, *found[row:], released - sum(found)),
                ]
                for row, (released, found) in enumerate(
                    zip(group["released"], group["recoveries"], strict=True)
                )
            ],
        )
        for group in document["groups"]
    ]


def summary_table(document: MArrayDocument) -> CountTable:
    groups, marks = document["groups"], marks_of(document)
    rows = [
        [
            *group["labels"].values(),
            *map(group["summary"].get, _SUMMARY),
            "*" if reason_for(marks, group["labels"]) else "",
        ]
        for group in groups
    ]
    return CountTable("Summary", [*groups[0]["labels"], *_SUMMARY.values(), ""], rows)


def post_season_note(document: MArrayDocument) -> str:
    periods = {group["labels"].get(PERIOD) for group in document["groups"]}
    return _POST_SEASON * (periods in ({POST}, {PRE, POST}))


def live_marray_text(document: LiveMArrayDocument) -> str:
    return _joined(list(map(_text, live_tables(document))), document)


def live_tables(document: LiveMArrayDocument) -> list[CountTable]:
    years, states = document["years"], document["states"]
    releases = [release for group in document["groups"] for release in group["releases"]]
    any_dead = any(any(chain(*release["recoveries"])) for release in releases)
    marks = marks_of(document)
    dead_in = [season_label(year, year, marks) for year in years]
    # An export that stops within a season has the captures that came before it.
    whole_years = [mark for mark in marks if mark["reason"] != "unfinished"]
    caught_in = [season_label(year, year, whole_years) for year in years[1:]]
    outcomes = [f"{year} {state}" for year, state in product(caught_in, states or [""])]
    if any_dead:
        outcomes += [f"dead {y} {area}" for y, area in product(dead_in, document["areas"] or [""])]

    def row(release: LiveRelease, labels: Mapping[str, str]) -> list[Any]:
        start = years.index(release["year"])

        def since(first: int, cells: list[list[float]]) -> list[float | None]:
            return [*(None for _ in chain(*cells[:first])), *chain(*cells[first:])]

        return [
            release["age"],
            cohort_label(release["year"], release["year"], labels, marks),
            *([release["state"]] if states else []),
            release["released"],
            *since(start, release["recaptures"][1:]),
            *(since(start, release["recoveries"]) if any_dead else []),
            release["never"],
        ]

    header = ["age now", "year", *(["state"] if states else []), "released", *outcomes, "never"]
    return [
        CountTable(
            f"Releases by next recapture: {_name(group['labels'])}",
            header,
            [row(release, group["labels"]) for release in group["releases"]],
        )
        for group in document["groups"]
    ]


def histories_text(histories: CaptureHistories) -> str:
    per_bird = {
        "birds": 1,
        "recaptures": (histories.captured > 0).sum(axis=1) - 1,
        "resightings": histories.resighted.sum(axis=1),
        "recoveries": (histories.recovered > 0).sum(axis=1),
        "not released": histories.removed,
    }
    rows = (
        [
            *labels.values(),
            *(
                round((histories.count * each)[histories.group == group].sum())
                for each in per_bird.values()
            ),
        ]
        for group, labels in enumerate(histories.groups)
    )
    title = (
        f"Capture histories, {histories.years[0]}-{histories.years[-1]}: "
        f"{len(histories.years)} occasions, {sum(histories.secondaries)} capture periods"
    )
    return table_text([*histories.groups[0], *per_bird], rows, title=title)


def audit_text(audit: Sequence[AuditRow], totals: Mapping[str, int]) -> str:
    """Empty if nothing was selected, as from a data file."""
    if not audit:
        return ""
    rows = [
        ["in", totals["releases_in"], totals["encounters_in"], ""],
        *(
            [row["rule"], row["releases_dropped"], row["encounters_dropped"], row["description"]]
            for row in audit
        ),
        ["kept", totals["releases_kept"], totals["encounters_kept"], ""],
    ]
    return table_text(["rule", "releases", "encounters", "what it drops"], rows, title="Audit")


def _text(table: CountTable) -> str:
    return table_text(table.header, table.rows, title=table.title)


def _joined(tables: list[str], document: AuditedDocument) -> str:
    audit = audit_text(document["audit"], document["totals"])
    return "\n".join(filter(None, [*tables, marks_text(marks_of(document)), audit]))


def _name(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in labels.items())
