"""What the exports cover, as terminal tables from which to choose a selection."""

from collections import Counter
from collections.abc import Iterable, Iterator

from bandkit.documents.coverage import SpeciesCoverage
from bandkit.exports.codes import species_codes
from bandkit.files.serialising import printable
from bandkit.reports.blocks.estimate_rows import grouped
from bandkit.reports.blocks.marks import mark_sentences
from bandkit.reports.blocks.terminal import table_text

_AGES = ("unknown", "AHY", "HY", "juvenile", "local", "SY", "ASY", "TY", "ATY")
_FLAGS = ("sex", "status", "extra_info", "band_type", "region")
_VALUES_SHOWN = 8
_SPECIES_SHOWN = 6


def coverage_text(coverage: list[SpeciesCoverage]) -> str:
    """Every species' doubts, and the tables of those with the most birds."""
    largest = sorted(coverage, key=_banded, reverse=True)[:_SPECIES_SHOWN]
    parts = []
    for own in coverage:
        name = f"{own['species']} {species_codes().get(own['species'], '')}".strip()
        lines = [f"Coverage of {name}", *_findings(own)]
        parts.append(printable("\n".join(lines)) + "\n")
        if own in largest and _banded(own):
            parts += [_months_and_ages(own, name), _traits(own, name)]
    if len(coverage) > len(largest):
        parts.append("--format json has the tables of every species.\n")
    return "\n".join(parts)


def _banded(own: SpeciesCoverage) -> int:
    return sum(row["birds_banded"] for row in own["bandings_by_month_and_age"])


def _findings(own: SpeciesCoverage) -> Iterator[str]:
    if not _banded(own):
        yield "There are no bandings."
    if not own["last_date"]:
        yield "There is no dated encounter."
    elif own["last_whole_season"]:
        season = own["last_whole_season"]
        yield f"Encounters end on {own['last_date']}. The last whole season is {season}."
    else:
        yield f"Encounters end on {own['last_date']}. No season of the bandings is whole."
    yield from mark_sentences(own["incomplete_seasons"])
    for birds in own["without_encounters"]:
        yield f"Incomplete: the export seems to lack the encounters of {birds}."
    if region := own["only_found_in"]:
        yield f"Incomplete: every dead bird was found in {region}, wherever it was banded."
    if number := own["encounters_without_banding"]:
        yield f"No release can account for {number:,} encounters."


def _months_and_ages(own: SpeciesCoverage, name: str) -> str:
    birds: Counter[tuple[int | None, int]] = Counter()
    for row in own["bandings_by_month_and_age"]:
        birds[row["month"], row["age"] or 0] += row["birds_banded"]
    ages = sorted({age for _, age in birds})
    header = ["month", *(f"{age} {''.join(_AGES[age : age + 1])}" for age in ages)]
    rows = (
        [month or "?", *(birds[month, age] or None for age in ages)]
        for month in dict.fromkeys(month for month, _ in birds)
    )
    title = f"{name}: birds banded by month and age code"
    return table_text(header, rows, title=title)


def _traits(own: SpeciesCoverage, name: str) -> str:
    banded = grouped(own["by_banding"], lambda row: row["trait"])
    found = grouped(own["by_encounter"], lambda row: row["trait"])
    rows = [
        [
            _flag(trait),
            "birds banded",
            _listed((r["value"], r["birds_banded"]) for r in banded[trait]),
        ]
        for trait in _FLAGS
        if trait in banded
    ] + [
        [_flag(flag), "found dead", _listed((r["value"], r["dead"]) for r in found[trait])]
        for trait, flag in (
            ("month", "recovery_months"),
            ("region", "recovery_region"),
            ("how_obtained", "how_obtained"),
        )
        if trait in found
    ]
    return table_text(["flag", "counts", "commonest values"], rows, title=f"{name}: other choices")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _listed(counts: Iterable[tuple[str | None, int]]) -> str:
    ranked = sorted((pair for pair in counts if pair[1]), key=lambda pair: -pair[1])
    shown = [f"{value or '?'} ({number:,})" for value, number in ranked[:_VALUES_SHOWN]]
    more = len(ranked) - len(shown)
    return ", ".join(shown) + f" and {more} more" * bool(more) or "none"
