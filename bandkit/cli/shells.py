"""Reading a command line as sh would have prepared it. cmd and PowerShell do less."""

import functools
import glob
import inspect
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_args

from bandkit.errors import UsageError, first_few

_NAMES_FILES = ("PATH", "SOURCE...")
_QUOTED = re.compile(r"(--[\w-]+=)?'([^']*)'")


def without_single_quotes(words: Sequence[str]) -> list[str]:
    """Put together what stood in single quotes, which cmd passes on and splits at each space."""
    rest, whole = list(words), []
    while rest:
        runs = (_QUOTED.fullmatch(" ".join(rest[:end])) for end in range(1, len(rest) + 1))
        for length, found in enumerate(runs if "'" in rest[0] else (), 1):
            if found and not os.path.lexists(found[0]):
                rest[:length] = [(found[1] or "") + found[2]]
                break
        whole.append(rest.pop(0))
    return whole


def with_wildcards(command: Callable[..., None]) -> Callable[..., None]:
    """Expand * and ? in every argument and flag that names something to read."""
    inputs = [
        parameter.name
        for parameter in inspect.signature(command).parameters.values()
        if parameter.name != "out" and _names_files(parameter.annotation)
    ]

    @functools.wraps(command)
    def expanding(**arguments: Any) -> None:
        command(**arguments | {name: _expanded(arguments[name]) for name in inputs})

    return expanding


def _names_files(annotation: Any) -> bool:
    is_path = annotation is Path or getattr(annotation, "metavar", None) in _NAMES_FILES
    return is_path or any(map(_names_files, get_args(annotation)))


def _expanded(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, list | tuple):
        return [type(one)(name) for one in value for name in _matches(str(one))]
    first, *others = names = _matches(str(value))
    if others:
        raise UsageError(f"{value} matches {first_few(names)}. Name just one.")
    return type(value)(first)


def _matches(pattern: str) -> list[str]:
    """A pattern that matches nothing stays, for its reader to say that there is no such file."""
    if not re.search(r"[*?]", pattern) or os.path.lexists(pattern):
        return [pattern]
    # On Windows brackets are only ever part of a name.
    names = sorted(glob.glob(pattern.replace("[", "[[]")))  # noqa: PTH207
    # Excel keeps a hidden ~$ file beside a workbook that is open.
    return [name for name in names if not Path(name).name.startswith("~$")] or [pattern]
