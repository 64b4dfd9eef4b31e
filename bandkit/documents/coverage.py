"""What the exports cover, as `status` gives it."""

from typing import Annotated

from typing_extensions import TypedDict

from bandkit.documents.common import About, Count, Mark


class TraitCount(TypedDict):
    trait: Annotated[str, About("Of the banding: year, month, age, sex, region and so on.")]
    value: Annotated[str | None, About("Null if unknown.")]
    birds_banded: Count
    found_dead: Annotated[Count, About("Reports of death, of birds so banded.")]


class MonthAndAge(TypedDict):
    month: Annotated[int | None, About("Null if unknown.")]
    age: Annotated[int | None, About("The BBL code.")]
    birds_banded: Count


class EncounterCount(TypedDict):
    trait: Annotated[str, About("Of the encounter: month, region or how_obtained.")]
    value: str | None
    dead: Count
    other: Count


class SpeciesCoverage(TypedDict):
    species: Count
    last_date: Annotated[str | None, About("Of the files that hold its encounters.")]
    last_whole_season: Annotated[int | None, About("With seasons from September to April.")]
    incomplete_seasons: list[Mark]
    bandings_by_month_and_age: list[MonthAndAge]
    by_banding: list[TraitCount]
    by_encounter: list[EncounterCount]
    without_encounters: Annotated[list[str], About("Birds whose encounters seem to be missing.")]
    encounters_without_banding: Count
    only_found_in: Annotated[str | None, About("The one region of an export that seems limited.")]
