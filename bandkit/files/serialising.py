"""Results as JSON, CSV and terminal text, in which users' text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from operator import add
from pathlib import Path
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def json_text(value: Any) -> str:
    """Strict JSON: NaN and infinities become null."""
    return _indented(_plain(value), "\n") + "\n"


def csv_text(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    """CSV in which no text cell can run as a spreadsheet formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    # Capture histories are millions of whole numbers, which need no care.
    writer.writerows([c if type(c) is int else _cell(c) for c in row] for row in rows)
    return text.getvalue()


def unguarded(text: str) -> str:
    """A name or label without the apostrophe that `csv_text` puts before a formula's sign."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


def printable(text: str) -> str:
    """Text whose control characters cannot drive a terminal."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _indented(value: Any, line: str) -> str:
    """As `json.dumps` with `indent=2`, which would put every number through its slow encoder."""
    if not (value and isinstance(value, list | dict)):
        return json.dumps(value)
    inner, items = line + "  ", value.values() if isinstance(value, dict) else value
    if {list, dict}.isdisjoint(map(type, items)):
        body = json.dumps(value, separators=("," + inner, ": "))[1:-1]
    else:
        keys = [f"{json.dumps(key)}: " for key in value] if items is not value else repeat("")
        body = f",{inner}".join(map(add, keys, (_indented(item, inner) for item in items)))
    return f"[{inner}{body}{line}]" if items is value else f"{{{inner}{body}{line}}}"


def _plain(value: Any) -> Any:
    if value is None or type(value) in (str, int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return str(value) if isinstance(value, Path) else value


def _cell(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        value = printable(value)
        if value.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(value):
            return "'" + value
    return value
