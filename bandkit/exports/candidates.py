"""Which unrecognised column may hold a field, going by its name and by its first rows."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

from bandkit.exports.dates import parse_date
from bandkit.exports.fields import BadValueError, Field
from bandkit.files.delimited import folded

_BAND = re.compile(r"[Bb]?[0-9]{7,12}(\.0)?|[0-9]{3,5}[- ][0-9]{5}")
_SURE, _LIKE = 0.9, 0.5
# Any column of small numbers would pass for a count, and would multiply the birds.
_LIKE_A_COUNT = 0.55


def could_hold(name: str, field: Field | None, cells: Sequence[str]) -> bool:
    """Whether nearly all of these cells are values of the field. A whole date has no `field`."""
    filled = [cell for cell in cells if cell]
    if name.endswith("band"):
        readable = [bool(_BAND.fullmatch(cell)) for cell in filled]
    else:
        readable = [_is_readable(field, cell) for cell in filled]
    needed = len(filled) if field and field.may_be_empty else len(cells)
    return bool(filled) and sum(readable) >= _SURE * needed


def ranked(field: str, keys: Sequence[str], columns: Iterable[str]) -> list[str]:
    """Of the columns that could hold it, those most like the field's names."""
    likeness = {
        name: max(SequenceMatcher(None, folded(name[:80]), key).ratio() for key in keys)
        for name in columns
    }
    is_evident = field == "band" or field.endswith("_date")
    least = 0 if is_evident else _LIKE_A_COUNT if field == "count" else _LIKE
    best = sorted(likeness, key=likeness.__getitem__, reverse=True)
    return [name[:80] for name in best[:3] if likeness[name] >= least]


def _is_readable(field: Field | None, cell: str) -> bool:
    try:
        if field:
            field.parse(cell)
        elif cell.isdigit() and len(cell) < 8:  # it may be an Excel serial, or any other number
            return False
        else:
            return any(_is_date(cell, day_first) for day_first in (False, True))
    except BadValueError:
        return False
    return True


def _is_date(cell: str, day_first: bool) -> bool:
    try:
        return bool(parse_date(cell, day_first))
    except BadValueError:
        return False
