"""The rules that choose a study's releases and recoveries."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from bandkit.selection import values
from bandkit.selection.values import ALL, FIRST_YEAR, LAST_YEAR
from bandkit.settings import Repeatable, Settings

PRESETS: dict[str, dict[str, Any]] = {
    # Deane et al. 2023: midcontinent mallards with plain metal bands, shot by hunters.
    "deane2023": {
        "species": "1320",
        "years": "1961-1996",
        "banding_months": "6-9",
        "young_codes": "2",
        "adult_codes": "1,5,6,8",
        "sex": "4,5",
        "extra_info": "00",
        "flyway": "central,mississippi",
        "how_obtained": "01",
        "recovery_months": "9-4",
        "exclude_recovery_region": "US-AK,CA-NB,CA-NL,CA-NS,CA-NT,CA-NU,CA-PE,CA-YT,MX",
    }
}
GROUPINGS = ("sex", "species", "flyway", "region")
REWARD_BAND = "03"


def _inexact(value: Any) -> tuple[str, ...]:
    kinds = ("season", "postmark")
    chosen = values.choices(value, (*kinds, "both", "none"))
    if "none" in chosen:
        raise ValueError("none stands alone")
    return kinds if "both" in chosen else chosen


def _files(value: Any) -> list[Any]:
    """Paths, split at commas unless the name with its commas is a file."""
    files: list[Any] = []
    for name in value if isinstance(value, list | tuple) else [value]:
        split = isinstance(name, str) and not os.path.exists(name)  # noqa: PTH110
        files += values.items(name) if split else [name]
    return files


Words = tuple[str, ...]
_AS_RANGES = PlainSerializer(values.as_ranges, when_used="json")
Years = Annotated[tuple[int, ...], BeforeValidator(values.years), _AS_RANGES]
Months = Annotated[tuple[int, ...], BeforeValidator(values.months), _AS_RANGES]
Species = Annotated[Words, BeforeValidator(values.species)]
AgeCodes = Annotated[Words, BeforeValidator(values.digit_codes("012345678", or_else="none"))]
SexCodes = Annotated[Words, BeforeValidator(values.digit_codes("04567", or_else="all"))]
StatusCodes = Annotated[Words, BeforeValidator(values.digit_codes("23456789", or_else="all"))]
Codes = Annotated[Words, BeforeValidator(values.two_character_codes)]
Flyways = Annotated[Words, BeforeValidator(values.flyways), Repeatable]
Regions = Annotated[Words, BeforeValidator(values.regions), Repeatable]
Polygons = Annotated[tuple[Path, ...], BeforeValidator(_files), Repeatable]
Inexact = Annotated[Words, BeforeValidator(_inexact)]
Groupings = Annotated[Words, BeforeValidator(lambda by: values.choices(by, GROUPINGS)), Repeatable]


class Selection(Settings):
    """Which birds count as released, and which of their deaths as recoveries."""

    preset: Literal["deane2023"] | None = Field(
        None, description="A paper's filter. Other settings override it."
    )
    species: Species | None = Field(
        None, description="Species numbers or alpha codes, or all.", examples=["the only one"]
    )
    years: Years | None = Field(
        None, description="Banding years, such as 2000-2019.", examples=["all"]
    )
    last_season: int | None = Field(
        None,
        ge=FIRST_YEAR,
        le=LAST_YEAR,
        description="The last recovery season.",
        examples=["the last banding year"],
    )
    banding_months: Months = Field((6, 7, 8, 9), description="Months of banding.", examples=["6-9"])
    young_codes: AgeCodes = Field(
        ("2",), description="BBL age codes of young birds, or none.", examples=["2"]
    )
    adult_codes: AgeCodes = Field(
        ("1", "5", "6", "7", "8"),
        description="BBL age codes of adults, or none.",
        examples=["1,5,6,7,8"],
    )
    sex: SexCodes = Field(ALL, description="BBL sex codes: 4 male, 5 female.", examples=["all"])
    status: StatusCodes = Field(("3",), description="BBL bird status, or all.", examples=["3"])
    extra_info: Codes | None = Field(
        None, description="BBL extra-info codes, or all.", examples=["all but 03, reward bands"]
    )
    band_type: Codes = Field(ALL, description="BBL band types.", examples=["all"])
    flyway: Flyways = Field(
        (), description="Banded in these US flyways: atlantic, mississippi, central, pacific."
    )
    region: Regions = Field((), description="Or banded in these ISO regions: US-MN,CA-SK.")
    polygon: Polygons = Field((), description="Or banded inside this polygon file.")
    recovery_flyway: Flyways = Field((), description="Recovered in these US flyways.")
    recovery_region: Regions = Field((), description="Or recovered in these ISO regions.")
    recovery_polygon: Polygons = Field((), description="Or recovered inside this polygon file.")
    exclude_recovery_region: Regions = Field(
        (), description="Never count recoveries in these ISO regions. MX is a whole country."
    )
    tolerance_km: float = Field(
        20, ge=0, le=500, description="A polygon keeps points this near to it."
    )
    recovery_months: Months = Field(
        (9, 10, 11, 12, 1, 2, 3, 4),
        description="Months of the recovery season, which is named for the year it begins in.",
        examples=["9-4"],
    )
    how_obtained: Codes = Field(
        ("01",), description="BBL codes of the deaths that count, or all.", examples=["01, shot"]
    )
    inexact: Inexact = Field(
        ("season",),
        description="Inexact dates to keep: season, postmark, both or none.",
        examples=["season"],
    )
    double_reports: Literal["both", "once"] = Field(
        "once", description="How to count a bird that GameBirds lists as dead under two bands."
    )
    unmatched: Literal["drop", "keep"] = Field(
        "drop",
        description="Encounters that fit no lot of grouped bandings. Keep them only if the "
        "bandings are pooled totals.",
    )
    by: Groupings = Field((), description="Groups besides age: sex, species, flyway, region.")

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {**PRESETS.get(str(given.get("preset")), {}), **given}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if both := sorted(set(self.young_codes) & set(self.adult_codes)):
            raise ValueError(
                f"Age code {both[0]} is in both --young-codes and --adult-codes. Set both flags, "
                "so that each code has one class"
            )
        if not self.young_codes and not self.adult_codes:
            raise ValueError("--young-codes and --adult-codes are both none, which leaves no bird")
        if self.years and self.last_season is not None and self.last_season < self.years[-1]:
            raise ValueError(
                f"--last-season {self.last_season} is before the last banding year, "
                f"{self.years[-1]}. Give a later season, or fewer --years"
            )
        return self
