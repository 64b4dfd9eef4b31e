"""The marks that `marray` and `histories` leave as comments in a file, read back."""

import re
from collections.abc import Collection
from pathlib import Path

from bandkit.documents.common import Mark
from bandkit.documents.warnings import Caution
from bandkit.reports.blocks.marks import SEASON_FLAWS, mark_sentences

_COMMENT = re.compile(rb"^(?:# |/\* )(Incomplete: [ -~]{1,400}?)(?: \*/|[,;\t]*)\r?$", re.M)
_RANGE = re.compile(r"([0-9]{4})(?:-([0-9]{4}))?")
_TAIL_BYTES = 8192


def marks_in_file(path: Path, years: Collection[int]) -> tuple[list[Caution], list[Mark]]:
    """For the `years` that are used. A cohort's mark comes back as a warning only."""
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        sentences = [found.decode() for found in _COMMENT.findall(stream.read())]
    marks = [
        Mark(reason=flaw, year=year, labels=None)
        for sentence in sentences
        for flaw, words in SEASON_FLAWS.items()
        if words in sentence
        for year in years
        if _names(sentence, year)
    ]
    cohorts = [
        sentence
        for sentence in sentences
        if "banded as" in sentence and any(_names(sentence, year) for year in years)
    ]
    said = f"{path} says of the export that it came from:"
    warnings = []
    if cohorts:
        warnings.append(Caution("cohorts-never-seen", " ".join([said, *cohorts])))
    if marks:
        warnings.append(Caution("seasons-beyond-data", " ".join([said, *mark_sentences(marks)])))
    return warnings, marks


def _names(sentence: str, year: int) -> bool:
    return any(int(a) <= year <= int(b or a) for a, b in _RANGE.findall(sentence))
