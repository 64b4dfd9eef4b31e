"""Flags that several commands share, generated from the settings that declare them."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Protocol, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from bandkit.cli.topics import topics
from bandkit.documents.common import Document
from bandkit.files.serialising import json_text
from bandkit.settings import Repeatable, Settings, choices_of, flag_name


class Result(Protocol):
    @property
    def document(self) -> Document: ...
    def table(self) -> str: ...
    def csv(self) -> str: ...


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"

    def text_of(self, result: Result) -> str:
        if self is Format.JSON:
            return json_text(result.document)
        return result.csv() if self is Format.CSV else result.table()


FormatFlag = Annotated[Format, typer.Option("--format", help="How to print the result.")]
OutFile = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write to a file, not to stdout.")
]
StudyFile = Annotated[
    Path | None,
    typer.Option("--study", metavar="FILE", help="A TOML file of these flags. Flags override it."),
]

Command = Callable[..., None]


def with_flags(*sections: type[Settings]) -> Callable[[Command], Command]:
    """Add each section's fields as flags. The command gets those that were typed as `flags`."""
    fields = {
        name: (section.model_fields[name], topic)
        for section in sections
        for name, topic in topics(section).items()
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def expanded(**arguments: Any) -> None:
            typed = {name: arguments.pop(name) for name in fields}
            flags = {name: value for name, value in typed.items() if value not in (None, [])}
            command(flags=flags, **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        parameters = own + [_option(name, *own) for name, own in fields.items()]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {p.name: p.annotation for p in parameters}
        return expanded

    return decorate


def _option(name: str, field: FieldInfo, topic: str) -> inspect.Parameter:
    flag = flag_name(name)
    kind: Any
    if field.annotation is bool:
        kind, flag, metavar = bool | None, f"{flag}/--no-{flag[2:]}", None
    else:
        kind = list[str] | None if Repeatable in field.metadata else str | None
        metavar = _metavar(field.annotation)
    option = typer.Option(
        flag, help=_help(field), metavar=metavar, show_default=False, rich_help_panel=topic
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _help(field: FieldInfo) -> str:
    default = field.examples[0] if field.examples else field.default
    shown = not field.is_required() and default not in (None, ()) and default is not False
    return f"{field.description}  [default: {default}]" if shown else f"{field.description}"


def _metavar(annotation: Any) -> str:
    if choices := choices_of(annotation):
        return "|".join(choices)
    for kind in (annotation, *get_args(annotation)):
        if get_origin(kind) is tuple and int in get_args(kind):
            return "LIST"
        if kind in (Path, int, float):
            return {Path: "PATH", int: "N", float: "X"}[kind]
    return "TEXT"
