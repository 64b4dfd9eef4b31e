"""A job's `out` folder: one run at a time, results published whole, the manifest and the index."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bandkit.analyses.result_folder import REPORT
from bandkit.documents.jobs import AnalysisEntry, Changes, ManifestDocument
from bandkit.documents.provenance import SCHEMA_VERSION
from bandkit.errors import EXIT_NOT_CONVERGED, BandkitError, DatabaseBusyError, InputError
from bandkit.files.serialising import json_text
from bandkit.files.writing import (
    LISTING,
    check_replaceable,
    clear_drafts,
    result_folder,
    write_file,
)
from bandkit.jobs.changes import changes_between
from bandkit.jobs.fan_out import INDEX, MANIFEST
from bandkit.jobs.plan import Analysis
from bandkit.jobs.receipts import RECEIPT, Receipt, read_receipt, read_versioned
from bandkit.jobs.work import Done
from bandkit.reports.results.job_pages import index_html

_LOCK, _STAGING = ".lock", ".staging"


class ResultsFolder:
    """Use it only inside `locked`."""

    def __init__(self, out: Path) -> None:
        self.out, self.staging = out, out / _STAGING / secrets.token_hex(4)
        self._last: Any = read_versioned(out / MANIFEST, "schema_version", SCHEMA_VERSION) or {}
        self._published: dict[str, str | None] = {}
        """When each result that the last manifest lists was computed."""
        with suppress(KeyError, TypeError):
            self._published = {one["name"]: one["computed_at"] for one in self._last["analyses"]}

    def mark_unfinished(self, started_at: str) -> None:
        """So that after a kill, the last manifest and index do not pass for this run's."""
        with suppress(AttributeError, KeyError, TypeError, ValueError):  # missing or damaged
            self.write(self._last | {"unfinished_run": started_at})

    def write(self, manifest: ManifestDocument) -> None:
        index = index_html(manifest)
        write_file(self.out / MANIFEST, json_text(manifest))
        write_file(self.out / INDEX, index)

    def check_own(self, name: str) -> None:
        """Refuse a folder that no job wrote. One that merely lost its receipt is ours."""
        folder = self.out / name
        if self._published.get(name) and folder.is_dir() and not (folder / RECEIPT).exists():
            write_file(folder / RECEIPT, "")
        if (folder / RECEIPT).is_file() and not (folder / LISTING).exists():
            write_file(folder / LISTING, "")
        check_replaceable(folder, RECEIPT)

    def publish(self, name: str) -> None:
        with result_folder(self.out / name, RECEIPT) as draft:
            draft.rmdir()
            shutil.move(self.staging / name, draft)

    def entry(self, analysis: Analysis, outcome: Done | BandkitError) -> AnalysisEntry:
        receipt = None
        with suppress(InputError):  # a newer format, which is this outcome already
            receipt = read_receipt(self.out / analysis.name)
        converged, is_done = bool(receipt and receipt.converged), isinstance(outcome, Done)
        entry: AnalysisEntry = {
            "name": analysis.name,
            "command": analysis.command,
            "for_each": dict(analysis.labels),
            "report": f"{analysis.name}/{REPORT}" if receipt else None,
            "computed_at": receipt.computed_at if receipt else None,
            "warnings": receipt.warnings if receipt else [],
            "changes": self._changes(analysis.name, receipt) if receipt else None,
            "status": "unchanged" if converged else "not-converged",
            "exit_code": 0 if converged else EXIT_NOT_CONVERGED,
            "error": None if is_done else str(outcome),
            "stale": receipt is not None and not is_done,
            "ran": False,
            "older_audit": False,
            "seconds": None,
        }
        if isinstance(outcome, BandkitError):
            return {**entry, "status": "failed", "exit_code": outcome.exit_code}
        entry["status"] = "done" if converged and outcome.ran else entry["status"]
        entry["older_audit"] = receipt is not None and receipt.account != outcome.account
        return {**entry, "ran": outcome.ran, "seconds": round(outcome.seconds, 2)}

    def other_folders(self, names: set[str]) -> list[str]:
        """ResultsFolder of analyses that the job no longer has."""
        folders = {receipt.parent.name for receipt in self.out.glob(f"[!.]*/{RECEIPT}")}
        return sorted(folders - names)

    def _changes(self, name: str, receipt: Receipt) -> Changes | None:
        """Told once, even if the run that made them was killed before it could."""
        is_told = self._published.get(name) == receipt.computed_at
        return changes_between({}, {}) if is_told else receipt.changes


@contextmanager
def locked(out: Path, wait: float) -> Iterator[ResultsFolder]:
    """The folder for this run alone, cleared of what a killed run left."""
    with ExitStack() as stack:
        try:
            out.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(out / _LOCK, timeout=wait))
            clear_drafts(out)
        except Timeout:
            raise DatabaseBusyError(
                f"{out} is busy: another run was still writing there after {wait:g} s. Let it "
                "finish, or raise --wait."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write {out}: {error.strerror}. Give the job a writable out."
            ) from error
        shutil.rmtree(out / _STAGING, ignore_errors=True)
        stack.callback(shutil.rmtree, out / _STAGING, ignore_errors=True)
        yield ResultsFolder(out)
