"""What each field of an export may hold. A parser takes one cell that is not empty."""

import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from bandkit.exports import words
from bandkit.exports.codes import region_codes, species_numbers
from bandkit.files.numbers import readings

BAND_DIGITS = 15
JOINED_STATUS = re.compile(r"([2-9])([0-9]{2})(?:[.,]0)?")

Parser = Callable[[str], Any]


class BadValueError(ValueError):
    """A cell that its field does not allow. The message says what is allowed."""


@dataclass(frozen=True)
class Field:
    parse: Parser
    type: pa.DataType
    may_be_empty: bool = True
    is_vital: bool = False
    """Whether an unreadable value costs the row even though it may be empty."""

    @property
    def is_optional(self) -> bool:
        return self.may_be_empty and not self.is_vital


def export_fields(delimiter: str, joined_status: bool = False) -> dict[str, Field]:
    """The fields, but for whole dates. The delimiter hints at how thousands are written.

    With `joined_status`, a status of 300 is status 3 and extra info 00, as banders write them.
    """
    small, text = pa.int8(), pa.string()
    of_each_event = {
        "year": Field(_code(YEARS, "1900-2199, or 0 or 9999 if unknown"), pa.int16(), False),
        "month": Field(
            _code(MONTHS, "1-12, 82, 83, 92-94 or 99", in_words=words.month), small, False
        ),
        "day": Field(_code(DAYS, "1-31, 41-45, 51-81 or 99"), small),
        "region": Field(_region, text),
        "flyway": Field(_code(range(10), "0-9 or X", {"X": None}), small),
        "lat": Field(_degrees(90), pa.float64()),
        "lon": Field(_degrees(180), pa.float64()),
        "precision": Field(_TWO_DIGITS, small),
    }
    species = _code(
        range(1, 10_000), "a species number or alpha code", species_numbers(), words.species
    )
    status = _code(range(2, 10), "2-9 or -", {"-": 0}, words.status)
    if joined_status:
        status = _part_of_status(1, status)
    return {
        **{f"banding_{name}": field for name, field in of_each_event.items()},
        **{f"encounter_{name}": field for name, field in of_each_event.items()},
        "event_type": Field(_word({"B": "B", "E": "E"}), text, False),
        "species": Field(species, pa.int16(), False),
        "count": Field(_count("." if delimiter == ";" else ","), pa.int32(), False),
        "band": Field(parse_band, pa.int64(), is_vital=True),
        "original_band": Field(parse_band, pa.int64(), is_vital=True),
        "other_bands": Field(_lowest_band, pa.int64()),
        "band_status": Field(_characters(1), text),
        "band_type": Field(_characters(2), text),
        "age": Field(_code(range(9), "0-8", in_words=words.age), small, is_vital=True),
        "sex": Field(_code((0, 4, 5, 6, 7), "0 or 4-7", in_words=words.sex), small),
        "status": Field(status, small),
        "extra_info": Field(_code(range(100), "00-99 or --", {"--": None}), small),
        "banding_day_code": Field(_code(range(7), "0-6"), small),
        "banding_country": Field(_region, text),
        "how_obtained": Field(_TWO_DIGITS, small, is_vital=True),
        "present_condition": Field(_code(range(15), "00-14"), small),
        "who_obtained": Field(_TWO_DIGITS, small),
        "seasons_survived": Field(_code(range(-99, 100), "a whole number up to 99"), small),
        "record_source": Field(_word({"B": "B", "E": "E", "R": "R", "DB": "E", "RT": "R"}), text),
    }


def _whole_numbers(text: str) -> dict[str, int]:
    return {mark: int(value) for mark, value in readings(text).items() if value.is_integer()}


def _code(
    valid: Container[int],
    allowed: str,
    letters: Mapping[str, int | None] | None = None,
    in_words: words.Words | None = None,
) -> Parser:
    def parse(text: str) -> int | None:
        if letters and text.upper() in letters:
            return letters[text.upper()]
        if in_words and text[0].isalpha() and (code := in_words(text)) is not None:
            return code
        found = {number for number in _whole_numbers(text).values() if number in valid}
        if len(found) != 1:
            raise BadValueError(f"allowed: {allowed}")
        return found.pop()

    return parse


YEARS = {0, *range(1900, 2200), 9999}
MONTHS = {*range(1, 13), 82, 83, 92, 93, 94, 99}
DAYS = {*range(1, 32), *range(41, 46), *range(51, 82), 99}
_TWO_DIGITS = _code(range(100), "00-99")


def _part_of_status(part: int, alone: Parser) -> Parser:
    def parse(text: str) -> Any:
        found = JOINED_STATUS.fullmatch(text)
        return int(found[part]) if found else alone(text)

    return parse


INFO_IN_STATUS = Field(_part_of_status(2, lambda _: None), pa.int8())


def _word(meanings: dict[str, str]) -> Parser:
    def parse(text: str) -> str:
        if text.upper() not in meanings:
            raise BadValueError(f"allowed: {', '.join(meanings)}")
        return meanings[text.upper()]

    return parse


def _characters(width: int) -> Parser:
    def parse(text: str) -> str:
        # R and pandas read a column of F, the only letter here that they convert, as false.
        code = re.sub(r"[.,]0+$", "", text).upper().replace("FALSE", "F").lstrip("0").zfill(width)
        if not re.fullmatch(f"[0-9A-Z]{{{width}}}", code):
            raise BadValueError(f"allowed: a code of length {width}, in letters or digits")
        return code

    return parse


def _count(thousands: str) -> Parser:
    def parse(text: str) -> int:
        found = _whole_numbers(text)
        if len(readings(text)) == 2 and re.search("[.,]", text):
            if thousands not in text:
                raise BadValueError("that mark could be decimal: write counts in digits alone")
            return max(found.values())
        if not found or not 0 <= max(found.values()) <= 10_000_000:
            raise BadValueError("allowed: a whole number of birds, up to 10,000,000")
        return max(found.values())

    return parse


def _degrees(largest: int) -> Parser:
    def parse(text: str) -> float:
        for value in readings(text).values():  # read as thousands, it is out of range
            if abs(value) <= largest:
                return value
        raise BadValueError(f"allowed: decimal degrees from -{largest} to {largest}")

    return parse


def _region(text: str) -> str | None:
    if re.fullmatch("[A-Z]{2}(-[A-Z0-9]{1,3})?", text.upper()):
        return None if text.upper() == "ZZ" else text.upper()
    number = _code(range(100), "a region number from 00 to 99, or an ISO code such as US-MN")(text)
    return region_codes().get(number)


def is_rounded(text: str) -> bool:
    """As a spreadsheet shows a long number: 1.06E+08."""
    found = re.fullmatch(r"[0-9](?:[.,]([0-9]*))?[eE]\+?([0-9]{1,2})", text)
    return bool(found and len(found[1] or "") < int(found[2]))


def parse_band(text: str) -> int:
    """A real band is its number. An alias is minus its number, minus one."""
    if re.fullmatch(f"[Bb][0-9]{{1,{BAND_DIGITS}}}", text):
        return -int(text[1:]) - 1
    if dashed := re.fullmatch("([0-9]{1,5})[- \u2013]([0-9]{5})", text):
        return int(dashed[1] + dashed[2])
    if is_rounded(text):
        raise BadValueError(
            "a spreadsheet has rounded this band, and its digits are unrecoverable: use the "
            "original export, or import the column as text"
        )
    allowed = "a band such as 106313279 or 1063-13279, or an alias such as B00833006690"
    return _code(range(10**BAND_DIGITS), allowed)(text)


def _lowest_band(text: str) -> int | None:
    """Of a list of bands. Other schemes' bands are passed over."""
    bands = []
    for item in text.split(";"):
        try:
            bands.append(parse_band(item.strip()))
        except BadValueError:
            continue
    return min(bands, default=None)
