"""The documents of `run`: its manifest, and the plan of a dry run."""

from typing import Annotated, Any, Literal

from typing_extensions import TypedDict

from bandkit.documents.common import About, Count, Document, Figure
from bandkit.documents.database import IngestedFile
from bandkit.documents.warnings import WarningRow


class Change(TypedDict):
    label: str
    before: Figure
    after: Figure
    in_ses: Annotated[Figure, About("The change over the earlier SE.")]


class Changes(TypedDict):
    moved: Count
    added: Count
    dropped: Count
    estimates: list[Change]


class AnalysisEntry(TypedDict):
    name: Annotated[str, About("Its folder under out.")]
    command: str
    for_each: dict[str, str]
    report: Annotated[str | None, About("A path from out.")]
    computed_at: Annotated[str | None, About("When the result in its folder was made.")]
    warnings: list[WarningRow]
    changes: Annotated[Changes | None, About("Since the last run, if that left a result.")]
    status: Literal["done", "unchanged", "not-converged", "failed"]
    exit_code: int
    error: str | None
    stale: Annotated[bool, About("It failed, and its folder holds an earlier run's result.")]
    ran: Annotated[bool, About("Whether this run wrote its result.")]
    older_audit: Annotated[bool, About("The same birds, but the audit is of earlier files.")]
    seconds: Figure


class JobIngest(TypedDict):
    files: list[IngestedFile]
    error: Annotated[str | None, About("Why the database could not be loaded or opened.")]


class ManifestDocument(Document):
    """If unfinished_run is neither null nor started_at, the rest is of an earlier run."""

    command: Literal["run"]
    job: str
    started_at: str
    finished_at: str
    exit_code: Annotated[int | None, About("The worst outcome's; null if the run was stopped.")]
    unfinished_run: Annotated[str | None, About("The start of a run that has not ended.")]
    ingest: JobIngest
    analyses: list[AnalysisEntry]
    other_folders: Annotated[list[str], About("Results of analyses that the job no longer has.")]


class PlannedAnalysis(TypedDict):
    name: str
    command: str
    needs: Annotated[list[str], About("The fits that it waits for.")]
    settings: Annotated[dict[str, Any], About("Those that are not left at their defaults.")]


class PlanDocument(Document):
    db: str
    out: str
    exports: list[str]
    analyses: list[PlannedAnalysis]
