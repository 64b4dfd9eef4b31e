"""Telling a result folder that has changed from a bug in the code that reads it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pydantic import TypeAdapter

from bandkit.documents.compare import CompareDocument
from bandkit.documents.fit import FitDocument
from bandkit.documents.harvest import HarvestDocument
from bandkit.documents.simulation import PowerDocument
from bandkit.errors import InputError, known_failure
from bandkit.files.writing import is_as_written

RESULT = "result.json"

_DOCUMENTS = {
    "fit": FitDocument,
    "compare": CompareDocument,
    "harvest": HarvestDocument,
    "power": PowerDocument,
}


def damaged(file: Path, sign: str) -> InputError:
    return InputError(
        f"{file} is not as bandkit wrote it ({sign}). Copy the folder again, or run the analysis "
        "again."
    )


@contextmanager
def whole_documents(*folders: Path) -> Iterator[None]:
    """Blame a crash in this block on a folder's document, but only if that has been changed."""
    try:
        yield
    except Exception as error:
        if known_failure(error) is None:
            for folder in filter(_has_changed, folders):
                raise damaged(folder / RESULT, f"{type(error).__name__}: {error}") from error
        raise


def _has_changed(folder: Path) -> bool:
    if (unchanged := is_as_written(folder, RESULT)) is not None:
        return not unchanged
    try:  # an older folder has no hashes, so only its shape can tell
        text = (folder / RESULT).read_text(encoding="utf-8-sig")
        TypeAdapter(_DOCUMENTS[json.loads(text)["command"]]).validate_json(text, strict=True)
    except (OSError, ValueError, LookupError, TypeError):
        return True
    return False
