"""Bias, precision, coverage and power of a design.

The engine is imported inside the functions, so that `PowerOptions` costs a job file nothing.
"""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bandkit.documents.common import InputFile
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.provenance import envelope
from bandkit.documents.result import Brief
from bandkit.documents.simulation import PowerDocument
from bandkit.documents.warnings import Caution
from bandkit.errors import BandkitError, UsageError, blaming
from bandkit.files.serialising import json_text
from bandkit.files.writing import check_replaceable, result_folder, write_texts
from bandkit.progress import SILENT, Progress
from bandkit.simulation.options import QuestionFlags, Scenarios
from bandkit.version import __version__
from bandkit.workers import Workers, run_tasks

if TYPE_CHECKING:
    from bandkit.analyses.experiment import Loaded
    from bandkit.simulation.power.trial import ReplicateRecord, Trial

MARKER, REPLICATES = "power.csv", "replicates.jsonl"


class PowerOptions(Scenarios, QuestionFlags, Workers):
    """Every setting of `power`."""


@dataclass(frozen=True, repr=False)
class PowerResult(Brief):
    document: PowerDocument

    def table(self) -> str:
        from bandkit.reports.results.power_tables import power_text

        return power_text(self.document)

    def csv(self) -> str:
        from bandkit.reports.results.power_tables import power_csv

        return power_csv(self.document)


def power(
    options: PowerOptions, out: Path | str | None = None, *, progress: Progress = SILENT
) -> PowerResult:
    """Run every fit on every replicate of every scenario.

    Until the folder is whole, replicates are saved beside it in `OUT.partial.jsonl`. A later call
    takes from either place those whose scenario, fit and seed are unchanged.

    Args:
        options: The scenarios, the question, and where to run.
        out: A result folder to write. Without it nothing is written.
        progress: Where to show progress.
    """
    from bandkit.analyses.result_folder import RESULT
    from bandkit.reports.results.power_page import power_page
    from bandkit.simulation.power.findings import Findings, expected_cautions
    from bandkit.simulation.power.gains import precision_gains
    from bandkit.simulation.power.journal import journal_line

    began, folder = time.perf_counter(), None if out is None else Path(out)
    if folder:
        check_replaceable(folder, MARKER)
    loaded, trials = _prepare(options)
    fail_on_warnings(options.fail_on, loaded.warnings)  # before the time is spent
    records: dict[str, ReplicateRecord] = {}
    findings, notes = Findings(), []
    if is_expected := _is_expected(options, loaded):
        for trial, found in zip(trials, _expected(trials, options, progress), strict=True):
            findings.add_expected(trial, found)
        notes = expected_cautions(trials)
        if options.replicates:
            message = "Expected counts need no replicates. Add --no-expected to run them."
            notes.append(Caution("replicates-unused", message))
    else:
        count = options.replicates or loaded.experiment.replicates
        records = _replicates(trials, count, options, folder, progress)
        ordered = list(records.values())
        for number, trial in enumerate(trials):
            findings.add_replicates(trial, ordered[number * count :][:count])
    document: PowerDocument = {
        **envelope(
            [*loaded.warnings, *findings.cautions(), *notes],
            loaded.inputs,
            seed=trials[0].simulator.scenario.seed,
            simulation=options.section(Scenarios) | options.section(QuestionFlags),
        ),
        "command": "power",
        "title": loaded.experiment.title,
        "method": "expected" if is_expected else "replicates",
        "rows": findings.rows,
        "classes": findings.classes,
        "gains": precision_gains(findings.results),
        "scenarios": list(findings.scenarios()),
        "fits": findings.fits,
        "seconds": time.perf_counter() - began,
    }
    if is_expected:
        document["target_cv"] = options.target_cv
    fail_on_warnings(options.fail_on, document["warnings"])
    text = json_text(document)
    result = PowerResult(json.loads(text))
    if folder:
        files = {RESULT: text, MARKER: result.csv(), **power_page(result.document).files()}
        if records:
            files[REPLICATES] = "".join(journal_line(*entry) for entry in records.items())
        with result_folder(folder, MARKER) as draft:
            write_texts(draft, files)
        if records:
            _partial(folder).unlink(missing_ok=True)
    return result


def power_inputs(options: PowerOptions) -> list[InputFile]:
    """Check everything that can be checked without fitting, and name the files it rests on."""
    return _prepare(options)[0].inputs


def _is_expected(options: PowerOptions, loaded: "Loaded") -> bool:
    asked = options.expected if "expected" in options.given() else loaded.experiment.expected
    return asked or options.target_cv is not None


def _prepare(options: PowerOptions) -> tuple["Loaded", list["Trial"]]:
    from bandkit.analyses.experiment import load_experiment
    from bandkit.simulation.power.trial import Trial

    if options.scheduler and options.workers:
        raise UsageError("--workers counts local processes, and --scheduler uses none. Keep one.")
    loaded, trials = load_experiment(options), []
    for simulator in loaded.simulators:
        scenario = simulator.scenario
        lesser = [
            replace(
                plan,
                name=f"{plan.name}-without-{'-'.join(options.without)}",
                withhold=(*plan.withhold, *options.without),
            )
            for plan in scenario.fits
            if options.without
        ]
        for plan in (*lesser, *scenario.fits):
            with blaming(f"Scenario '{scenario.name}', fit '{plan.name}'"):
                trials.append(Trial(simulator, plan))
    return loaded, trials


def _expected(trials: list["Trial"], options: PowerOptions, progress: Progress) -> list[Any]:
    from bandkit.simulation.power.expected import ExpectedFit, run_expected

    tasks = [ExpectedFit(own.simulator.scenario, own.plan, options.target_cv) for own in trials]
    found = dict(_ended(run_expected, tasks, options, progress, ""))
    return [found[index] for index in range(len(tasks))]


def _partial(folder: Path) -> Path:
    whole = folder.resolve()
    return whole.with_name(f"{whole.name}.partial.jsonl")


def _replicates(
    trials: list["Trial"],
    count: int,
    options: PowerOptions,
    folder: Path | None,
    progress: Progress,
) -> dict[str, "ReplicateRecord"]:
    """Each trial's records in turn, by key."""
    from bandkit.simulation.power.journal import append_to_journal, journal_line, read_journal
    from bandkit.simulation.power.trial import Replicate, run_replicate
    from bandkit.simulation.scenarios.scenario import fingerprint

    tasks: dict[str, Replicate] = {}
    for trial in trials:
        # Without its other fits, so that adding one leaves the rest valid.
        scenario = replace(trial.simulator.scenario, fits=(), fieldwork={})
        stem = f"{scenario.name}/{trial.plan.name}/{fingerprint(__version__, scenario, trial.plan)}"
        tasks |= {f"{stem}/{n}": Replicate(scenario, trial.plan, n) for n in range(1, count + 1)}
    saved = read_journal(folder / REPLICATES) | read_journal(_partial(folder)) if folder else {}
    keys = [key for key in tasks if key not in saved]
    reused = f", after {len(tasks) - len(keys):,} that were saved" * (len(keys) < len(tasks))
    progress.say(f"Running {len(keys):,} fits{reused}.")
    if folder:  # ends a line that a kill cut short, and shows early that saving works
        append_to_journal(_partial(folder), "\n")
    advice = " The other replicates are saved: run the command again for the rest." * bool(folder)
    waiting = [tasks[key] for key in keys]
    for index, record in _ended(run_replicate, waiting, options, progress, advice):
        saved[keys[index]] = record
        if folder:
            append_to_journal(_partial(folder), journal_line(keys[index], record))
    return {key: saved[key] for key in tasks}


def _ended(
    function: Callable[[Any], Any],
    tasks: Sequence[Any],
    where: Workers,
    progress: Progress,
    advice: str,
) -> Iterator[tuple[int, Any]]:
    """Each task's index and value. A user's error stops the run; any other waits for the rest."""
    failures: list[BandkitError] = []
    with (
        progress.bar("Fitting", len(tasks)) as advance,
        closing(run_tasks(function, tasks, where)) as outcomes,
    ):
        for done, outcome in enumerate(outcomes, 1):
            task = tasks[outcome.index]
            if outcome.error is None:
                yield outcome.index, outcome.value
            elif type(outcome.error) is BandkitError:
                failures.append(outcome.error)
            else:
                place = f"Scenario '{task.scenario.name}', fit '{task.plan.name}'"
                raise type(outcome.error)(f"{place}: {outcome.error}")
            advance(done)
    if failures:
        message = f"{len(failures)} of {len(tasks)} fits broke off. The first: {failures[0]}"
        raise BandkitError(message + advice) from failures[0]
