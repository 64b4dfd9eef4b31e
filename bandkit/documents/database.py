"""The documents of `ingest`, `status` and `remove`."""

from typing import Annotated, Literal

from typing_extensions import TypedDict

from bandkit.documents.common import About, Count, Document
from bandkit.documents.coverage import SpeciesCoverage


class SourceRow(TypedDict):
    source: Count
    path: str
    part: Annotated[str, About("The zip member or sheet; empty for a plain file.")]
    sha256: str
    dialect: Literal["gamebirds", "wide", "event"]
    holds: Literal["bandings", "encounters", "both"]
    absent_columns: list[str]
    ingested_at: str
    bands: Literal["real", "alias", "none"]
    rows_read: Annotated[Count, About("Always rows_loaded + rows_duplicate + rows_rejected.")]
    rows_loaded: Count
    rows_duplicate: Count
    rows_rejected: Count
    rows_changed: Annotated[Count, About("The loaded rows that corrected an earlier record.")]


class IngestedFile(SourceRow):
    unchanged: Annotated[bool, About("The database already held this file.")]


class IngestDocument(Document):
    files: list[IngestedFile]


class RemoveDocument(Document):
    removed: list[SourceRow]


class SpeciesRow(TypedDict):
    species: Count
    alpha_code: str | None
    birds_banded: Count
    encounters: Count
    banding_years: list[int]
    encounter_years: list[int]


class RejectRow(TypedDict):
    source: Count
    path: str
    line: Count
    reason: str
    record: str


class StatusDocument(Document):
    format_version: Count
    sources: list[SourceRow]
    species: list[SpeciesRow]
    coverage: list[SpeciesCoverage]
    rejects: list[RejectRow]
