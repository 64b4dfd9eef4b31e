"""Reading a scenario file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from bandkit.errors import UsageError, blaming, did_you_mean, unknown_format
from bandkit.files.text import read_toml
from bandkit.inference.spec.distributions import DOMAIN_OF_LINK
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import MODELS, declared, resolved_name
from bandkit.settings import underscored
from bandkit.simulation.scenarios import tables
from bandkit.simulation.scenarios.fits import named_fit, true_fit
from bandkit.simulation.scenarios.releases import parse_releases
from bandkit.simulation.scenarios.scenario import Experiment, Scenario
from bandkit.simulation.scenarios.tables import FitTable, ScenarioFileTable, ScenarioTable
from bandkit.simulation.truth.covariates import stated_covariates
from bandkit.simulation.truth.rules import parse_rule
from bandkit.simulation.truth.stated import StatedValues

_TABLES: dict[str, type[tables.TomlTable]] = {
    "scenario": ScenarioTable,
    "fit": FitTable,
    "fieldwork": tables.FieldworkTable,
}


def read_scenarios(path: Path) -> Experiment:
    document = _document(path)
    shared = {n: v for n, v in document.given().items() if n in tables.DesignKeys.model_fields}
    for kind, named in (("scenario", document.scenario), ("fit", document.fit)):
        names = [table.name.casefold() for table in named]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise UsageError(
                f"{path}: two [[{kind}]] tables are named '{repeated[0]}'. Rename one."
            )
    scenarios = []
    for own in document.scenario or [ScenarioTable(name=_name_from(path))]:
        # A key that is set again must move to the end, where it wins.
        truth = {key: value for key, value in document.truth.items() if key not in own.truth}
        table = own.model_copy(update=shared | own.given() | {"truth": truth | own.truth})
        with blaming(f"{path}, scenario '{own.name}'" if document.scenario else str(path)):
            scenarios.append(_scenario(table, document, path))
    title = document.title or path.stem
    used = {plan.name for scenario in scenarios for plan in scenario.fits}
    files = (
        path.parent / n for fit in document.fit if fit.name in used for n in fit.files().values()
    )
    return Experiment(
        title, tuple(scenarios), document.replicates, document.expected, (*dict.fromkeys(files),)
    )


def _document(path: Path) -> ScenarioFileTable:
    table = read_toml(path)
    with blaming(str(path)):
        table = _underscored(table)
    version = table.get("format_version", tables.FORMAT_VERSION)
    if version != tables.FORMAT_VERSION:
        raise unknown_format(path, version, tables.FORMAT_VERSION)
    try:
        return ScenarioFileTable.model_validate(table)
    except ValidationError as error:
        raise UsageError(f"{path}: {_explain(error.errors()[0])}") from None


def _underscored(value: Any) -> Any:
    """Labels and names stay as they are."""
    if not isinstance(value, dict):
        return list(map(_underscored, value)) if isinstance(value, list) else value
    return {k: _underscored(v) if k in _TABLES else v for k, v in underscored(value).items()}


def _explain(problem: Mapping[str, Any]) -> str:
    steps = [s + 1 if isinstance(s, int) else s for s in problem["loc"] if "[" not in str(s)]
    where = " ".join(map(str, steps)).removesuffix(" constrained-int")
    if problem["type"] == "extra_forbidden":
        owner = next((_TABLES[s] for s in steps[-2::-1] if s in _TABLES), ScenarioFileTable)
        return f"unknown key '{where}'.{did_you_mean(str(problem['loc'][-1]), owner.model_fields)}"
    if problem["type"] == "missing":
        return f"{where} is required."
    if problem["type"] == "list_type" and where in _TABLES:
        return f"write [[{where}]], with two brackets, above each {where}."
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if problem["type"] == "string_pattern_mismatch":
        reason = "a name is up to 60 letters, digits and _ . + -"
    return f"{where} = {repr(problem['input'])[:60]}: {reason}."


def _name_from(path: Path) -> str:
    return re.sub(r"[^A-Za-z0-9_+-]+", "_", path.stem).strip("_+-")[:60] or "scenario"


def _scenario(table: ScenarioTable, document: ScenarioFileTable, path: Path) -> Scenario:
    for key in ("model", "years", "releases"):
        if getattr(table, key) in (None, ()):
            hint = f", one of {', '.join(MODELS)}" if key == "model" else ""
            raise UsageError(f"set {key}{hint}, above the first [table] or in each [[scenario]].")
    spec = ModelSpec(**{key: getattr(table, key) for key in tables.StructureKeys.model_fields})
    spec = spec.updated(model=resolved_name(spec.model, bool(table.states)))
    domains = {p.name: DOMAIN_OF_LINK[p.link] for p in declared(str(spec.model)).parameters}
    rules = tuple(parse_rule(key, value, domains) for key, value in table.truth.items())
    truth, layout = StatedValues(spec, rules, table.year_effects), _layout(table, spec)
    birds = stated_covariates(table.individual, layout) if table.individual else None
    layout = replace(layout, birds=birds.reference(layout)) if birds else layout
    by_name = {fit.name: fit for fit in document.fit}
    for name in table.fits:
        if name not in by_name:
            raise UsageError(f"fits: there is no [[fit]] '{name}'.{did_you_mean(name, by_name)}")
    chosen = [by_name[name] for name in dict.fromkeys(table.fits or by_name)]
    fits = tuple(named_fit(fit, spec, layout, path) for fit in chosen) or (true_fit(truth, layout),)
    fieldwork = table.fieldwork.given() if table.fieldwork else {}
    scenario = Scenario(table.name, layout, truth, fits, document.seed, {}, fieldwork, birds)
    return scenario.scaled(table.scale)


def _layout(table: ScenarioTable, spec: ModelSpec) -> StudyLayout:
    first, last = table.years[0], table.years[-1]
    end = last if table.last_season is None else table.last_season
    if not last <= end < first + tables.MAX_YEARS:
        raise UsageError(
            f"last_season must be {last} or later, and a study at most {tables.MAX_YEARS} years."
        )
    years = tuple(range(first, end + 1))
    given = table.secondaries
    secondaries = (given,) * len(years) if isinstance(given, int) else given
    if len(secondaries) != len(years):
        raise UsageError(f"secondaries has {len(secondaries)} values for {len(years)} years.")
    model = declared(str(spec.model), spec.recovery)
    for key, is_set, is_used, example in (
        ("secondaries", max(secondaries) > 1, model.uses_secondaries, "3"),
        ("states", bool(table.states), model.uses_states, '["A", "B"]'),
        ("areas", bool(table.areas), model.uses_areas, '["east", "west"]'),
    ):
        if is_set and not is_used:
            raise UsageError(f"{model.name} has no use for {key}. Leave it out.")
        if is_used and not is_set:
            raise UsageError(f"{model.name} needs {key}, such as {key} = {example}.")
    if spec.recovery and not model.form:
        raise UsageError(f"{model.name} has no use for recovery. Leave it out.")
    for names in (table.states, table.areas):
        if len(set(filter(None, names))) < len(names):
            raise UsageError(f"{list(names)} has an empty or a repeated name. Give each its own.")
    groups, banded = parse_releases(table.releases, len(table.years), table.states)
    marked = np.zeros((len(groups), len(years), banded.shape[2]))
    marked[:, np.array(table.years) - first] = banded
    return StudyLayout(
        years, (1.0,) * len(years), secondaries, groups, marked, table.states, table.areas
    )
