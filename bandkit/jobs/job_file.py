"""Reading a job file, and validating all of it before any work."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bandkit.analyses.study import Study, load_study
from bandkit.errors import UsageError, blaming, did_you_mean, unknown_format
from bandkit.exports.layout import parse_column_map
from bandkit.files.text import read_toml
from bandkit.jobs import fan_out, keys
from bandkit.jobs.plan import Analysis, Ingest, Job, JobSettings
from bandkit.settings import Settings, underscored

FORMAT_VERSION = 1

_SECTIONS = ("format_version", "ingest", "selection", "analysis")
_ANALYSIS_KEYS = ("name", "command", "for_each", "study", "use_selection")
_PROBLEMS_SHOWN = 20

Keys = dict[str, Any]


def load_job(path: Path | str, /, **flags: Any) -> Job:
    """A job file, with its top-level keys overridden by `flags` that are not None.

    One `UsageError` lists the first fault of each analysis that has any.

    Args:
        path: The job file.
        flags: Any of `out`, `db`, `wait`, `workers`, `scheduler` and `fail_on`.
    """
    written = read_toml(Path(path))
    file = Path(path).absolute()  # a cluster's workers have another working directory
    version = written.get("format_version", written.get("format-version", FORMAT_VERSION))
    if str(version) != str(FORMAT_VERSION):
        raise unknown_format(path, version, FORMAT_VERSION)
    with blaming(str(path)):
        table = _table(written, [*_SECTIONS, *JobSettings.model_fields])
        settings = _job_settings(table, file, flags)
        entries = table.get("analysis", [])
        if not isinstance(entries, list):
            raise UsageError("Start each analysis with [[analysis]], in double brackets.")
        if not entries and "ingest" not in table:
            raise UsageError("There is nothing to do. Add an [[analysis]].")
    with blaming(f"{path}, [ingest]"):
        ingest = _ingest(table["ingest"]) if "ingest" in table else None
    with blaming(f"{path}, [selection]"):
        shared = Study.values_in_file(_table(table.get("selection", {}), keys.SHARED_KEYS), file)

    analyses: list[Analysis] = []
    problems = []
    for number, entry in enumerate(entries, 1):
        name = entry.get("name") if isinstance(entry, dict) else None
        try:
            with blaming(f"{path}, analysis {number}" + (f" {name!r:.80}" if name else "")):
                analyses += _analyses(entry, shared, settings, file)
        except UsageError as error:
            problems.append(str(error))
        if len(analyses) > fan_out.MAX_ANALYSES:
            problems.append(f"{path}: {fan_out.too_many(len(analyses))}")
            break
        if len(problems) == _PROBLEMS_SHOWN:
            break
    if problems:
        raise UsageError("\n".join(problems))
    with blaming(str(path)):
        _refuse_shared_folders(analyses)
        fits = [analysis for analysis in analyses if analysis.command == "fit"]
        linked = tuple(_linked(analysis, fits, file) for analysis in analyses)
        job = Job(file, settings, ingest, linked)
        _refuse_inputs_in_results(job)
    return job


def _table(written: Any, known: Collection[str]) -> Keys:
    """A TOML table with `_` for `-` in its keys, all of which must be known."""
    if not isinstance(written, dict):
        raise UsageError("This must be one section of key = value lines.")
    for key in written:
        if (name := key.replace("-", "_")) not in known:
            raise UsageError(f"The key '{key}' is unknown here.{_hint(name, known)}")
    return underscored(written)


def _hint(key: str, known: Collection[str]) -> str:
    if key in JobSettings.model_fields:
        return " It goes at the top of the file, before any section."
    if commands := [command for command, own in keys.KEYS.items() if key in own]:
        return f" It is for an analysis whose command is {' or '.join(commands)}."
    return did_you_mean(key, known)


def _job_settings(table: Keys, file: Path, flags: Mapping[str, Any]) -> JobSettings:
    defaults = {name: str(JobSettings.model_fields[name].default) for name in ("out", "db")}
    own = {key: value for key, value in table.items() if key not in _SECTIONS}
    typed = {name: value for name, value in flags.items() if value is not None}
    if "workers" in typed:
        own.pop("scheduler", None)
    settings = JobSettings(**JobSettings.values_in_file(defaults | own, file) | typed)
    return settings.updated(out=settings.out.absolute(), db=settings.db.absolute())


def _ingest(written: Any) -> Ingest:
    ingest = Ingest(**_table(written, Ingest.model_fields))
    if not ingest.files or not all(ingest.files):
        raise UsageError('Name the exports, as in files = ["exports/*.csv"].')
    parse_column_map(ingest.map)
    return ingest


def _analyses(entry: Any, shared: Keys, job: JobSettings, file: Path) -> list[Analysis]:
    command = entry.get("command") if isinstance(entry, dict) else None
    if not isinstance(command, str) or command not in keys.KEYS:
        hint = did_you_mean(str(command), keys.KEYS)
        raise UsageError(f"command = {command!r}: give one of {', '.join(keys.KEYS)}.{hint}")
    kind, allowed = keys.SETTINGS[command], keys.KEYS[command]
    own = _table(entry, [*_ANALYSIS_KEYS, *allowed])
    family, for_each = own.pop("name", None), own.pop("for_each", {})
    if not isinstance(family, str):
        raise UsageError('Give it a name in quotes, for its folder: name = "survival".')
    del own["command"]
    inherited = _inherited(own, kind, shared, file)
    inheritable = keys.inherited_keys(command, own)
    inherited = {key: value for key, value in inherited.items() if key in inheritable}
    if issubclass(kind, Study):
        inherited |= {"db": job.db, "wait": job.wait}

    # A comparison has no data of its own: its lists only choose among the fits.
    choosing = keys.SHARED_KEYS - allowed if command == "compare" or "from_fit" in own else set()
    analyses = []
    for labels, values in fan_out.combinations(for_each):
        values = _table(values, allowed | choosing)
        if twice := own.keys() & values.keys():
            raise UsageError(f"'{min(twice)}' is both set and in for_each. Keep one.")
        values = {key: value for key, value in values.items() if key in allowed}
        settings = kind(**inherited | kind.values_in_file(own | values, file))
        if job.fail_on:  # an analysis adds to the job's codes, and cannot take one away
            settings = settings.updated(fail_on=job.fail_on + settings.fail_on)
        keys.check(command, settings)
        name = fan_out.folder_name(family, labels)
        analyses.append(Analysis(name, family, labels, command, settings))
    return analyses


def _inherited(own: Keys, kind: type[Settings], shared: Keys, file: Path) -> Keys:
    """The values from [selection], then from a study file. Takes those two keys out of `own`."""
    study, uses_selection = own.pop("study", None), own.pop("use_selection", True)
    if not isinstance(uses_selection, bool):
        raise UsageError("use_selection is true or false, without quotes.")
    if not issubclass(kind, Study):
        if study is not None:
            raise UsageError("This command selects no birds, so it takes no study file.")
        return {}
    if not isinstance(study, str | None):
        raise UsageError('study names one file, as in study = "mallards.toml".')
    from_study = load_study(file.parent / study).given() if study else {}
    if "db" in from_study:
        raise UsageError(f"{study} sets db, and a job has one database. Set it in the job file.")
    return (shared if uses_selection else {}) | from_study


def _refuse_shared_folders(analyses: list[Analysis]) -> None:
    seen = set()
    for analysis in analyses:
        if (folder := fan_out.folded(analysis.name)) in seen:
            raise UsageError(
                f"Two analyses would share the folder '{analysis.name}'. Give them names or "
                "for_each labels that differ in more than case and punctuation."
            )
        seen.add(folder)


def _linked(analysis: Analysis, fits: list[Analysis], file: Path) -> Analysis:
    """With the fits that it names. Of a fan-out it takes those that share its own labels."""
    if analysis.command not in ("compare", "power"):
        return analysis
    values = dict(analysis.settings)
    known = {name for fit in fits for name in (fit.name, fit.family)}
    names = values.get("fits", ())
    if source := values.get("from_fit"):
        names = [source.name] if source.parent == file.parent and source.name in known else []
    choosing = analysis.labels.keys() - keys.KEYS[analysis.command]
    if not names and not choosing and analysis.command != "compare":
        return analysis
    needs: dict[str, None] = {}
    unused = set(choosing)
    for name in names:
        if name not in known:
            raise UsageError(
                f"'{analysis.name}' names '{name}', which is not a fit of this job."
                + did_you_mean(name, known)
            )
        named = [fit for fit in fits if name in (fit.name, fit.family)]
        unused -= {key for fit in named for key in fit.labels}
        wanted = {key: analysis.labels[key] for key in choosing}.items()
        chosen = [fit.name for fit in named if all(fit.labels.get(k, v) == v for k, v in wanted)]
        if not chosen:
            raise UsageError(
                f"No fit of '{name}' has the labels of '{analysis.name}'. Give both the same "
                "for_each lists."
            )
        needs |= dict.fromkeys(chosen)
    if unused:
        raise UsageError(
            f"'{analysis.family}' has for_each.{min(unused)}, and none of its fits has. Drop it."
        )
    if len(needs) > 1 if source else len(needs) < 2:
        raise UsageError(
            f"'{analysis.name}' takes {'one fit' if source else 'two fits or more'}, and has "
            f"{len(needs)}. Change the fits that it names, or its for_each."
        )
    return replace(analysis, needs=tuple(needs))


def _refuse_inputs_in_results(job: Job) -> None:
    """A result folder is replaced whole, and is written while other analyses run."""
    folders = {_real(job.settings.out) / analysis.name for analysis in job.analyses}
    inputs = {job.file, job.settings.db}
    inputs.update(job.file.parent / pattern for pattern in (job.ingest.files if job.ingest else ()))
    for analysis in job.analyses:
        if not analysis.needs:
            inputs.update(*keys.named_files(analysis.settings).values())
    for path in map(_real, inputs):
        if inside := folders.intersection([path, *path.parents]):
            raise UsageError(
                f"{path} is an input, and lies in the folder that the analysis "
                f"'{inside.pop().name}' replaces. Rename the analysis, or change out."
            )


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # unlike `resolve`, it survives a loop of links
