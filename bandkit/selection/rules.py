"""The rules that choose a study's releases and recoveries."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationInfo,
    field_validator,
    model_validator,
)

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
"""The labels that every bird has, whatever the study."""
BY = (*GROUPINGS, "zone", "band")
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
MonthsOrNone = Annotated[Months | None, BeforeValidator(values.unless_none)]
Species = Annotated[Words, BeforeValidator(values.species)]
AgeCodes = Annotated[Words, BeforeValidator(values.digit_codes("012345678", or_else="none"))]
SexCodes = Annotated[Words, BeforeValidator(values.digit_codes("04567", or_else="all"))]
StatusCodes = Annotated[Words, BeforeValidator(values.digit_codes("23456789", or_else="all"))]
Codes = Annotated[Words, BeforeValidator(values.two_character_codes)]
Flyways = Annotated[Words, BeforeValidator(values.flyways), Repeatable]
Regions = Annotated[Words, BeforeValidator(values.regions), Repeatable]
Polygons = Annotated[tuple[Path, ...], BeforeValidator(_files), Repeatable]
Inexact = Annotated[Words, BeforeValidator(_inexact)]
Groupings = Annotated[Words, BeforeValidator(lambda by: values.choices(by, BY)), Repeatable]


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
    post_season_months: MonthsOrNone = Field(
        None,
        description="Months of a second banding period, after the hunting season: 1-3.",
        examples=["none"],
    )
    young_codes: AgeCodes = Field(
        ("2",), description="BBL age codes of young birds, or none.", examples=["2"]
    )
    subadult_codes: AgeCodes = Field(
        (),
        description="BBL age codes of birds that enter aged one year, such as 5.",
        examples=["none"],
    )
    adult_codes: AgeCodes = Field(
        ("1", "5", "6", "7", "8"),
        description="BBL age codes of adults, or none.",
        examples=["1,5,6,7,8"],
        validate_default=True,
    )
    unknown_winter_age: Literal["adult", "drop"] = Field(
        "adult", description="Post-season birds aged only as AHY after 1 January."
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
    by: Groupings = Field(
        (), description="Groups besides age: sex, species, flyway, region, zone, band."
    )

    @property
    def occasion_shift(self) -> int:
        """Banding over New Year is named like January banding: for the season that follows."""
        months = self.banding_months
        return int(months[-1] < months[0] and months[0] > self.recovery_months[0])

    def is_year_before(self, month: int) -> bool:
        """Whether a post-season bird of this month meets its first season in the next year."""
        return month >= self.recovery_months[0]

    @field_validator("adult_codes")
    @classmethod
    def _without_subadults(cls, codes: Words, info: ValidationInfo) -> Words:
        return tuple(code for code in codes if code not in info.data.get("subadult_codes", ()))

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {**PRESETS.get(str(given.get("preset")), {}), **given}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for flag, codes in (("adult", self.adult_codes), ("subadult", self.subadult_codes)):
            if both := sorted(set(self.young_codes) & set(codes)):
                raise ValueError(
                    f"Age code {both[0]} is in both --young-codes and --{flag}-codes. Set both "
                    "flags, so that each code has one class"
                )
        if "band" in self.by and not {REWARD_BAND, *ALL} & set(self.extra_info or ALL):
            source = "--extra-info" + f", as --preset {self.preset} or you set it," * bool(
                self.preset
            )
            raise ValueError(
                f"--by band needs reward bands, and {source} leaves them out. Add their code: "
                f"--extra-info {','.join((*(self.extra_info or ()), REWARD_BAND))}"
            )
        if not (self.young_codes or self.subadult_codes or self.adult_codes):
            raise ValueError("--young-codes and --adult-codes are both none, which leaves no bird")
        if self.years and self.last_season is not None and self.last_season < self.years[-1]:
            raise ValueError(
                f"--last-season {self.last_season} is before the last banding year, "
                f"{self.years[-1]}. Give a later season, or fewer --years"
            )
        return self

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        if not (post := self.post_season_months):
            return self
        pre, opens = self.banding_months, self.recovery_months[0]
        flag = f"--post-season-months {values.as_ranges(post)}"
        if shared := [month for month in post if month in pre]:
            raise ValueError(
                f"{flag} and --banding-months {values.as_ranges(pre)} share month "
                f"{values.as_ranges(shared)}. Give --banding-months only the pre-season months"
            )
        # Months counted from January of the cohort's year.
        times = [month - 12 * self.is_year_before(month) for month in post]
        times = [opens - 12, *times, pre[0] - 12 * self.occasion_shift]
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise ValueError(
                f"{flag} must come after the season opens in month {opens}, and before "
                f"--banding-months {values.as_ranges(pre)}. Give winter months, such as 1-3"
            )
        if older := [code for code in self.young_codes if code in "15678"]:
            raise ValueError(
                f"--young-codes has {older[0]}, which in summer is a bird of an earlier year. "
                "With --post-season-months, give the age flags as for summer: winter birds follow "
                "by hatch year, so that SY (5) after 1 January is young already"
            )
        return self
