"""Results as JSON, CSV and terminal text, in which users' text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def json_text(value: Any) -> str:
    """Strict JSON: NaN and infinities become null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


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


def _plain(value: Any) -> Any:
    if value is None or type(value) in (str, int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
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
