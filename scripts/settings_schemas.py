"""The JSON Schemas of study, job and scenario files, from their settings."""

from pathlib import Path
from typing import Any, get_args, get_origin

from bandkit.analyses import study as study_file
from bandkit.analyses.study import Study
from bandkit.jobs import keys
from bandkit.jobs.job_file import FORMAT_VERSION
from bandkit.jobs.plan import Ingest, JobSettings
from bandkit.selection.design import MAX_NAMES
from bandkit.settings import Settings, choices_of
from bandkit.simulation.scenarios.tables import ScenarioFileTable

_ENTRY = ["string", "number"]
_LIST = {"type": [*_ENTRY, "array"], "items": {"type": _ENTRY}}
_SCALARS = {bool: "boolean", int: "integer", float: "number", Path: "string", str: "string"}


def study_schema() -> dict[str, Any]:
    properties: dict[str, Any] = {"format_version": {"const": study_file.FORMAT_VERSION}}
    for name, field in sorted(Study.model_fields.items()):
        properties[name] = {"description": field.description, **as_written(field.annotation)}
    for name in MAX_NAMES:
        properties[name] |= {"type": ["string", "array", "object"], "additionalProperties": _LIST}
    hyphenated = {
        name.replace("_", "-"): {"$ref": f"#/properties/{name}"}
        for name in properties
        if "_" in name
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "bandkit study file",
        "description": "TOML, whose keys are the flags of marray, histories, fit and harvest.",
        "type": "object",
        "properties": properties | hyphenated,
        "additionalProperties": False,
    }


def as_written(annotation: Any) -> dict[str, Any]:
    """A list may be written as one comma-separated text."""
    if choices := choices_of(annotation):
        return {"enum": list(choices)}
    for kind in () if get_origin(annotation) is tuple else (annotation, *get_args(annotation)):
        if isinstance(kind, type) and kind in _SCALARS:
            return {"type": _SCALARS[kind]}
    return _LIST


_TEXT = {"type": "string"}
_AXIS = {"type": ["array", "object"], "minItems": 1, "minProperties": 1}


def job_schema() -> dict[str, Any]:
    ingest = _table(_fields(Ingest)) | {"required": ["files"]}
    top = {
        "format_version": {"const": FORMAT_VERSION},
        **_fields(JobSettings),
        "ingest": ingest,
        "selection": {"$ref": "#/$defs/selection"},
        "analysis": {"type": "array", "items": {"oneOf": list(map(_analysis, keys.KEYS))}},
    }
    study = _fields(Study)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "bandkit job file",
        "description": "The TOML file that `bandkit run` takes. Keys may have - for _.",
        **_table(top),
        "$defs": {"selection": _table({key: study[key] for key in sorted(keys.SHARED_KEYS)})},
    }


def _analysis(command: str) -> dict[str, Any]:
    kind = keys.SETTINGS[command]
    own = {key: schema for key, schema in _fields(kind).items() if key in keys.KEYS[command]}
    if issubclass(kind, Study):
        shared = own.keys() & keys.SHARED_KEYS
        own |= {key: {"$ref": f"#/$defs/selection/properties/{key}"} for key in sorted(shared)}
        own |= {"study": _TEXT, "use_selection": {"type": "boolean"}}
    for_each = {"type": "object", "additionalProperties": _AXIS}
    common = {"name": _TEXT, "command": {"const": command}, "for_each": for_each}
    return _table(common | own) | {"required": ["name", "command"]}


def _fields(kind: type[Settings]) -> dict[str, Any]:
    fields = {
        name: {"description": field.description, **as_written(field.annotation)}
        for name, field in sorted(kind.model_fields.items())
    }
    for name in fields.keys() & {*MAX_NAMES, "map"}:
        fields[name]["type"] = ["string", "array", "object"]
    return fields


def _table(properties: dict[str, Any]) -> dict[str, Any]:
    hyphenated = {
        name.replace("_", "-"): {key: part for key, part in own.items() if key != "description"}
        for name, own in properties.items()
        if "_" in name
    }
    return {"type": "object", "properties": properties | hyphenated, "additionalProperties": False}


def scenario_schema() -> dict[str, Any]:
    schema = _as_written(ScenarioFileTable.model_json_schema())
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _as_written(part: Any) -> Any:
    """A list of texts may be written as one text, and `_` in a key as `-`."""
    if isinstance(part, list):
        return [_as_written(item) for item in part]
    if not isinstance(part, dict):
        return part
    part = {
        key: _as_written(value)
        for key, value in part.items()
        if not (key == "title" and isinstance(value, str))
    }
    if part.get("type") == "array" and part["items"].get("type") == "string":
        part["type"] = ["array", "string"]
    if "properties" in part:
        part["properties"] |= {k.replace("_", "-"): v for k, v in part["properties"].items()}
    return part
