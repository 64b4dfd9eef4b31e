"""Running a job: ingest, then every analysis that has changed."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

from bandkit.documents.database import IngestDocument
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.jobs import AnalysisEntry, ManifestDocument
from bandkit.documents.provenance import envelope, file_input
from bandkit.documents.result import Brief
from bandkit.documents.warnings import Caution, WarningRow
from bandkit.errors import BandkitError, InputError
from bandkit.files.serialising import csv_text
from bandkit.jobs.fan_out import INDEX, LOG
from bandkit.jobs.log import Log, now
from bandkit.jobs.plan import Analysis, Job
from bandkit.jobs.results import ResultsFolder, locked
from bandkit.jobs.work import Done, Task, carry_out
from bandkit.progress import SILENT, Progress
from bandkit.reports.blocks.terminal import table_text
from bandkit.reports.results.job_pages import status_rows
from bandkit.workers import run_tasks, usable_cores

# A bug, wrong usage, bad input, a busy database, and last a fit that did not converge.
_WORST_FIRST = (1, 2, 3, 5, 4)


@dataclass(frozen=True, repr=False)
class JobResult(Brief):
    document: ManifestDocument

    @property
    def exit_code(self) -> int:
        return self.document["exit_code"] or 0

    def table(self) -> str:
        return table_text(*status_rows(self.document))

    def csv(self) -> str:
        return csv_text(*status_rows(self.document))


def run_job(job: Job, *, force: bool = False, progress: Progress = SILENT) -> JobResult:
    """Run a job.

    The failure of the ingest or of an analysis is in the result, and is not raised.

    Args:
        job: As `load_job` read it.
        force: Run unchanged analyses too.
        progress: Where to show progress.
    """
    with locked(job.settings.out, job.settings.wait) as results:
        run = _Run(job, results, force, progress)
        try:
            run.start()
            run.analyse(analysis for analysis in job.analyses if not analysis.needs)
            run.analyse(analysis for analysis in job.analyses if analysis.needs)
        except BaseException as cause:
            run.finish(stopped_by=cause)
            raise
        return JobResult(run.finish())


class _Run:
    def __init__(self, job: Job, results: ResultsFolder, force: bool, progress: Progress) -> None:
        self._job, self._results, self._force = job, results, force
        self._log = Log(results.out / LOG, echo=progress)
        self._started_at, self._source = now(), file_input(job.file)
        self._entries: dict[str, AnalysisEntry] = {}
        self._ingested: IngestDocument = {**envelope(), "files": []}
        self._warnings: list[WarningRow] = []
        self._no_database: BandkitError | None = None

    def start(self) -> None:
        self._log.say(f"started {self._job.file}")
        self._results.mark_unfinished(self._started_at)
        if self._job.ingest or any(analysis.reads_database for analysis in self._job.analyses):
            try:
                self._ready_database()
            except BandkitError as error:
                self._no_database = error
                self._log.say(f"Error: {error}")

    def _ready_database(self) -> None:
        from bandkit.analyses.ingest import ingest
        from bandkit.store.database import open_for_reading
        from bandkit.store.settlement import OverlapError
        from bandkit.store.sources import list_sources, sources_in_force

        options, db, wait = self._job.ingest, self._job.settings.db, self._job.settings.wait
        log = replace(self._log, subject="ingest")
        if options:
            flags = options.model_dump(include={"replace", "append", "max_rejected"})
            flags |= {"column_map": options.map, "refresh": True, "wait": wait}
            flags["fail_on"] = self._job.settings.fail_on
            try:
                self._ingested = ingest(self._job.exports(), db, **flags, progress=log).document
            except OverlapError as error:
                raise InputError(
                    f"{error} In a job, such a flag is a key of [ingest], as in replace = true."
                ) from None
            self._warnings += self._ingested["warnings"]
            for file in self._ingested["files"]:
                loaded = (
                    "unchanged" if file["unchanged"] else f"{file['rows_loaded']:,} rows loaded"
                )
                log.say(f"{file['path']}: {loaded}")
        # Without an ingest too: a busy database is waited for once, and not by each analysis.
        with open_for_reading(db, wait) as connection:
            in_force = sources_in_force(connection)
            held = [source for source in list_sources(connection) if source.source in in_force]
        named = {file["sha256"] for file in self._ingested["files"]}
        if options and (others := [source.label for source in held if source.sha256 not in named]):
            message = (
                f"The database also holds {', '.join(others)}, which [ingest] does not name. Those "
                "records count. `bandkit remove` takes a file out."
            )
            self._warnings.append(Caution("source-not-in-job", message).as_json())
        for warning in self._warnings:
            log.say("Warning [{code}]: {message}".format_map(warning))
        fail_on_warnings(self._job.settings.fail_on, self._warnings)

    def analyse(self, analyses: Iterable[Analysis]) -> None:
        ready = []
        for analysis in analyses:
            try:
                self._check_ready(analysis)
                ready.append(analysis)
            except BandkitError as error:
                self._note(analysis, error)
        try:
            with closing(run_tasks(carry_out, self._tasks(ready), self._job.settings)) as outcomes:
                for outcome in outcomes:
                    self._settle(ready[outcome.index], outcome.error or outcome.value)
        except BandkitError as error:  # the cluster is out of reach
            self._fail_rest(ready, error)

    def _check_ready(self, analysis: Analysis) -> None:
        if self._no_database and analysis.reads_database:
            raise self._no_database
        if analysis.reads_database:
            fail_on_warnings(analysis.fail_on, self._warnings)
        for name in analysis.needs:
            if self._entries[name]["status"] == "failed":
                error = InputError(f"It needs the fit '{name}', which failed.")
                error.exit_code = self._entries[name]["exit_code"]
                raise error
        self._results.check_own(analysis.name)

    def _tasks(self, analyses: Sequence[Analysis]) -> list[Task]:
        where, out, staging = self._job.settings, self._results.out, self._results.staging
        cores = None if where.scheduler else where.workers or usable_cores()
        return [
            Task(
                analysis,
                out,
                staging / analysis.name,
                Log(out / LOG, analysis.name),
                cores and max(1, cores // len(analyses)),
                self._force,
            )
            for analysis in analyses
        ]

    def _settle(self, analysis: Analysis, outcome: Done | BandkitError) -> None:
        if isinstance(outcome, Done) and outcome.ran:
            try:
                self._results.publish(analysis.name)
            except BandkitError as error:
                outcome = error
        self._note(analysis, outcome)

    def _note(self, analysis: Analysis, outcome: Done | BandkitError) -> None:
        entry = self._entries[analysis.name] = self._results.entry(analysis, outcome)
        log = replace(self._log, subject=analysis.name)
        for warning in entry["warnings"] if entry["ran"] else ():
            log.say("Warning [{code}]: {message}".format_map(warning))
        for traceback in getattr(outcome, "__notes__", ()):
            replace(log, echo=SILENT).say(traceback)
        log.say(f"failed: {outcome}" if entry["error"] else entry["status"])

    def _fail_rest(self, analyses: Iterable[Analysis], error: BandkitError) -> None:
        for analysis in analyses:
            if analysis.name not in self._entries:
                self._note(analysis, error)

    def finish(self, stopped_by: BaseException | None = None) -> ManifestDocument:
        if stopped_by:
            self._log.say(f"stopped by {stopped_by!r}")
            self._fail_rest(self._job.analyses, BandkitError("The run was stopped first."))
        entries = [self._entries[analysis.name] for analysis in self._job.analyses]
        codes = {entry["exit_code"] for entry in entries}
        codes.add(self._no_database.exit_code if self._no_database else 0)
        code = next((code for code in _WORST_FIRST if code in codes), 0)
        manifest: ManifestDocument = {
            **envelope([], [self._source, *self._ingested["provenance"]["inputs"]]),
            "command": "run",
            "job": str(self._job.file),
            "started_at": self._started_at,
            "finished_at": now(),
            "exit_code": None if stopped_by else code,
            "unfinished_run": self._started_at if stopped_by else None,
            "ingest": {
                "files": self._ingested["files"],
                "error": str(self._no_database) if self._no_database else None,
            },
            "analyses": entries,
            "other_folders": self._results.other_folders(set(self._entries)),
            "warnings": self._warnings,
        }
        self._results.write(manifest)
        counts = Counter(entry["status"] for entry in entries)
        tally = ", ".join(f"{count} {status}" for status, count in counts.items())
        self._log.say(f"ended: {tally or 'no analyses'}. See {self._results.out / INDEX}")
        return manifest
