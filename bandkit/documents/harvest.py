"""The document of `harvest`."""

from typing import Annotated, Literal, NotRequired

from typing_extensions import TypedDict

from bandkit.documents.common import (
    About,
    AuditedDocument,
    Count,
    Figure,
    Incomplete,
    Labels,
    Places,
    Regions,
)


class Markable(TypedDict):
    incomplete: NotRequired[Incomplete]


class HarvestYear(Markable):
    labels: Labels
    year: int
    released: Count
    direct: Count
    recovery_rate: Annotated[Figure, About("direct / released.")]
    recovery_rate_se: Figure
    reporting_rate: Annotated[Figure, About("Regional rates are averaged over the recoveries.")]
    reporting_rate_se: Figure
    harvest_rate: Annotated[Figure, About("recovery_rate / reporting_rate.")]
    harvest_rate_se: Figure
    kill_rate: Annotated[Figure, About("harvest_rate / (1 - crippling loss).")]
    kill_rate_se: Figure
    harvest: Annotated[Figure, About("After the correction.")]
    harvest_se: Figure
    lincoln: Annotated[Figure, About("Abundance at banding.")]
    lincoln_se: Figure


class Vulnerability(Markable):
    labels: Labels
    year: int
    vulnerability: Annotated[Figure, About("Young over adult direct recovery rate.")]
    vulnerability_se: Figure


class RewardYear(Markable):
    year: Annotated[int | None, About("Null for all years together.")]
    reward_released: Count
    reward_direct: Count
    control_released: Count
    control_direct: Count
    reporting_rate: Annotated[Figure, About("Control over reward direct recovery rate.")]
    reporting_rate_se: Figure


class HarvestShare(Markable):
    labels: Labels
    origin: str
    area: str
    recoveries: Count
    share: Annotated[Figure, About("Of the weighted recoveries.")]
    share_se: Figure


class HarvestDocument(AuditedDocument):
    command: Literal["harvest"]
    format_version: Annotated[int, About("Of the result folder.")]
    rows: Annotated[list[HarvestYear], About("One for each group and banding year.")]
    pooled: Annotated[list[HarvestYear], About("Groups of one harvest. A merged label is 'all'.")]
    vulnerability: Annotated[list[Vulnerability], About("Empty unless both ages are selected.")]
    reward_bands: list[RewardYear]
    shares_weighted: Annotated[bool, About("Whether by 1 / reporting rate.")]
    distribution: Annotated[list[HarvestShare], About("Sums to 1 for a group and origin.")]
    derivation: Annotated[list[HarvestShare], About("Sums to 1 for a group and area.")]
    places: Places
    regions: NotRequired[Regions]
