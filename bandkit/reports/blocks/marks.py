"""Marks on the figures that rest on seasons or cohorts which the encounters do not cover."""

import textwrap
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, cast

from bandkit.documents.common import EstimateRow, Mark, SeasonFlaw
from bandkit.documents.fit import RateMeaning
from bandkit.documents.harvest import HarvestDocument
from bandkit.errors import first_few
from bandkit.files.serialising import printable
from bandkit.reports.blocks.estimate_rows import Row, grouped, labels_text, years_of
from bandkit.selection.values import as_ranges

SEASON_FLAWS: dict[SeasonFlaw, str] = {
    "missing": "is partly or wholly missing from the export",
    "unfinished": "is unfinished in the export",
    "unopened": "had not opened when the export ends",
}
_HARVEST_TABLES = ("rows", "pooled", "vulnerability", "reward_bands", "distribution", "derivation")


def marks_of(document: Row) -> list[Mark]:
    """Results of release 0.1 have none."""
    return list(document.get("incomplete", ()))


def reason_for(marks: Iterable[Mark], labels: Row, years: Collection[int] = ()) -> Any:
    """Of the first mark on these birds in these years, or in any if none is given; else None."""
    for mark in marks:
        own = mark["labels"] or {}
        is_theirs = all(labels.get(name, "all") in (own[name], "all") for name in own)
        if is_theirs and (not years or mark["year"] in years):
            return mark["reason"]
    return None


def marked_harvest(document: HarvestDocument, marks: list[Mark]) -> HarvestDocument:
    """A row is of one banding year and its first season, or of all years."""

    def marked(row: Row) -> Row:
        years = [row["year"]] if row.get("year") else ()
        return {**row, "incomplete": reason_for(marks, row.get("labels", {}), years)}

    tables = {name: list(map(marked, cast(Row, document)[name])) for name in _HARVEST_TABLES}
    return cast(HarvestDocument, {**document, **tables, "incomplete": marks})


def marked_estimates(
    rows: Iterable[EstimateRow], marks: Sequence[Mark], parameters: Iterable[RateMeaning]
) -> list[EstimateRow]:
    """An estimate that holds in all years draws on the marked ones too."""
    of_one_year = {own["name"] for own in parameters if own["role"] != "survival"}
    of_one_year |= {"harvest_rate", "kill_rate", "N_fall"}

    def reason(row: EstimateRow) -> Any:
        years = years_of(row)
        if row.get("forecast"):  # it draws on every year
            years = []
        elif row["parameter"] not in of_one_year:  # survival is told by the next year's encounters
            years = [*years, *(year + 1 for year in years)]
        # Birds banded young go on as adults, so of the ages only `young` rules a cohort out.
        labels = {k: v for k, v in row["at"].items() if k != "age" or v == "young"}
        return None if row["fixed"] else reason_for(marks, labels, years)

    return [{**row, "incomplete": reason(row)} for row in rows]


def season_label(label: object, season: int, marks: Iterable[Mark]) -> Any:
    is_marked = any(mark["labels"] is None and mark["year"] == season for mark in marks)
    return f"{label}*" if is_marked else label


def cohort_label(label: object, year: int, labels: Mapping[str, str], marks: Iterable[Mark]) -> Any:
    is_marked = reason_for((mark for mark in marks if mark["labels"]), labels, [year])
    return f"{label}*" if is_marked else label


def mark_sentences(marks: Iterable[Mark]) -> list[str]:
    sentences = []
    for reason, own in grouped(marks, lambda mark: mark["reason"]).items():
        if reason != "no-encounters":
            seasons = as_ranges(sorted(mark["year"] for mark in own))
            sentences.append(f"Incomplete: season {seasons} {SEASON_FLAWS[reason]}.")
            continue
        cohorts = [
            f"{group} in {as_ranges(sorted({mark['year'] for mark in years}))}"
            for group, years in grouped(own, lambda m: labels_text(m["labels"] or {})).items()
        ]
        sentences.append(
            "Incomplete: the export lacks encounters of birds banded as "
            f"{first_few(cohorts, 8, '; ')}."
        )
    return sentences


def marks_text(marks: Iterable[Mark], sign: str = "* ") -> str:
    """A line for each sentence, for the foot of a table."""
    return printable("".join(f"{sign}{sentence}\n" for sentence in mark_sentences(marks)))


def csv_comments(marks: Iterable[Mark]) -> str:
    """Last lines for a table that `--data` reads, where another column would be a group's label."""
    return marks_text(marks, "# ").replace(",", " ").replace(";", " and")


def inp_comments(marks: Iterable[Mark]) -> str:
    lines = (line for sentence in mark_sentences(marks) for line in textwrap.wrap(sentence, 200))
    return printable("".join(f"/* {line.replace('*', '')} */\n" for line in lines))
