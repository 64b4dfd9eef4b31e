"""`for_each`, and the folder names that come of it."""

import itertools
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from bandkit.errors import UsageError
from bandkit.files.serialising import printable

MAX_ANALYSES = 5_000
MAX_NAME_BYTES = 100
MANIFEST, INDEX, LOG = "manifest.json", "index.html", "run.log"

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\t\n]|^[. ]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")


def combinations(for_each: Any) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
    """The labels and the values, by setting, of every combination of the lists."""
    if not isinstance(for_each, Mapping):
        raise UsageError('for_each takes a list for each setting: for_each.sex = ["4", "5"].')
    axes = {key: _axis(key, values) for key, values in for_each.items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_ANALYSES:
        raise too_many(count)
    for chosen in itertools.product(*axes.values()):
        pairs = dict(zip(axes, chosen, strict=True))
        labels = {key.replace("-", "_"): label for key, (label, _) in pairs.items()}
        yield labels, {key: value for key, (_, value) in pairs.items()}


def too_many(count: int) -> UsageError:
    return UsageError(
        f"That makes {count:,} analyses, and the limit is {MAX_ANALYSES:,}. Split the job."
    )


def folder_name(family: str, labels: Mapping[str, str]) -> str:
    """A name that is one folder on every system. The user's own part is refused, not altered."""
    parts = (re.sub(r"[^\w.]+", "_", label).strip("._") or "_" for label in labels.values())
    name = "-".join([family, *parts])
    if not family or _FORBIDDEN.search(family) or printable(family) != family:
        raise UsageError(
            'The name must suit a folder: none of < > : " / \\ | ? *, no control character, and '
            "no dot or space at either end."
        )
    if folded(name) in (MANIFEST, INDEX, LOG) or _WINDOWS_DEVICE.fullmatch(folded(name)):
        raise UsageError(f"The name '{name}' is reserved. Choose another.")
    if len(name.encode()) > MAX_NAME_BYTES:
        raise UsageError(
            f"The folder name '{name[:60]}...' is over {MAX_NAME_BYTES} bytes. Shorten the name, "
            'or label the values: for_each.region = {prairies = "CA-AB,CA-SK"}.'
        )
    try:
        os.fsencode(name)
    except UnicodeError:
        raise UsageError(
            f"This locale cannot name a folder '{name}'. Set PYTHONUTF8=1, or use plain letters."
        ) from None
    return name


def folded(name: str) -> str:
    """Names that are equal in this form are one folder on Windows or macOS."""
    return unicodedata.normalize("NFC", name).casefold()


def _axis(key: str, values: Any) -> list[tuple[str, Any]]:
    if isinstance(values, Mapping) and values:
        return list(values.items())
    if isinstance(values, list) and values:
        return [(_label(value), value) for value in values]
    raise UsageError(
        f'for_each.{key} must be a list such as ["4", "5"], or a table of labelled values such '
        'as {male = "4", female = "5"}, and not empty.'
    )


def _label(value: Any) -> str:
    if isinstance(value, list | Mapping):
        return ",".join(map(_label, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
