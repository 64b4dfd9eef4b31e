"""Which rows of a list of captures are of one bird."""

import re
from contextlib import suppress

import numpy as np

from bandkit.arrays import Indices
from bandkit.errors import InputError
from bandkit.exports.fields import BadValueError, is_rounded, parse_band
from bandkit.files.spellings import meaning, tidied
from bandkit.files.table_rows import Column
from bandkit.files.tables import Table
from bandkit.histories.formats.other_tables.birds import identifiers

_BAND = re.compile(r"[0-9][-0-9, ]*")
_NOBODY = re.compile(
    r"\W*|.*\?.*|un ?(banded|ringed|marked|tagged|read|readable)|unk(nown)?|lost|destroyed"
    r"|not? (band|ring|tag)(ed|ged)?"
)


def birds_of(table: Table) -> Indices:
    """Each row's bird, from 0. As in the database, it is known by its original band."""
    name, *others = identifiers(table)
    column = table.tidy(name)
    if (original := table.find("original_band")) in others:
        others.remove(original)
        pairs = zip(table.texts(original), column.cells(), strict=True)
        column = Column.of(earlier or band for earlier, band in pairs)
    _refuse_unclear(table, name, column)
    bird = column.mapped(_identity).codes.astype(np.int64)
    for other in others:
        _refuse_shared(table, name, other, bird)
    return bird


def _identity(text: str) -> str:
    with suppress(BadValueError):
        if _BAND.fullmatch(text):
            return str(parse_band(text))
    return meaning(text)


def _refuse_unclear(table: Table, name: str, column: Column) -> None:
    """Each of these would join several birds into one that lives long."""
    spellings: dict[str, str] = {}
    for text in column.distinct:
        word, fault = meaning(text), ""
        if "+" in text and is_rounded(text):
            fault = f"{text}, as a spreadsheet has rounded it. Write the bird's band"
        elif not text:
            fault = "empty. Write the bird's band"
        elif _NOBODY.fullmatch(word):
            fault = f"{text[:60]!r}, which names no one bird. Write its band, or delete the row"
        # In colour marks, gB and GB are often two birds.
        elif not any(map(str.isdigit, text)):
            other = spellings.setdefault(word, text)
            if tidied(other) != tidied(text):
                fault = (
                    f"{text[:60]!r}, and {other[:60]!r} on line "
                    f"{table.lines[column.first_row(other)]}. Spell one bird in one way, and give "
                    "two birds names that differ by more than case or punctuation"
                )
        if fault:
            raise InputError(f"{table.where(column.first_row(text))}: {name} is {fault}.")


def _refuse_shared(table: Table, name: str, other: str, bird: Indices) -> None:
    """A bird with a new band would count as two, of which the first seems to have died."""
    rows: dict[str, int] = {}
    for row, text in enumerate(table.texts(other)):
        if text and bird[earlier := rows.setdefault(text, row)] != bird[row]:
            raise InputError(
                f"{table.where(row)}: {other} {text[:60]} is also on line {table.lines[earlier]}, "
                f"with another {name}. If they are one bird, add --skip-columns '{name}'; if two, "
                f"--skip-columns '{other}'."
            )
