"""`job.json` in each result folder: what the result was made from, and whether it is whole."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from bandkit.documents.jobs import Changes
from bandkit.documents.provenance import file_input
from bandkit.documents.warnings import WarningRow
from bandkit.errors import InputError
from bandkit.files.writing import LISTING

RECEIPT = "job.json"
FORMAT_VERSION = 1

Estimates = dict[str, tuple[float | None, float | None]]
"""Each figure and its SE, by label."""


class Receipt(BaseModel):
    format_version: int = FORMAT_VERSION
    fingerprint: str
    """Of the selected data, the tables, the settings and bandkit's version."""
    account: str
    """Of the audit and the input files, which also change with birds that were not selected."""
    computed_at: str
    converged: bool
    warnings: list[WarningRow]
    estimates: Estimates
    changes: Changes | None
    """From the result that this one replaced."""
    files: dict[str, str]

    def is_whole(self, folder: Path) -> bool:
        try:
            return self.files.items() <= file_hashes(folder).items()
        except OSError:
            return False


def file_hashes(folder: Path) -> dict[str, str]:
    files = sorted(
        path for path in folder.rglob("*") if path.is_file() and path.name not in (RECEIPT, LISTING)
    )
    return {path.relative_to(folder).as_posix(): file_input(path)["sha256"] for path in files}


def read_receipt(folder: Path) -> Receipt | None:
    """None if it is missing or damaged."""
    with suppress(ValidationError):
        return Receipt.model_validate(read_versioned(folder / RECEIPT, "format_version"))
    return None


def read_versioned(file: Path, key: str, newest: int = FORMAT_VERSION) -> dict[str, Any] | None:
    """A JSON file of an earlier run, unless it is missing or damaged. A newer format is refused."""
    try:
        stored = json.loads(file.read_text(encoding="utf-8"))
        version = int(stored[key])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if version > newest:
        raise InputError(
            f"{file} has format version {version}, and this bandkit reads up to {newest}, so it "
            "is left alone. Upgrade bandkit, or give the job another out."
        )
    return stored
