"""The tables of a scenario file, from which schemas/scenario.schema.json is made too."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from bandkit.inference.spec.options import (
    CovariancePrior,
    Method,
    ModelName,
    RecoveryForm,
    YearVariation,
)
from bandkit.selection import values
from bandkit.settings import Several
from bandkit.simulation.options import MAX_REPLICATES, Encounters, Names
from bandkit.simulation.truth.stated import YearEffects

FORMAT_VERSION = 1
MAX_SCENARIOS, MAX_FITS, MAX_YEARS, MAX_SECONDARIES, MAX_STATES = 200, 50, 150, 12, 12
MAX_COVARIATES = 20

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.+-]{0,59}$")]
Years = Annotated[
    tuple[int, ...], BeforeValidator(values.years, json_schema_input_type=str | int | list[int])
]
Months = Annotated[
    tuple[int, ...], BeforeValidator(values.months, json_schema_input_type=str | int | list[int])
]
Secondaries = Annotated[int, Field(ge=1, le=MAX_SECONDARIES)]


class TomlTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self if name in self.model_fields_set}


class StructureKeys(TomlTable):
    """What a true model and a fit both have. They mean what the flags of `bandkit fit` do."""

    model: ModelName | None = None
    fix: Several = ()
    share: Several = ()
    age_classes: int | None = None
    age_bins: Several = ()
    mixtures: int | None = None
    recovery: RecoveryForm | None = None


class FitTable(StructureKeys):
    """One that names no model takes the scenario's, with its fix, share and recovery."""

    name: Name
    method: Method = "bayes"
    time: YearVariation = "constant"
    formula: Several = ()
    unobservable: Several = ()
    covariates: str | None = None
    reporting_rates: str | None = None
    crippling_loss: float | None = None
    crippling_loss_se: float = 0
    prior: Several = ()
    covariance_prior: CovariancePrior | None = None
    withhold: Encounters = Field((), description="Kinds of encounter that this fit does not get.")
    chains: int = 4
    draws: int | None = None
    tune: int | None = None

    def files(self) -> dict[str, str]:
        named = {"covariates": self.covariates, "reporting_rates": self.reporting_rates}
        return {key: name for key, name in named.items() if name}


class FieldworkTable(TomlTable):
    """What exports record beside the histories."""

    species: int = Field(1320, ge=1, le=99_999)
    banding_months: Months = ()
    banding_regions: Names | dict[str, Names] = Field((), description="ISO codes, or by state.")
    recovery_regions: Names | dict[str, Names] = Field((), description="ISO codes, or by area.")
    first_band: int = Field(190_700_001, ge=1, le=999_999_999)


class DesignKeys(StructureKeys):
    years: Years = Field((), description="The banding years, such as 2000-2019.")
    last_season: int | None = Field(None, description="The last year, if after the last banding.")
    secondaries: Secondaries | tuple[Secondaries, ...] = Field(
        1, description="Secondary occasions: one number, or one a year."
    )
    states: Names = Field((), max_length=MAX_STATES)
    areas: Names = Field((), max_length=MAX_STATES)
    releases: Any = Field(
        None,
        description="Birds newly banded a year: a number, a list, { repeat = [...] }, or a table "
        'of those by group, such as young or "adult,sex=F,state=A".',
    )
    individual: dict[str, Any] = Field(
        {},
        max_length=MAX_COVARIATES,
        description='Individual covariates: a distribution such as "normal(1200,100)", or '
        '{ yearly = "normal(0,1)" } for a new value each year.',
    )
    truth: dict[str, Any] = Field(
        {},
        max_length=2000,
        description='By parameter or cells, such as "S[age=young]": a number, a yearly list, a '
        "distribution, { mean, sd }, { mean, sd, ar1 }, { first, sd } or { of, times }. "
        '"S.mass" is a slope, and "S.sd.bird" an SD among birds.',
    )
    year_effects: YearEffects = Field(
        "each",
        description="Draw random years in each replicate; once; or once, with their sample means, "
        "SDs and correlations exactly as stated.",
    )
    scale: dict[str, Annotated[float, Field(gt=0, le=1e9)]] = Field(
        {}, description="Factors on releases, or on parameters' true values."
    )
    fits: Names = Field((), description="The fits to try, by name. All by default.")
    fieldwork: FieldworkTable | None = None


class ScenarioTable(DesignKeys):
    """Its keys replace those at the top of the file. Its truth adds to the file's."""

    name: Name


class ScenarioFileTable(DesignKeys):
    """A bandkit scenario file."""

    format_version: Literal[1] = 1
    title: str = Field("", max_length=200)
    seed: int = Field(1, ge=0, lt=2**63)
    replicates: int = Field(100, ge=1, le=MAX_REPLICATES)
    expected: bool = Field(False, description="Fit expected counts once, in place of replicates.")
    scenario: list[ScenarioTable] = Field([], max_length=MAX_SCENARIOS)
    fit: list[FitTable] = Field([], max_length=MAX_FITS)
