"""The coverage of a whole database, for `status`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.common import Mark
from bandkit.documents.coverage import EncounterCount, MonthAndAge, SpeciesCoverage, TraitCount
from bandkit.selection.coverage.extent import Extent, date_text, judge_extent
from bandkit.selection.coverage.gaps import Cells
from bandkit.selection.coverage.unmatched import find_unmatched
from bandkit.selection.design import CaptureDesign
from bandkit.selection.linking import link_encounters
from bandkit.selection.places.lookup import read_places
from bandkit.selection.rules import Selection
from bandkit.store.queries import query

_ENCOUNTERS = "all_linked"
_OF_THE_BANDING = ("month", "age", "sex", "status", "extra_info", "band_type", "region")
_OF_THE_ENCOUNTER = {"month": "e_month", "region": "e_region", "how_obtained": "how_obtained"}


def database_coverage(connection: Connection, species: list[int]) -> list[SpeciesCoverage]:
    link_encounters(connection, read_places(Selection(), CaptureDesign()))
    # In this order, a query about one species skips the others.
    connection.execute(f"CREATE TEMP TABLE {_ENCOUNTERS} AS FROM linked ORDER BY species")
    connection.execute(query("selection/month_and_age"))
    find_unmatched(connection, _ENCOUNTERS, "releases")
    unmatched = dict(
        connection.execute(
            f"SELECT species, count(*) FROM {_ENCOUNTERS} "
            "WHERE year IS NULL OR rowid IN (FROM unmatched) GROUP BY ALL"
        ).fetchall()
    )
    extent = judge_extent(connection, _ENCOUNTERS)
    return [_of_species(extent, number, unmatched.get(number, 0)) for number in species]


def _of_species(extent: Extent, species: int, unmatched: int) -> SpeciesCoverage:
    def found(trait: str, column: str) -> list[tuple[Any, ...]]:
        parts = {"species": species, "encounters": _ENCOUNTERS, "trait": trait, "value": column}
        return extent.connection.execute(query("selection/by_encounter", **parts)).fetchall()

    banded = extent.connection.execute(
        "SELECT month, age, birds FROM month_and_age WHERE species = ? ORDER BY ALL", [species]
    ).fetchall()
    last_date = extent.last_dates.get(species)
    last_whole, marks = _seasons(extent, species)
    return {
        "species": species,
        "last_date": date_text(last_date) if last_date else None,
        "last_whole_season": last_whole,
        "incomplete_seasons": marks,
        "bandings_by_month_and_age": [
            MonthAndAge(month=month, age=age, birds_banded=birds) for month, age, birds in banded
        ],
        "by_banding": list(_by_banding([own for own in extent.cells if own.species == species])),
        "by_encounter": [
            EncounterCount(trait=trait, value=value, dead=dead, other=other)
            for name, column in _OF_THE_ENCOUNTER.items()
            for trait, value, dead, other in found(name, column)
        ],
        "without_encounters": [str(gap) for gap in extent.gaps if gap.species == species],
        "encounters_without_banding": unmatched,
        "only_found_in": extent.only_found_in.get(species),
    }


def _seasons(extent: Extent, species: int) -> tuple[int | None, list[Mark]]:
    timeline, months = extent.timeline(species), Selection().recovery_months
    if timeline is None:
        return None, []
    last = max(int(timeline.cohorts.max()), (timeline.last_month - months[0] + 1) // 12)
    seasons = range(int(timeline.cohorts.min()), last + 1)
    flaws = timeline.flaws(seasons, months)
    for _, part in extent.parts_that_stop(species):
        for season in part.lost_at_the_end(seasons, months):
            flaws.setdefault(season, "unfinished")
    whole = [s for s in seasons if s not in flaws and timeline.has_opened(s, months)]
    marks = [Mark(reason=flaw, year=season, labels=None) for season, flaw in sorted(flaws.items())]
    return max(whole, default=None), marks


def _by_banding(cells: list[Cells]) -> Iterator[TraitCount]:
    by_year = [
        replace(
            own, trait="year", values=[*map(str, own.years)], birds=own.birds.T, dead=own.dead.T
        )
        for own in cells[:1]
    ]
    for own in [*by_year, *(own for own in cells if own.trait in _OF_THE_BANDING)]:
        rows = zip(own.values, own.birds.sum(axis=1), own.dead.sum(axis=1), strict=True)
        for value, banded, found in sorted(rows, key=lambda row: (row[0] or "~").zfill(5)):
            yield TraitCount(
                trait=own.trait, value=value, birds_banded=int(banded), found_dead=int(found)
            )
