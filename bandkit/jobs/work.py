"""One analysis, as a worker does it: see whether anything changed, and if so stage a result.

Workers never touch published folders. So one that outlives a killed run can spoil nothing.
"""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bandkit.analyses.result_folder import REPORT, RESULT
from bandkit.analyses.study import Study
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.provenance import file_input
from bandkit.errors import InputError
from bandkit.files.serialising import json_text
from bandkit.files.writing import write_file
from bandkit.jobs import keys
from bandkit.jobs.changes import changes_between, main_estimates
from bandkit.jobs.log import Log, now
from bandkit.jobs.plan import Analysis
from bandkit.jobs.receipts import RECEIPT, Receipt, file_hashes, read_receipt
from bandkit.selection.design import parse_zones
from bandkit.version import __version__
from bandkit.workers import usable_cores

_RESUMABLE = ".power"
_NO_EFFECT = {"db", "wait", "cores", "fail_on"}
_ACCOUNT = ("audit", "totals", "warnings", "provenance")


@dataclass(frozen=True)
class Task:
    analysis: Analysis
    out: Path
    stage: Path
    """Where to write the result."""
    log: Log
    cores: int | None
    """Its share of the machine; None for all that the worker has."""
    force: bool


@dataclass(frozen=True)
class Done:
    ran: bool
    """If not, the published result stands and nothing is staged."""
    account: str
    seconds: float


@dataclass(frozen=True)
class _Prepared:
    selected: Mapping[str, Any]
    """All that the result takes from the data, and the account of how that was selected."""
    write: Callable[[], Any]


def carry_out(task: Task) -> Done:
    began, analysis = time.monotonic(), task.analysis
    task.log.say("started")
    published = task.out / analysis.name
    earlier = read_receipt(published)
    # Files are hashed before they are read, so one that changes meanwhile makes the next run work.
    settings = _settings(analysis)
    fits = {name: file_input(task.out / name / RESULT)["sha256"] for name in analysis.needs}
    prepared = _PREPARE[analysis.command](task, analysis.settings)
    data = {key: value for key, value in prepared.selected.items() if key not in _ACCOUNT}
    # A warning can arise from birds that were not selected, and must reach the report.
    doubts = [warning["code"] for warning in prepared.selected.get("warnings", ())]
    fingerprint = _digest([__version__, analysis.command, settings, fits, data, doubts])
    account = _account(prepared.selected)
    if earlier and earlier.fingerprint == fingerprint and not task.force:
        if earlier.is_whole(published):
            fail_on_warnings(analysis.fail_on, earlier.warnings)
            return Done(False, account, time.monotonic() - began)
        task.log.say("Its result folder is damaged, and is made again.")

    prepared.write()
    document = json.loads((task.stage / RESULT).read_text(encoding="utf-8"))
    estimates = main_estimates(analysis.command, document)
    receipt = Receipt(
        fingerprint=fingerprint,
        account=account,
        computed_at=now(),
        converged=document.get("diagnostics", {}).get("converged", True),
        warnings=document["warnings"],
        estimates=estimates,
        changes=changes_between(earlier.estimates, estimates) if earlier else None,
        files=file_hashes(task.stage),
    )
    write_file(task.stage / RECEIPT, json_text(receipt.model_dump()))
    return Done(True, account, time.monotonic() - began)


def _digest(value: Any) -> str:
    return hashlib.sha256(json_text(value).encode()).hexdigest()


def _account(selected: Mapping[str, Any]) -> str:
    inputs = selected.get("provenance", {}).get("inputs", ())
    hashes = sorted(file["sha256"] for file in inputs)
    return _digest([selected.get("audit"), selected.get("totals"), hashes])


def _settings(analysis: Analysis) -> dict[str, Any]:
    """With each file's contents in place of its path, so that a job's folder can be moved."""
    values = analysis.settings.model_dump(mode="json", exclude=_NO_EFFECT)
    for key, paths in keys.named_files(analysis.settings).items():
        # What counts of a data file is the birds selected from it.
        is_counted_apart = key == "data" or analysis.needs
        values[key] = [] if is_counted_apart else [_contents(path) for path in paths]
        if key == "zones":  # with a data file, the birds do not show which attribute names them
            values[key].append(parse_zones(getattr(analysis.settings, key)).attribute)
    return values


def _contents(path: Path) -> list[str]:
    files = [path]
    try:
        if path.suffix.lower() == ".shp" or not path.is_file():  # several files, or a layer of one
            from bandkit.selection.places.polygons import files_behind

            files = files_behind(path)
        return [file_input(file)["sha256"] for file in files]
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Paths start at the job file's folder."
        ) from error


def _marray(task: Task, study: keys.MArrayStudy) -> _Prepared:
    from bandkit.analyses.marray import marray

    result = marray(study, live=study.live)
    return _counts(task, result, lambda: {"marray.csv": result.csv()})


def _histories(task: Task, study: Study) -> _Prepared:
    from bandkit.analyses.histories import histories

    result = histories(study)
    return _counts(
        task, result, lambda: {"histories.csv": result.csv(), "histories.inp": result.inp()}
    )


def _counts(task: Task, result: Any, tables: Callable[[], Mapping[str, str]]) -> _Prepared:
    """These commands print what they count, so the job makes their folder."""
    document = result.document

    def write() -> None:
        from bandkit.reports.results.job_pages import counts_html

        files = tables()
        report = counts_html(task.analysis.name, result.table(), list(files), document)
        for name, text in {**files, RESULT: json_text(document), REPORT: report}.items():
            write_file(task.stage / name, text)

    return _Prepared(document, write)


def _harvest(task: Task, study: Study) -> _Prepared:
    from bandkit.analyses.harvest import harvest

    result = harvest(study)  # its arithmetic costs nothing beside the selection
    return _Prepared(result.document, lambda: result.write(task.stage))


def _fit(task: Task, study: Study) -> _Prepared:
    from bandkit.analyses.fit import fit, supporting_dataset
    from bandkit.histories.formats.history_csv import history_csv_text

    dataset = supporting_dataset(study)
    birds = {"histories": history_csv_text(dataset.histories), "places": dataset.places}
    sharing = study.updated(cores=study.cores or task.cores)
    return _Prepared(
        dataset.document(birds),
        lambda: fit(sharing, task.stage, dataset=dataset, progress=task.log),
    )


def _compare(task: Task, options: keys.Comparison) -> _Prepared:
    from bandkit.analyses.compare import compare

    folders = [task.out / name for name in task.analysis.needs]
    return _Prepared({}, lambda: compare(folders, options, task.stage, progress=task.log))


def _power(task: Task, options: Any) -> _Prepared:
    from bandkit.analyses.power import power, power_inputs

    options = options.updated(workers=task.cores or usable_cores())
    if task.analysis.needs:
        options = options.updated(from_fit=task.out / task.analysis.needs[0])

    def write() -> None:
        # The same place in every run, so that the replicates of a killed one are taken up again.
        folder = task.out / _RESUMABLE / task.analysis.name
        power(options, folder, progress=task.log)
        task.stage.parent.mkdir(parents=True, exist_ok=True)
        folder.rename(task.stage)

    return _Prepared({"files": [file["sha256"] for file in power_inputs(options)]}, write)


_PREPARE: dict[str, Callable[[Task, Any], _Prepared]] = {
    "marray": _marray,
    "histories": _histories,
    "fit": _fit,
    "compare": _compare,
    "harvest": _harvest,
    "power": _power,
}
