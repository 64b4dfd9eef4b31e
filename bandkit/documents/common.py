"""The parts that several documents share."""

from typing import Annotated, Any, Literal, NotRequired

from typing_extensions import TypedDict

from bandkit.documents.warnings import WarningRow


class About:
    """What a field's schema says beyond its type."""

    def __init__(self, description: str = "", **limits: float) -> None:
        self._keys = {**limits, "description": description} if description else limits

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {**handler(schema), **self._keys}


Figure = float | None
"""A number that may be undefined. NaN is null in JSON."""
Count = Annotated[int, About(minimum=0)]
Birds = Annotated[float, About(minimum=0)]
Share = Annotated[float, About(minimum=0, maximum=1)]
Labels = Annotated[dict[str, str], About("A group of birds. Its age is that at banding.")]
At = Annotated[dict[str, Any], About("The variables that the parameter's formula uses.")]
Places = Annotated[dict[str, list[list[float]]], About("Lists of longitude, latitude and birds.")]
Regions = Annotated[dict[str, float], About("Birds by region of banding, or under ''.")]
Doubt = Literal["confounded", "boundary"]
SeasonFlaw = Literal["unfinished", "unopened", "missing"]
Incomplete = Annotated[
    SeasonFlaw | Literal["no-encounters"] | None,
    About("The reason of a mark that bears on this row. Null if the exports cover it."),
]


class InputFile(TypedDict):
    path: str
    sha256: str


class Provenance(TypedDict):
    inputs: list[InputFile]
    selection: dict[str, Any] | None
    model: dict[str, Any] | None
    priors: dict[str, str] | None
    seed: int | None
    versions: dict[str, str]
    sampling: NotRequired[dict[str, Any] | None]
    compare: NotRequired[dict[str, Any]]
    harvest: NotRequired[dict[str, Any]]
    simulation: NotRequired[dict[str, Any]]


class Document(TypedDict):
    schema_version: Literal[1]
    warnings: list[WarningRow]
    provenance: Provenance


class AuditRow(TypedDict):
    rule: str
    description: str
    releases_dropped: Count
    encounters_dropped: Count
    kept_by_tolerance: NotRequired[Annotated[Count, About("Kept, just outside a polygon.")]]
    kept_as_adults: NotRequired[Annotated[Count, About("Post-season birds of unknown age.")]]


class Mark(TypedDict):
    reason: SeasonFlaw | Literal["no-encounters"]
    year: Annotated[int, About("The season; for no-encounters, the banding year.")]
    labels: Annotated[Labels | None, About("The group, for no-encounters.")]


class AuditedDocument(Document):
    incomplete: NotRequired[
        Annotated[list[Mark], About("Seasons and cohorts that the encounters do not cover.")]
    ]
    audit: Annotated[list[AuditRow], About("A record counts under the first rule that drops it.")]
    totals: Annotated[
        dict[str, Count], About("releases_ and encounters_, in and kept, if audited.")
    ]


class MArraySummary(TypedDict):
    releases: Birds
    direct: Birds
    indirect: Birds
    known_fate_years: Birds
    known_fate_years_per_year: Birds
    known_fate_years_per_release: Figure


class Named(TypedDict):
    parameter: str
    at: At


class Figures(TypedDict):
    estimate: float
    se: Figure
    lower: Annotated[Figure, About("Intervals are 95%.")]
    upper: Figure
    identifiable: bool
    doubt: Doubt | None
    fixed: bool
    incomplete: NotRequired[Incomplete]


class EstimateRow(Named, Figures):
    median: float
    years: NotRequired[Annotated[list[int], About("Of a cell that follows a covariate or trend.")]]
    forecast: NotRequired[Annotated[bool, About("True for a year that the data say nothing of.")]]
