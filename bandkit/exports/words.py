"""Codes written out in words, as in GameBirds' label columns and in banders' own sheets."""

import re
from collections.abc import Callable, Mapping

from bandkit.exports.codes import species_by_name
from bandkit.files.delimited import folded

Words = Callable[[str], int | None]
"""The code that a cell's words stand for, if any."""


def _words(patterns: Mapping[str, int]) -> Words:
    """The patterns are of words without their case, spaces and punctuation."""

    def code(text: str) -> int | None:
        letters = folded(text)
        return next((n for one, n in patterns.items() if re.fullmatch(one, letters)), None)

    return code


_MONTHS = (
    "jan(uary)? feb(ruary)? mar(ch)? apr(il)? may june? july? aug(ust)? sep(t|tember)? oct(ober)? "
    "nov(ember)? dec(ember)?"
)
month = _words(
    {name: number for number, name in enumerate(_MONTHS.split(), 1)}
    | {"summer": 82, "spring": 83, "winter": 92, "fall": 93, "huntingseason": 94, "unknown.*": 99}
)
age = _words(
    {
        "u|unknown": 0,
        "ahy|afterhatch(ing)?year": 1,
        "hy|hatch(ing)?year": 2,
        "j|juvenileobsolete": 3,
        "l|local": 4,
        "sy|secondyear": 5,
        "asy|aftersecondyear": 6,
        "ty|thirdyear": 7,
        "aty|afterthirdyear": 8,
    }
)
_LATER = "(fromsubsequentencounter|sexeduponrecapture)"
sex = _words({"u|unknown": 0, "m|male": 4, "f|female": 5, f"male{_LATER}": 6, f"female{_LATER}": 7})
status = _words(
    {
        "deadbird.*": 0,
        "transported.*|normalwildbirdreleasedindifferent.*": 2,
        "normalwildbird(releasedinsame.*)?": 3,
        "handreared.*": 4,
        "sick.*": 5,
        "obsoleteexperimental.*": 6,
        "rehabilitated.*": 7,
        "heldforlonger.*": 8,
        "obsoletedog.*": 9,
    }
)


def species(text: str) -> int | None:
    return species_by_name().get(folded(text))
