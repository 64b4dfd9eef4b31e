"""The base of every group of settings. A field is at once a flag, a file key and an argument."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from bandkit.errors import UsageError, blaming, did_you_mean


class Repeatable:
    """Marks a field whose flag may be given several times."""


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


Several = Annotated[tuple[str, ...], BeforeValidator(_listed), Repeatable]
Files = Annotated[tuple[Path, ...], BeforeValidator(_listed), Repeatable]


@dataclass(frozen=True)
class Choices:
    """Marks a text as one of some names, which are looked up each time."""

    names: Callable[[], Sequence[str]]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return AfterValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"enum": list(self.names()), "type": "string"}

    def _check(self, name: str) -> str:
        if name not in (names := self.names()):
            raise ValueError(f"give one of {', '.join(names)}.{did_you_mean(name, names)}")
        return name


def choices_of(annotation: Any) -> Sequence[str]:
    """The words that a field may hold; none if it is not such a field."""
    for kind in () if get_origin(annotation) is tuple else (annotation, *get_args(annotation)):
        if get_origin(kind) is Literal:
            return get_args(kind)
        if get_origin(kind) is Annotated and isinstance(kind.__metadata__[0], Choices):
            return kind.__metadata__[0].names()
    return ()


def flag_name(field: str) -> str:
    return "--" + field.replace("_", "-")


class Settings(BaseModel):
    """Validated, frozen settings. A wrong one raises `UsageError`.

    A field's `description` is its help text. Its `examples[0]`, if any, is shown as the default.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        known = type(self).model_fields
        for key in values:
            if key not in known:
                raise UsageError(f"Unknown setting '{key}'.{did_you_mean(key, known)}")
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise UsageError("\n".join(map(_explain, error.errors()))) from None

    def given(self) -> dict[str, Any]:
        """The settings that were set, as opposed to left at their defaults."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def updated(self, **changes: Any) -> Self:
        """A copy with some settings changed, validated afresh."""
        return type(self)(**{**self.given(), **changes})

    def section(self, part: type["Settings"]) -> dict[str, Any]:
        """The values of one base class's fields, as JSON, for provenance."""
        return self.model_dump(mode="json", include=set(part.model_fields))

    @classmethod
    def values_in_file(cls, table: Mapping[str, Any], file: Path) -> dict[str, Any]:
        """A TOML table as arguments: `-` in keys is `_`, and paths start at the file."""
        values = {}
        with blaming(str(file)):
            named = underscored(table)
        for name, value in named.items():
            if name not in cls.model_fields:
                key = name if name in table else name.replace("_", "-")
                hint = did_you_mean(name, cls.model_fields)
                raise UsageError(f"{file}: unknown key '{key}'.{hint}")
            is_path = _holds_paths(cls.model_fields[name].annotation)
            values[name] = _beside(file, value) if is_path else value
        return values


def underscored(table: Mapping[str, Any]) -> dict[str, Any]:
    """A TOML table with `_` for `-` in its keys."""
    named: dict[str, Any] = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) in named:
            raise UsageError(f"'{key}' is set twice, with - and with _. Keep one.")
        named[name] = value
    return named


def _holds_paths(annotation: Any) -> bool:
    return annotation is Path or any(map(_holds_paths, get_args(annotation)))


def _beside(file: Path, value: Any) -> Any:
    if isinstance(value, list):
        return [_beside(file, item) for item in value]
    return file.parent / value if isinstance(value, str) else value


def _explain(problem: Mapping[str, Any]) -> str:
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if not problem["loc"]:
        return f"{reason}."
    flag = flag_name(str(problem["loc"][0]))
    if problem["type"] == "missing":
        return f"{flag} is required."
    return f"{flag} {problem['input']!r}: {reason}."
