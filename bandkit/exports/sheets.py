"""What in a bander's own sheet would be counted as birds banded, and is not."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bandkit.errors import InputError
from bandkit.exports.fields import BadValueError, parse_band
from bandkit.exports.layout import ColumnLayout, field_of
from bandkit.files.delimited import folded

RECAPTURES = pa.schema(
    {"line": pa.int32(), "name": pa.string(), "cell": pa.string(), "is_certain": pa.bool_()}
)
_CERTAIN = r"(foreign)?recap(ture)?|retrap"
_IN_WORDS = r"(?!no|never|un).*(recap|retrap).*"  # as in "R - Recapture", but not "No recapture"
_RECAPTURE = rf"{_IN_WORDS}|rc?|resight(ed|ing)?|return|repeat|foreign"
# By the name of a column, its cells that may mark a bird which wore its band already.
_KINDS = {
    r"(is)?(recap(ture)?d?|retrap)(yn)?": rf"{_RECAPTURE}|y|yes|true|1|x",
    r"(band|bird)?disp(osition)?(code)?": rf"{_RECAPTURE}|f",
    r"(cap(ture)?|record|encounter)?(code|type|status)|band(code|status(code)?)": _RECAPTURE,
    r"n(ew)?(or)?r(ecap(ture)?|etrap)?": _RECAPTURE,
}
# These may also tell what became of a bird later, so nothing in them is certain.
_OTHER_KINDS = {r".*(type|status).*": _IN_WORDS, r".*(recap|retrap).*|event|capture": _RECAPTURE}


def capture_kinds(layout: ColumnLayout) -> dict[int, str]:
    """By position, the columns that may tell bandings from recaptures, with the latter's marks."""
    if layout.holds == "encounters":
        return {}
    return {
        at: marks
        for at, name in enumerate(layout.header.names)
        for names, marks in (_OTHER_KINDS | _KINDS).items()
        if re.fullmatch(names, folded(name))
    }


def marked_recaptures(
    layout: ColumnLayout, columns: dict[int, pa.Array], lines: np.ndarray
) -> Iterator[pa.Table]:
    """Only the word is certain. R may be a rocket net, and Y a bird that was caught again later."""
    for at, marks in capture_kinds(layout).items():
        name = layout.header.names[at]
        is_plain = any(re.fullmatch(names, folded(name)) for names in _KINDS)
        for cell in columns[at].unique().to_pylist():
            if re.fullmatch(marks, folded(cell)):
                own = lines[np.asarray(pc.equal(columns[at], cell))]
                is_certain = is_plain and bool(re.fullmatch(_CERTAIN, folded(cell)))
                alike = [[value] * len(own) for value in (name, cell[:40], is_certain)]
                yield pa.table([own, *alike], schema=RECAPTURES)


def refuse_overlapping_counts(layout: ColumnLayout) -> None:
    """A count beside a band can only be of a string of bands that starts there."""
    at = next((at for at, name in enumerate(layout.header.names) if field_of(name) == "band"), None)
    if layout.holds != "bandings" or at is None or "count" not in layout.columns:
        return
    if layout.is_named_by("gamebirds", "count"):
        return
    counts: dict[int, int] = {}
    for text, count in zip(layout.cells[at], layout.cells[layout.columns["count"]], strict=False):
        with suppress(BadValueError):
            counts[parse_band(text)] = layout.fields["count"].parse(count)
    for band, following in pairwise(sorted(counts)):
        if band + counts[band] > following:
            raise InputError(
                f"{layout.label}: '{layout.name('count')}' would make {counts[band]} birds of the "
                f"row with band {band}, yet band {following} has a row of its own. A sheet with a "
                "bird to a row needs no count: rename that column, or leave out its --map."
            )
