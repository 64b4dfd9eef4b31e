"""The lists, ranges and codes that selection flags take, from a flag's text or a TOML value.

Each reader accepts its own output, and raises ValueError with what is allowed.
"""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

from bandkit.errors import did_you_mean
from bandkit.selection.flyways import FLYWAY_STATES, SUBDIVISIONS

ALL = ("all",)
FIRST_YEAR, LAST_YEAR = 1900, 2199

_RANGE = re.compile(r"([0-9]{1,4})(?:\s*[-:\u2013]\s*([0-9]{1,4}))?")
_REGION = re.compile(r"[A-Z]{2}(-[A-Z0-9]{1,3})?")

Reader = Callable[[Any], tuple[str, ...]]


def items(value: Any) -> list[str]:
    """The entries of a comma-separated text, a number, or a list of either."""
    entries = []
    for part in value if isinstance(value, list | tuple | range) else [value]:
        if isinstance(part, float) and part.is_integer():
            part = int(part)
        if isinstance(part, bool) or not isinstance(part, str | int):
            raise ValueError("give text, whole numbers, or a list of them")
        entries += [entry.strip() for entry in str(part).split(",") if entry.strip()]
    if not entries:
        raise ValueError("the list is empty")
    return list(dict.fromkeys(entries))


def years(value: Any) -> tuple[int, ...]:
    chosen: set[int] = set()
    for entry in items(value):
        first, last = _bounds(entry, "years such as 2000-2019")
        if not FIRST_YEAR <= first <= last <= LAST_YEAR:
            raise ValueError(
                f"give years in full, between {FIRST_YEAR} and {LAST_YEAR}, and the earlier first"
            )
        chosen.update(range(first, last + 1))
    return tuple(sorted(chosen))


def months(value: Any) -> tuple[int, ...]:
    """Months in the order of their season, which may run over New Year."""
    given: list[int] = []
    for entry in items(value):
        first, last = _bounds(entry, "months by number, such as 6-9 or 9-4")
        if not (1 <= first <= 12 and 1 <= last <= 12):
            raise ValueError("months run from 1 to 12")
        given += [(first + step - 1) % 12 + 1 for step in range((last - first) % 12 + 1)]

    def gap_before(month: int) -> int:
        return min((month - other - 1) % 12 for other in given)

    # However a list is ordered, its season opens after the longest break.
    opening = max(given, key=gap_before)
    return tuple(sorted(set(given), key=lambda month: (month - opening) % 12))


def unless_none(value: Any) -> Any:
    """The word none, with which a flag takes back what a study file gives."""
    return None if value is None or _is_word(value, "none") else value


def as_ranges(numbers: Sequence[int]) -> str:
    """Years or months as a flag would give them."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and (number == runs[-1][-1] + 1 or (runs[-1][-1], number) == (12, 1)):
            runs[-1].append(number)
        else:
            runs.append([number])
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def digit_codes(allowed: str, *, or_else: str) -> Reader:
    """A reader of one-digit codes. `or_else` is the word, all or none, that may stand alone."""

    def read(value: Any) -> tuple[str, ...]:
        if _is_word(value, or_else):
            return ALL if or_else == "all" else ()
        codes = {code.lstrip("0") or "0" for code in _expanded(value)}
        if wrong := sorted(codes - set(allowed)):
            raise ValueError(
                f"'{wrong[0]}' is not a BBL code here. Use {', '.join(allowed)}, or {or_else}"
            )
        return tuple(sorted(codes))

    return read


def two_character_codes(value: Any) -> tuple[str, ...]:
    if _is_word(value, "all"):
        return ALL
    codes = {code.upper().lstrip("0").zfill(2) for code in _expanded(value)}
    for code in sorted(codes):
        if not re.fullmatch(r"[0-9W][0-9]", code):  # band types with a web address start with W
            raise ValueError(f"'{code}' is not a BBL code. Give codes such as 01, or all")
    return tuple(sorted(codes))


def species(value: Any) -> tuple[str, ...]:
    if _is_word(value, "all"):
        return ALL
    codes = []
    for entry in items(value):
        if not re.fullmatch(r"[0-9]{1,5}|[A-Za-z][A-Za-z0-9]{3}", entry):
            raise ValueError(f"'{entry}' is neither a number such as 1320 nor a code such as MALL")
        codes.append(str(int(entry)) if entry.isdigit() else entry.upper())
    return tuple(dict.fromkeys(codes))


def flyways(value: Any) -> tuple[str, ...]:
    if _is_word(value, "all", "none"):
        return ()
    names = [entry.lower().removesuffix(" flyway") for entry in items(value)]
    numbered = {str(code): name for code, name in enumerate(FLYWAY_STATES, start=1)}
    return choices([numbered.get(name.lstrip("0"), name) for name in names], FLYWAY_STATES)


def regions(value: Any) -> tuple[str, ...]:
    if _is_word(value, "all", "none"):
        return ()
    return tuple(dict.fromkeys(map(region, items(value))))


def region(text: str) -> str:
    code = text.upper()
    if not _REGION.fullmatch(code) or (code[:3] in ("US-", "CA-") and code not in SUBDIVISIONS):
        raise ValueError(f"'{text}' is not an ISO code such as US-MN, CA-SK or, for a country, MX")
    return code


def choices(value: Any, allowed: Collection[str]) -> tuple[str, ...]:
    """Some of the `allowed` words, or none."""
    if _is_word(value, "none"):
        return ()
    words = tuple(dict.fromkeys(entry.lower() for entry in items(value)))
    for word in words:
        if word not in allowed:
            raise ValueError(
                f"'{word}' is unknown.{did_you_mean(word, allowed)} Use {', '.join(allowed)}"
            )
    return words


def _is_word(value: Any, *words: str) -> bool:
    if isinstance(value, list | tuple) and not value:
        return "none" in words
    entries = items(value)
    return len(entries) == 1 and entries[0].lower() in words


def _bounds(entry: str, wanted: str) -> tuple[int, int]:
    found = _RANGE.fullmatch(entry)
    if not found:
        raise ValueError(f"cannot read '{entry}'. Give {wanted}")
    return int(found[1]), int(found[2] or found[1])


def _expanded(value: Any) -> list[str]:
    codes: list[str] = []
    for entry in items(value):
        found = _RANGE.fullmatch(entry)
        if found and found[2] and int(found[1]) <= int(found[2]) < 100:
            codes += map(str, range(int(found[1]), int(found[2]) + 1))
        else:
            codes.append(entry)
    return codes
