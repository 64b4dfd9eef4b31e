"""A job's index page, from its manifest, and the page of an analysis that only counts birds."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any, Final
from urllib.parse import quote

from markupsafe import Markup

from bandkit.documents.common import Document
from bandkit.documents.jobs import AnalysisEntry, ManifestDocument
from bandkit.documents.warnings import COVERAGE_CODES
from bandkit.reports.blocks.page import (
    NOTHING,
    Marked,
    Page,
    Section,
    bullets,
    cautions,
    folded,
    heading,
    note,
    paragraph,
    provenance_section,
    table,
)

_CHANGES_SHOWN = 10
_LARGE_IN_SES = 1


def status_rows(manifest: ManifestDocument) -> tuple[list[str], list[list[str]]]:
    """A header, and a line for each analysis."""
    rows = [
        [entry["name"], entry["command"], entry["status"], _since_last_run(entry)]
        for entry in manifest["analyses"]
    ]
    return ["name", "command", "status", "estimates"], rows


def index_html(manifest: ManifestDocument) -> str:
    entries, ingest = manifest["analyses"], manifest["ingest"]
    counts: Final = ("rows_read", "rows_loaded", "rows_duplicate", "rows_rejected")
    exports = ([file["path"], *(file[name] for name in counts)] for file in ingest["files"])
    older = ", ".join(entry["name"] for entry in entries if entry["older_audit"])
    older_note = (
        f"Other records have changed since these were computed, but not the birds that they "
        f"select: {older}. Their estimates stand. Their audits and lists of input files describe "
        "the data of that day, until `bandkit run --force`."
    )
    overview = table(
        ["Analysis", "Command", "Status", "Estimates", "Computed (UTC)", "Warnings"],
        map(_overview_row, entries),
    )
    return Page(
        PureWindowsPath(manifest["job"]).name,  # which takes either kind of slash
        [
            Section("Failures", [bullets(_failures(manifest))]),
            Section("Analyses", [overview, note(older and older_note)]),
            Section("Moved since the last run", [_changes(entry) for entry in entries]),
            Section(
                "Exports",
                [
                    cautions(manifest["warnings"]),
                    table(["File", "Rows read", "Loaded", "Held already", "Rejected"], exports),
                ],
            ),
            Section("No longer in the job, and not updated", [bullets(manifest["other_folders"])]),
            provenance_section(manifest),
        ],
        subtitle=f"Run at {_time(manifest['started_at'])} UTC",
        alarm=_alarm(manifest),
    ).html()


def counts_html(title: str, text: str, files: Sequence[str], document: Document) -> str:
    """`text` is the command's own table."""
    tables = Markup('<div class="scroll"><pre>{}</pre></div>').format(text)
    sections = [
        Section("Warnings", [cautions(document["warnings"])]),
        Section("Counts", [tables]),
        Section("Files", [bullets(_link(name, name) for name in files)]),
        provenance_section(document),
    ]
    return Page(title, sections).html()


def _alarm(manifest: ManifestDocument) -> str:
    if manifest["unfinished_run"]:
        return (
            f"The run that began at {_time(manifest['unfinished_run'])} UTC has not finished. "
            "This page and its results may be out of date."
        )
    statuses = [entry["status"] for entry in manifest["analyses"]]
    troubles = {
        "The database could not be brought up to date.": manifest["ingest"]["error"],
        f"{statuses.count('failed')} of {len(statuses)} analyses failed.": "failed" in statuses,
        f"Fits that did not converge: {statuses.count('not-converged')}. Do not use them.": (
            "not-converged" in statuses
        ),
    }
    return " ".join(text for text, applies in troubles.items() if applies)


def _failures(manifest: ManifestDocument) -> list[str]:
    names: dict[str, list[str]] = {}
    errors = [(entry["name"], entry["error"]) for entry in manifest["analyses"]]
    for name, error in [("the database", manifest["ingest"]["error"]), *errors]:
        if error:
            names.setdefault(error, []).append(name)
    return [f"{', '.join(failed)}: {error}" for error, failed in names.items()]


def _overview_row(entry: AnalysisEntry) -> list[Any]:
    since = _since_last_run(entry)
    return [
        _link(entry["name"], entry["report"]) if entry["report"] else entry["name"],
        entry["command"],
        Marked(entry["status"]) if entry["exit_code"] else entry["status"],
        Marked(since) if entry["stale"] else since,
        _time(entry["computed_at"] or ""),
        ", ".join(dict.fromkeys(warning["code"] for warning in entry["warnings"])),
    ]


def _since_last_run(entry: AnalysisEntry) -> str:
    if entry["stale"]:
        return "from an earlier run, and may be out of date"
    if entry["changes"] is None:
        return "new" if entry["report"] else "none"
    counts = {kind: entry["changes"][kind] for kind in ("moved", "added", "dropped")}
    return ", ".join(f"{count} {kind}" for kind, count in counts.items() if count) or "none moved"


def _changes(entry: AnalysisEntry) -> Markup:
    changes = entry["changes"]
    if not changes or not changes["estimates"]:
        return NOTHING
    header = ["Estimate", "Before", "Now", "Change in SEs"]
    rows = [
        [row["label"], _figure(row["before"]), _figure(row["after"]), _shift(row["in_ses"])]
        for row in changes["estimates"]
    ]
    unlisted = changes["moved"] + changes["added"] + changes["dropped"] - len(rows)
    rest = table(header, rows[_CHANGES_SHOWN:], digits=2)
    is_marked = any(warning["code"] in COVERAGE_CODES for warning in entry["warnings"])
    return (
        heading(entry["name"])
        + paragraph("Some figures rest on incomplete data, as its result marks." * is_marked)
        + table(header, rows[:_CHANGES_SHOWN], digits=2)
        + folded(f"{len(rows) - _CHANGES_SHOWN} more", rest)
        + paragraph(f"{unlisted} further changes are not listed." if unlisted else "")
    )


def _shift(in_ses: float | None) -> Any:
    return Marked(in_ses) if abs(in_ses or 0) >= _LARGE_IN_SES else in_ses


def _figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.5g}"


def _link(text: str, path: str) -> Markup:
    return Markup('<a href="{}">{}</a>').format(quote(path), text)


def _time(stamp: str) -> str:
    return stamp[:19].replace("T", " ")
