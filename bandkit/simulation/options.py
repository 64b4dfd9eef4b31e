"""The settings of `bandkit simulate` and `bandkit power`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bandkit.documents.fail_on import FailOn
from bandkit.settings import Settings, Several

MAX_REPLICATES = 100_000

Preset = Literal["deane2023", "weegman2020", "riecke2021", "kendall2006"]


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_split)]
Encounters = Annotated[
    tuple[Literal["recaptures", "recoveries", "resightings"], ...], BeforeValidator(_split)
]


class ScenarioFile(Settings):
    scenario: Path | None = Field(None, description="A scenario file.")


class ScenarioFlags(Settings):
    """What to simulate, beside or in place of a scenario file."""

    preset: Preset | None = Field(None, description="A paper's whole study, in place of a file.")
    from_fit: Path | None = Field(
        None, description="A fit's result folder, in place of a file: its cohorts and estimates."
    )
    effect: Several = Field(
        (),
        description="With --from-fit, a true value in place of the estimate: 'rho=-0.8', "
        "'S.ponds=0.2' or 'S.sd=0.3'. Repeatable.",
    )
    only: Names = Field((), description="Only the scenarios of these names.")
    scale: Several = Field(
        (),
        description="Add a copy of each scenario with more or less effort: 'releases=2' or "
        "'p=0.5,r=2'. Repeatable.",
    )
    replicates: int | None = Field(
        None,
        ge=1,
        le=MAX_REPLICATES,
        description="Data sets per scenario.",
        examples=["1 for simulate; the file's, or 100, for power"],
    )
    seed: int | None = Field(
        None,
        ge=0,
        lt=2**63,
        description="Seed of every random choice.",
        examples=["the file's, or 1"],
    )


class Scenarios(ScenarioFile, ScenarioFlags, FailOn):
    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.scenario, self.preset, self.from_fit)) != 1:
            raise ValueError("Give exactly one of a scenario file, --preset and --from-fit")
        if self.effect and self.from_fit is None:
            raise ValueError("--effect is for --from-fit. A scenario file sets its own true values")
        return self


class DataFlags(Settings):
    write: Literal["marray", "histories", "inp", "gamebirds", "wide", "event"] | None = Field(
        None,
        description="The form of the data. The last three are the Lab's export dialects.",
        examples=["marray if it loses nothing, else histories"],
    )
    withhold: Encounters = Field((), description="Leave out recaptures, recoveries or resightings.")


class SimulateOptions(Scenarios, DataFlags):
    """Every setting of `simulate`."""


class QuestionFlags(Settings):
    expected: bool = Field(False, description="Fit expected counts once, in place of replicates.")
    without: Encounters = Field(
        (), description="Add a copy of each fit without recaptures, recoveries or resightings."
    )
    target_cv: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Give the birds a year that this CV takes, such as 0.05. Implies --expected.",
    )
