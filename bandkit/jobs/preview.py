"""A dry run: what a job would do, and which of its files are not there yet."""

from dataclasses import dataclass
from os.path import exists  # unlike Path's, it takes a name that is too long
from pathlib import Path
from typing import Any

from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.jobs import PlanDocument, PlannedAnalysis
from bandkit.documents.provenance import envelope, file_input
from bandkit.documents.result import Brief
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.files.serialising import csv_text, printable
from bandkit.jobs.keys import named_files
from bandkit.jobs.plan import Analysis, Job
from bandkit.reports.blocks.terminal import table_text

_HEADER = ("name", "command", "waits for", "settings")


@dataclass(frozen=True, repr=False)
class JobPreview(Brief):
    document: PlanDocument

    def table(self) -> str:
        plan = self.document
        lines = [f"Ingest {file}" for file in plan["exports"]]
        lines += [f"Database: {plan['db']}", f"Results: {plan['out']}"]
        return printable("\n".join(lines)) + "\n\n" + table_text(_HEADER, self._rows())

    def csv(self) -> str:
        return csv_text(_HEADER, self._rows())

    def _rows(self) -> list[list[str]]:
        def text(value: Any) -> str:
            return ",".join(map(str, value)) if isinstance(value, list) else str(value)

        return [
            [
                analysis["name"],
                analysis["command"],
                text(analysis["needs"]),
                " ".join(f"{key}={text(value)}" for key, value in analysis["settings"].items()),
            ]
            for analysis in self.document["analyses"]
        ]


def preview_job(job: Job) -> JobPreview:
    """What a job would do. Nothing is written, and the database is not opened.

    Args:
        job: As `load_job` read it.
    """
    exports, problems = [], []
    try:
        exports = job.exports()
    except InputError as error:
        problems.append(str(error))
    missing = {path: None for analysis in job.analyses for path in _missing(analysis)}
    problems += [f"There is no {path}, so the analyses that read it will fail." for path in missing]
    analyses: list[PlannedAnalysis] = [
        {
            "name": analysis.name,
            "command": analysis.command,
            "needs": list(analysis.needs),
            "settings": analysis.settings.model_dump(
                mode="json",
                exclude_unset=True,
                exclude={"db", "wait", *(("fits", "from_fit") if analysis.needs else ())},
            ),
        }
        for analysis in job.analyses
    ]
    cautions = [Caution("file-missing", problem) for problem in problems]
    fail_on_warnings(job.settings.fail_on, cautions)
    document: PlanDocument = {
        **envelope(cautions, [file_input(job.file)]),
        "db": str(job.settings.db),
        "out": str(job.settings.out),
        "exports": list(map(str, exports)),
        "analyses": analyses,
    }
    return JobPreview(document)


def _missing(analysis: Analysis) -> list[Path]:
    files = [] if analysis.needs else named_files(analysis.settings).values()
    # A polygon file may be named with its layer, as FILE#LAYER.
    return [
        path
        for named in files
        for path in named
        if not (exists(path) or exists(str(path).rpartition("#")[0]))  # noqa: PTH110
    ]
