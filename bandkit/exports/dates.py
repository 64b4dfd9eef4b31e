"""Whole dates, read only from an export that lacks separate year, month and day columns."""

import datetime
import re
from collections.abc import Iterable

from bandkit.errors import InputError
from bandkit.exports.fields import DAYS, MONTHS, YEARS, BadValueError

_TIME = re.compile(r"[ T][0-9]{1,2}:[0-9]{2}.*")
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_LAST = re.compile(r"([0-9]{1,2})[-/. ]([0-9]{1,2})[-/. ]([0-9]{4}|[0-9]{2})")


class DateColumn:
    """How one column writes its dates, as all its cells so far show."""

    def __init__(self, where: str) -> None:
        self._where = where
        self._seen: set[str] = set()
        self._pairs: dict[
            tuple[int, int], str
        ] = {}  # the first two numbers, where the year is last
        self._others: dict[tuple[int, int], str] = {}  # month and day, where their order is plain

    def note(self, cells: Iterable[str]) -> None:
        for cell in sorted({_TIME.sub("", cell) for cell in cells} - self._seen):
            self._seen.add(cell)
            if found := _YEAR_LAST.fullmatch(cell):
                self._pairs.setdefault((int(found[1]), int(found[2])), cell)
                continue
            _, month, day = _parts(cell, False)
            if 1 <= month <= 12 and 1 <= day <= 31:
                self._others.setdefault((month, day), cell)

    def is_day_first(self) -> bool:
        """Whether 01/02/2004 is in February, as the column's other dates show."""
        pairs = [(first, second) for first, second in self._pairs if first != second]
        day_first = any(12 < first <= 31 for first, _ in pairs)
        month_first = any(12 < second <= 31 for _, second in pairs)
        if pairs and day_first == month_first:
            raise InputError(
                f"{self._where}: cannot tell whether the day or the month comes first in dates "
                f"such as {pairs[0][0]:02}/{pairs[0][1]:02}. Write them as 2004-01-31, or export "
                "the year, month and day columns too."
            )
        return day_first

    def refuse_mixture(self) -> None:
        """A spreadsheet that expects the other order swaps the days up to 12 with their months,
        and leaves the rest as text. Rows from other files may lie among them."""
        swappable = [cell for (month, day), cell in self._others.items() if month != day <= 12]
        all_early = all(day <= 12 for _, day in self._others)
        all_late = all(max(pair) > 12 for pair in self._pairs)
        # Among so many days of the year, chance would give some on each side of the 12th.
        telling = (all_early and len(self._others) >= 12) or (all_late and len(self._pairs) >= 24)
        if swappable and self._pairs and (telling or (all_early and all_late)):
            raise InputError(
                f"{self._where}: dates up to the 12th are written like {swappable[0]}, and later "
                f"ones like {next(iter(self._pairs.values()))}. A spreadsheet has converted the "
                "first kind, and has probably swapped their day and month. Use the original "
                "export, or export the year, month and day columns too."
            )


def parse_date(text: str, day_first: bool) -> int:
    """The date as yyyymmdd, with any inexact codes as they are."""
    year, month, day = _parts(_TIME.sub("", text), day_first)
    if year not in YEARS or month not in MONTHS or day not in DAYS:
        raise BadValueError("allowed: a date such as 2004-01-31 or 01/31/2004")
    return year * 10_000 + month * 100 + day


def _parts(text: str, day_first: bool) -> tuple[int, int, int]:
    if serial := re.fullmatch("([0-9]{5})([.,][0-9]*)?", text):
        date = _EXCEL_DAY_ZERO + datetime.timedelta(int(serial[1]))
        return date.year, date.month, date.day
    year_first = re.fullmatch("([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})", text)
    if found := year_first or re.fullmatch("([0-9]{4})([0-9]{2})([0-9]{2})", text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := _YEAR_LAST.fullmatch(text):
        month, day = (found[2], found[1]) if day_first else (found[1], found[2])
        return _full_year(found[3]), int(month), int(day)
    named = [number for number, name in enumerate(_MONTH_NAMES, 1) if name in text.lower()]
    numbers = re.findall("[0-9]{1,4}", text)
    if len(named) == 1 and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return _full_year(year), named[0], int(day)
    return -1, -1, -1


def _full_year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    this_year = datetime.date.today().year
    return this_year - (this_year - int(digits)) % 100
