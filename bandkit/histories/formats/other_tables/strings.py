"""RMark's table: each history as one string, in a column `ch`."""

import re
from collections import Counter
from pathlib import Path

from bandkit.errors import InputError
from bandkit.files.tables import Table
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.inp.decoding import decode, named
from bandkit.histories.formats.inp.header import InpHeader
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.other_tables.birds import Rows, described

HEADERS = ("ch", "history", "capture_history", "encounter_history")
_WITH_COMMAS = re.compile(r".(, ?.)+")
_AS_FLOAT = re.compile(r"[1-9][0-9]*\.0")
_AS_NUMBER = re.compile(r"[0-9][.,]?[0-9]*[eE]\+[0-9]+")


def strings_in(
    path: Path, table: Table, column: str, source: DataFile, model: str | None
) -> CaptureHistories:
    strings = table.tidy(column).mapped(_without_commas)
    rows = Rows(path, table, strings.cells())
    if all(_AS_FLOAT.fullmatch(text) for text in strings.distinct):
        raise InputError(
            f"{named(rows, 0)} ends in .0, as all the histories do, so a program has read them as "
            "numbers. Go back to the original, and import the column as text."
        )
    length = Counter(map(len, rows.histories)).most_common(1)[0][0]
    longest = max(map(len, strings.distinct))
    for text in strings.distinct:
        if not text:
            where = table.where(strings.first_row(text))
            raise InputError(f"{where}: {column} is empty. Fill it in, or delete the row.")
        if len(text) != length or _AS_NUMBER.fullmatch(text):
            has_lost_zeros = not any(other.startswith("0") for other in strings.distinct)
            fix = (
                "A spreadsheet or R has read the histories as numbers, and lost their leading "
                "zeros. Go back to the original, and import the column as text."
                if has_lost_zeros
                else "Give every history the same length."
            )
            raise InputError(
                f"{named(rows, strings.first_row(text))} is not a history of "
                f"{longest if has_lost_zeros else length} characters, as others are. {fix}"
            )
    return described(decode(rows, model, source, InpHeader()), table, source, [column])


def _without_commas(text: str) -> str:
    """The package marked writes 1,0,1."""
    return re.sub("[, ]", "", text) if _WITH_COMMAS.fullmatch(text) else text
