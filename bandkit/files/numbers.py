"""Numbers as people and spreadsheets write them, with either decimal mark."""

import math
import re
from contextlib import suppress

_MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "."}
_SPACES = re.compile(r"(?<=[0-9])[ '\u2019\xa0\u2009\u202f](?=[0-9]{3}(?![0-9]))")
_PLAIN = re.compile(r"[-+.0-9eE]*")
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}(\{other}[0-9]{{3}})+)(\{mark}[0-9]*)?|\{mark}[0-9]+)"
        r"([eE][+-]?[0-9]{1,3})?"
    )
    for mark, other in _OTHER_MARK.items()
}


def cleaned(cell: str) -> str:
    """A cell without padding or the wrapping that keeps it text in Excel; empty if missing."""
    text = cell.strip().strip("\u200b")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    elif len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    elif text.startswith("'"):
        text = text[1:]
    text = text.strip()
    return "" if text.casefold() in _MISSING else text


def plain_numbers(texts: list[str]) -> list[float] | None:
    """Their values, if all are written as programs write them, with a decimal point or none."""
    with suppress(ValueError):
        if _PLAIN.fullmatch("".join(texts)):
            return [*map(float, texts)]
    return None


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that it could have. `1,234` has two."""
    text = _SPACES.sub("", text).replace("\u2212", "-").replace("\u2013", "-")
    values = {
        mark: float(text.replace(_OTHER_MARK[mark], "").replace(mark, "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}
