"""A column's numbers. Where `1,234` could mean two things, the other cells must settle it."""

import re
from collections.abc import Iterable, Sequence
from statistics import median

from bandkit.files.numbers import readings

_EITHER = re.compile(r"[-+\u2212]?([1-9][0-9]{0,2})([.,])[0-9]{3}")
_BARE = re.compile(r"[-+\u2212]?([1-9][0-9]{0,2})")
_ROOT_OF_1000 = 32


def cell_readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that `text` could have. `35%` is 0.35."""
    if text.endswith("%"):
        return {mark: value / 100 for mark, value in readings(text[:-1].strip()).items()}
    return readings(text)


def evident_marks(options: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks of those cells that have one reading."""
    return {mark for found in options if len(found) == 1 for mark in found}


def usual_mark(texts: Sequence[str], delimiter: str) -> set[str]:
    """With no evidence: the mark that goes with the delimiter, unless the cells cast doubt."""
    if delimiter == ";":
        return set() if any("." in text for text in texts) else {","}
    commas = [text for text in texts if "," in text]
    could_be_decimals = all(re.fullmatch(r"[+-]?[0-9],[0-9]{3}", text) for text in texts if text)
    return set() if commas and (delimiter != "," or could_be_decimals) else {"."}


def signs(texts: Iterable[str]) -> set[str]:
    """The points and commas that could be either a decimal mark or a thousands separator."""
    return {found[2] for found in map(_EITHER.fullmatch, texts) if found}


def looks_like_thousands(texts: Sequence[str]) -> bool:
    """As `5.730` beside `925`: the zero is kept in one cell only, or 925 is far nearer to 5730."""
    marked = [found for found in map(_EITHER.fullmatch, texts) if found]
    bare = [int(found[1]) for found in map(_BARE.fullmatch, texts) if found]
    if not marked or not bare:
        return False
    keeps_zeros = any(found[0].endswith("0") for found in marked)
    return keeps_zeros or median(bare) > _ROOT_OF_1000 * median(int(m[1]) for m in marked)
