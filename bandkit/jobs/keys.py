"""The keys that each command takes in a job file, and the checks that need no data."""

from collections.abc import Collection
from pathlib import Path

from pydantic import Field

from bandkit.analyses.harvest import check_settings as check_harvest
from bandkit.analyses.power import PowerOptions
from bandkit.analyses.study import Study
from bandkit.checks.options import CheckOptions, CompareOptions
from bandkit.documents.fail_on import FailOn
from bandkit.errors import UsageError
from bandkit.harvest.options import AbundanceOptions, HarvestOptions
from bandkit.histories.formats.options import DataFile
from bandkit.histories.from_database.options import BirdFile
from bandkit.inference.spec.ages import parse_age_bins
from bandkit.inference.spec.constraints import check_range, parse_fix, parse_share, parse_target
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.models import ALIASES, declared, model_names
from bandkit.selection.design import MAX_NAMES, CaptureDesign, parse_zones
from bandkit.selection.rules import Selection
from bandkit.selection.source import Database
from bandkit.settings import Settings, Several
from bandkit.workers import Workers


class MArrayStudy(Study):
    live: bool = Field(False, description="Count releases by next recapture.")


class Comparison(CompareOptions):
    fits: Several = Field(description="The names of this job's fits to compare.")


def _keys(*sections: type[Settings]) -> set[str]:
    return {name for section in sections for name in section.model_fields}


SETTINGS: dict[str, type[FailOn]] = {
    "marray": MArrayStudy,
    "histories": Study,
    "fit": Study,
    "compare": Comparison,
    "harvest": Study,
    "power": PowerOptions,
}
_SELECTING = _keys(Selection, CaptureDesign, FailOn)
KEYS = {
    "marray": _SELECTING | _keys(DataFile) | {"model", "age_classes", "live"},
    "histories": _SELECTING | _keys(DataFile, BirdFile) | {"model"},
    "fit": _SELECTING
    | _keys(DataFile, BirdFile, ModelSpec, Sampling, CheckOptions, AbundanceOptions),
    "compare": _keys(Comparison),
    "harvest": _SELECTING | _keys(HarvestOptions, DataFile) | {"model"},
    "power": _keys(PowerOptions) - _keys(Workers),
}
SHARED_KEYS = _keys(Study) - _keys(Database)


def inherited_keys(command: str, own: Collection[str]) -> set[str]:
    """A harvest analysis reads the database, whatever the fits read, unless it names a file."""
    if command == "harvest" and "data" not in own:
        return KEYS[command] - _keys(DataFile) - {"model"}
    return KEYS[command]


def check(command: str, settings: Settings) -> None:
    if command == "harvest" and isinstance(settings, Study):
        check_harvest(settings)
    if command == "fit" and isinstance(settings, Study):
        _check_fit(settings)


def named_files(settings: Settings) -> dict[str, list[Path]]:
    """The tables, polygons, data and scenario files that the settings name, by key."""
    files = {}
    for key, value in settings:
        if key in MAX_NAMES and value:
            value = parse_zones(value).file
        values = value if isinstance(value, tuple) else [value]
        if key != "db" and (paths := [path for path in values if isinstance(path, Path)]):
            files[key] = paths
    return files


def _check_fit(study: Study) -> None:
    if study.model is None:
        raise UsageError(f"A fit needs a model: one of {', '.join(model_names())}.")
    study.check_covariance_prior()
    study.check_against(study)
    study.check_backend(study)
    targets = [parse_target(text, "--prior", "'S=uniform(0.1,0.99)'")[0] for text in study.prior]
    named = [target.name.partition(".")[0] for target in targets if target.name != "rho"]
    named += [parse_formula(text)[0] for text in study.formula]
    named += [parse_fix(text).target.name for text in study.fix]
    named += [name for text in study.share for name in parse_share(text)]
    names = ALIASES.get(study.model, [study.model])
    named += [parse_age_bins(text)[0] for text in study.age_bins]
    models = [
        declared(name, study.recovery, True, post) for name in names for post in (False, True)
    ]
    known = {parameter.name: parameter.link for model in models for parameter in model.parameters}
    if unknown := [name for name in named if name not in known]:
        raise UsageError(
            f"{study.model} has no parameter '{unknown[0]}'. It has {', '.join(known)}."
        )
    for fix in map(parse_fix, study.fix):
        check_range(fix, known[fix.target.name])
