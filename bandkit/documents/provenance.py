"""The envelope of every JSON document: its format version, and what produced it."""

import hashlib
import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Final

from bandkit.documents.common import Document, InputFile
from bandkit.documents.warnings import Caution, warning_rows
from bandkit.version import __version__

SCHEMA_VERSION: Final = 1
_PACKAGES = ("arviz", "duckdb", "numba", "numpy", "nutpie", "polars", "pymc", "pytensor", "scipy")


def file_input(path: Path) -> InputFile:
    """A file's entry in a provenance's `inputs`."""
    with path.open("rb") as stream:
        return {"path": str(path), "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}


def is_extended(document: Document) -> bool:
    """Whether a fit had `--extend`, and so data beside the bands."""
    return bool((document["provenance"]["model"] or {}).get("extend"))


def envelope(
    cautions: Iterable[Caution] = (), inputs: Iterable[InputFile] = (), **settings: Any
) -> Document:
    """What every document has. `settings` holds whichever of `Provenance`'s keys apply."""
    unset = dict.fromkeys(("selection", "model", "priors", "seed"))
    made: Any = {"inputs": list(inputs), **unset, **settings, "versions": dict(_versions())}
    return {
        "schema_version": SCHEMA_VERSION,
        "warnings": warning_rows(cautions),
        "provenance": made,
    }


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in _PACKAGES}
    return {"bandkit": __version__, "python": platform.python_version(), **packages}
