"""From cells to typed columns. A parser sees each distinct value once, never each row."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bandkit.exports.cells import CellBatch, Reject
from bandkit.exports.dates import DateColumn, parse_date
from bandkit.exports.fields import BAND_DIGITS, BadValueError, Field
from bandkit.exports.layout import ColumnLayout
from bandkit.exports.losses import describe_losses
from bandkit.files.numbers import cleaned
from bandkit.files.serialising import printable

_LONGEST_VALUE = 200
_LONGEST_SHOWN = 40
_MONTH_LENGTHS = np.array([31, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] + [31] * 87)


class Validated(NamedTuple):
    rows: pa.Table | None
    rejects: list[Reject]
    losses: list[pa.Table]


class Validator:
    """Validates the batches of one export."""

    def __init__(self, layout: ColumnLayout) -> None:
        self.layout = layout
        self.fields = dict(layout.fields)
        self.dates: dict[str, DateColumn] = {}
        self.parse = lru_cache(maxsize=200_000)(self._parse)

    def validate(self, cells: CellBatch) -> Validated:
        """The good rows, with `line` and a column per field, and what was lost of the others."""
        ragged = pa.table({"line": pa.array([row.line for row in cells.rejects], pa.int32())})
        losses = [self._losses(ragged)] if cells.rejects else []
        if not len(cells.lines):
            return Validated(None, cells.rejects, losses)
        columns = {"line": pa.array(cells.lines)}
        reasons: dict[int, str] = {}
        unreadable = {}
        for name, at in self.layout.columns.items():
            if name.endswith("_date"):
                self._note_dates(name, cells.columns[at])
            columns[name], why = self._column(name, cells.columns[at])
            if why is not None and self.fields[name].is_optional:
                unreadable[name] = why
            elif why is not None:
                rows = pc.indices_nonzero(why.is_valid()).to_pylist()
                reasons = dict(zip(rows, why.drop_null().to_pylist(), strict=True)) | reasons
        for event in ("banding", "encounter"):
            _split_date(columns, event)
            _blur_impossible_days(columns, event)
        reasons = dict(self._without_band(columns)) | reasons
        table = pa.table(columns)
        good = np.ones(len(table), dtype=bool)
        good[list(reasons)] = False
        for name, why in unreadable.items():
            lost = pc.and_(why.is_valid(), good)
            losses.append(self._losses(table.filter(lost), name, why.filter(lost)))
        if not reasons:
            return Validated(table, cells.rejects, losses)
        rejects = sorted(cells.rejects + self._rejects(cells, reasons))
        return Validated(table.filter(good), rejects, [*losses, self._losses(table.filter(~good))])

    def _losses(
        self, rows: pa.Table, field: str | None = None, reasons: pa.Array | None = None
    ) -> pa.Table:
        holds = self.layout.holds
        is_grouped = holds != "encounters" and "count" in self.layout.columns
        return describe_losses(holds, rows, is_grouped=is_grouped, field=field, reasons=reasons)

    def finish(self) -> None:
        """Refuse what only the whole file can show."""
        for dates in self.dates.values():
            dates.refuse_mixture()

    def _parse(self, name: str, cell: str) -> tuple[Any, str | None]:
        """A value, or the reason why there is none."""
        field, text = self.fields[name], cleaned(cell)
        if not text:
            return None, None if field.may_be_empty else f"{self.layout.name(name)} is empty"
        try:
            if len(text) > _LONGEST_VALUE and name != "other_bands":
                raise BadValueError("that is too long")
            return field.parse(text), None
        except BadValueError as error:
            return None, f"{self.layout.name(name)} is '{_shown(text)}'; {error}"

    def _column(self, name: str, cells: pa.Array) -> tuple[pa.Array, pa.Array | None]:
        """The values and, if any is unreadable, each row's reason."""
        kind, why = self.fields[name].type, None
        is_coded = pa.types.is_dictionary(cells.type)
        distinct = cells.dictionary if is_coded else cells
        if name in ("band", "original_band"):
            values = _plain_bands(distinct)
        elif name.endswith(("_lat", "_lon")):
            values = _plain_degrees(distinct, 90 if name.endswith("_lat") else 180)
        else:
            values = pa.nulls(len(distinct), kind)
        if values.null_count:
            rest = values.is_null()
            parsed = [self.parse(name, cell) for cell in distinct.filter(rest).to_pylist()]
            values = pc.replace_with_mask(values, rest, pa.array([v for v, _ in parsed], kind))
            if any(reason for _, reason in parsed):
                reasons = pa.array([reason for _, reason in parsed], pa.string())
                why = pc.replace_with_mask(pa.nulls(len(distinct), pa.string()), rest, reasons)
        if kind == pa.float64():  # about a metre; programs differ in the digits that they keep
            values = pc.round(values, 5)
        if not is_coded:
            return values, why
        return values.take(cells.indices), None if why is None else why.take(cells.indices)

    def _note_dates(self, name: str, cells: pa.Array) -> None:
        where = f"{self.layout.label}, column '{self.layout.name(name)}'"
        dates = self.dates.setdefault(name, DateColumn(where))
        dates.note(map(cleaned, cells.dictionary.to_pylist()))
        event = name.removesuffix("date")
        only_day = all(event + part in self.layout.columns for part in ("year", "month"))
        parse = partial(parse_date, day_first=dates.is_day_first())
        self.fields[name] = Field(parse, pa.int32(), may_be_empty=only_day)

    def _without_band(self, columns: dict[str, pa.Array]) -> Iterator[tuple[int, str]]:
        names = [name for name in ("band", "original_band") if name in columns]
        if names and all(columns[name].null_count for name in names):
            empty = pc.coalesce(*(columns[name] for name in names)).is_null()
            for row in pc.indices_nonzero(empty).to_pylist():
                yield row, f"{self.layout.name(names[0])} is empty"

    def _rejects(self, cells: CellBatch, reasons: dict[int, str]) -> list[Reject]:
        rows = pa.array(list(reasons))
        names = self.layout.header.names
        shown = [
            [f"{names[at]}={_shown(cell)}" for cell in cells.columns[at].take(rows).to_pylist()]
            for at in sorted({*self.layout.columns.values()})
        ]
        return [
            Reject(int(cells.lines[row]), reason, ", ".join(record))
            for (row, reason), *record in zip(reasons.items(), *shown, strict=True)
        ]


def _shown(text: str) -> str:
    return printable(" ".join(text[:_LONGEST_SHOWN].split()))


def _plain_bands(cells: pa.Array) -> pa.Array:
    """Bands in the Lab's own spelling, and null for any other."""
    digits = pc.ascii_ltrim(cells, "B")
    length = pc.binary_length(digits).to_numpy()
    letters = pc.binary_length(cells).to_numpy() - length
    plain = pc.and_(pc.ascii_is_decimal(digits), (letters <= 1) & (length <= BAND_DIGITS))
    if plain.false_count:
        digits = pc.if_else(plain, digits, None)
    numbers = digits.cast(pa.int64())
    return pc.if_else(letters == 1, pc.bit_wise_not(numbers), numbers)


def _plain_degrees(cells: pa.Array, largest: int) -> pa.Array:
    plain = pc.match_substring_regex(cells, r"^-?[0-9]{1,3}(\.[0-9]+)?$")
    degrees = pc.if_else(plain, cells, None).cast(pa.float64())
    return pc.if_else(pc.less_equal(pc.abs(degrees), largest), degrees, None)


def _split_date(columns: dict[str, pa.Array], event: str) -> None:
    date = columns.pop(f"{event}_date", None)
    if date is not None:
        number = date.fill_null(9999).to_numpy()  # an empty date is an inexact one
        parts = {"year": number // 10_000, "month": number // 100 % 100, "day": number % 100}
        for part, values in parts.items():
            columns.setdefault(f"{event}_{part}", pa.array(values))


def _blur_impossible_days(columns: dict[str, pa.Array], event: str) -> None:
    """The Lab's records include dates such as 31 November. Their month is still good."""
    names = [f"{event}_{part}" for part in ("year", "month", "day")]
    if not all(name in columns for name in names):
        return
    year, month, day = (columns[name].fill_null(0).to_numpy() for name in names)
    beyond = (day > _MONTH_LENGTHS[month]) & (day <= 31)
    if beyond.any():
        leap_day = (day == 29) & (year % 4 == 0) & (year != 1900) & (year != 2100)
        unknown = pa.scalar(99, columns[names[2]].type)
        columns[names[2]] = pc.if_else(beyond & ~leap_day, unknown, columns[names[2]])
