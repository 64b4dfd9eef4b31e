"""The documents of `marray` and `histories`."""

from typing import Annotated, Literal, NotRequired

from typing_extensions import TypedDict

from bandkit.documents.common import About, AuditedDocument, Birds, Count, Labels, MArraySummary


class Group(TypedDict):
    labels: Labels


class MArrayGroup(Group):
    released: list[Birds]
    recoveries: Annotated[list[list[Birds]], About("By release year, then recovery year.")]
    summary: MArraySummary


class MArrayDocument(AuditedDocument):
    release_years: list[int]
    recovery_years: list[int]
    groups: list[MArrayGroup]


class LiveRelease(TypedDict):
    age: Annotated[str, About("At this release: young, subadult or adult.")]
    year: int
    state: str | None
    released: Birds
    recaptures: Annotated[list[list[Birds]], About("By year and state of the next capture.")]
    recoveries: Annotated[list[list[Birds]], About("Before any recapture, by season and area.")]
    never: Birds


class LiveGroup(Group):
    releases: list[LiveRelease]


class Occasions(AuditedDocument):
    years: list[int]
    states: list[str]
    areas: list[str]


class LiveMArrayDocument(Occasions):
    groups: list[LiveGroup]


class HistoryRow(TypedDict):
    group: Annotated[Count, About("An index into groups.")]
    count: Birds
    captured: Annotated[list[int], About("By secondary: 0, 1 + the state's index, -1 unsampled.")]
    recovered: Annotated[list[Count], About("By interval: 0, or 1 + the area's index.")]
    resighted: list[Literal[0, 1]]
    removed: Annotated[bool, About("Not released after its last live encounter.")]
    individual: NotRequired[Annotated[dict[str, float | None], About("Covariates, by column.")]]


class HistoriesDocument(Occasions):
    model: str | None
    intervals: list[float]
    secondaries: list[Count]
    groups: list[Group]
    birds: Birds
    histories: list[HistoryRow]
