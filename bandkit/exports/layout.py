"""From a header to a layout: the dialect, what the rows are, and which column holds each field."""

import dataclasses
import re
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError, did_you_mean
from bandkit.exports.candidates import could_hold, ranked
from bandkit.exports.fields import INFO_IN_STATUS, JOINED_STATUS, Field, export_fields
from bandkit.files.delimited import Header, folded
from bandkit.files.numbers import cleaned
from bandkit.resources import bundled

_NUMBERED = re.compile(r"#[1-9][0-9]{0,3}")
_FEWEST_KNOWN = 4  # fewer, and the table is something else, such as a list of codes
_ONE_BIRD = " If each row is one bird, give it no count, but its whole band in a column 'Band'."
_DATE_PARTS = ("year", "month", "day")
_OF_ENCOUNTERS = ("how_obtained", "present_condition", "seasons_survived")
_AT_BANDING = ("sex", "status", "extra_info", "banding_region", "banding_lat", "banding_lon")


class NotAnExportError(InputError):
    """A table with next to none of the Lab's columns."""


@dataclass(frozen=True)
class ColumnLayout:
    label: str
    header: Header
    dialect: str
    holds: str
    columns: dict[str, int]  # field -> position
    absent: tuple[str, ...]  # fields that selection would use, had the file got them
    cells: list[list[str]] = dataclasses.field(
        default_factory=list, repr=False
    )  # of the first rows
    chosen: frozenset[int] = frozenset()  # positions that --map gave by number

    def name(self, field: str) -> str:
        return self.header.names[self.columns[field]]

    @cached_property
    def fields(self) -> dict[str, Field]:
        at = self.columns.get("status")
        fields = export_fields(self.header.delimiter, at is not None and _is_joined(self.cells[at]))
        is_shared = at is not None and at == self.columns.get("extra_info")
        return fields | {"extra_info": INFO_IN_STATUS} if is_shared else fields

    def is_named_by(self, dialect: str, field: str) -> bool:
        return _is_of(dialect, field, self.columns[field], self.header)

    def has_column(self, name: str) -> bool:
        return _position(self.header, name) is not None

    def twins(self) -> list[tuple[str, int]]:
        """Each field that is read, with any other column of its name, unless --map chose one."""
        names = [folded(name) for name in self.header.names]
        return [
            (field, at)
            for field, used in self.columns.items()
            for at in range(len(names))
            if names[at] == names[used] and at != used and used not in self.chosen
        ]

    def cautions(self) -> list[Caution]:
        if not self.absent:
            return []
        message = (
            f"{self.label} lacks columns that selection rules use:\n{self.list_fields(self.absent)}"
            "\nIf one was renamed, `bandkit remove` the file and ingest it with --map FIELD=COLUMN."
        )
        return [Caution("missing-columns", message)]

    def list_fields(self, fields: Sequence[str]) -> str:
        lines = []
        for field in fields:
            usual = _dialects()[field].get(self.dialect, _spellings(field))[0]
            nearest = ", ".join(f"'{name}'" for name in self.nearest(field))
            lines.append(f"  {field}, usually '{usual}'" + (nearest and f"; nearest: {nearest}"))
        return "\n".join(lines)

    def nearest(self, field: str) -> list[str]:
        """The unrecognised columns most like a field's names, of those whose values fit it."""
        names = self.header.names
        spare = (at for at, name in enumerate(names) if name and field_of(name) is None)
        fitting = [
            names[at]
            for at in spare
            if at not in self.columns.values()
            and could_hold(field, self.fields.get(field), self.cells[at])
        ]
        return ranked(field, _keys(field), fitting)

    def map_advice(self, missing: Sequence[str]) -> str:
        """A --map for each field that a column could hold. A whole date may stand for its parts."""
        found: dict[str, str] = {}
        for field in missing:
            event, _, part = field.partition("_")
            for name in (field, *[f"{event}_date"] * (part in _DATE_PARTS)):
                if spare := [
                    column for column in self.nearest(name) if found.get(column, name) == name
                ]:
                    found[spare[0]] = name
                    break
        pairs = [f"{field}={column}" for column, field in found.items()] or [f"{missing[0]}=COLUMN"]
        return " ".join(f'--map "{pair}"' for pair in pairs)


def field_of(name: str) -> str | None:
    """The field that a column of this name holds."""
    fields = _fields_by_key()
    return fields.get(folded(name)) or fields.get(folded(name).removesuffix("code"))


def parse_column_map(pairs: Sequence[str]) -> dict[str, str]:
    """Column names by field, from `FIELD=COLUMN` or `COLUMN=FIELD`."""
    mapped = {}
    for text in pairs:
        several = text.split(",")
        for pair in several if all("=" in piece for piece in several) else [text]:
            left, _, right = (side.strip() for side in pair.partition("="))
            field, column = (field_of(left), right) if field_of(left) else (field_of(right), left)
            if not field or not column:
                raise UsageError(
                    f"--map {pair!r}: write FIELD=COLUMN, such as banding_year=Yr."
                    f"{did_you_mean(left, _dialects())} The fields are: {', '.join(_dialects())}."
                )
            mapped[field] = column
    return mapped


def detect_layout(header: Header, label: str, column_map: Mapping[str, str]) -> ColumnLayout:
    cells = [[*map(cleaned, column)] for column in header.first_cells()]
    columns = _match(header, column_map, cells)
    # A bander's list of measurements has a band and a species too.
    is_export = sum(not _is_of("sheet", *pair, header) for pair in columns.items()) >= _FEWEST_KNOWN
    if not is_export and header.looks_like_data() and len(header.names) >= 6:
        raise InputError(
            f"{label} has no header: line {header.line} holds data, and columns cannot be told by "
            "position. GameBirds leaves the header out of CSV files: export as .xlsx instead, or "
            "add a line of column names."
        )
    if "status" in columns and _is_joined(cells[columns["status"]]):
        columns.setdefault("extra_info", columns["status"])
    dialect = _dialect(header, columns)
    holds = _holds(dialect, columns)
    has_bands = any(
        could_hold("band", None, own)
        for at, own in enumerate(cells)
        if not field_of(header.names[at]) and "prefix" not in folded(header.names[at])
    )
    required, wanted = _needs(dialect, holds, columns, has_bands)
    absent = tuple(field for field in wanted if not _has(field, columns))
    chosen = frozenset(
        int(name[1:]) - 1 for name in column_map.values() if _NUMBERED.fullmatch(name)
    )
    layout = ColumnLayout(
        label, header, dialect, holds, _used(holds, columns), absent, cells, chosen
    )
    if missing := [field for field in required if not _has(field, columns)]:
        verdict = f"looks like {dialect} data, but" if is_export else "is not a known export: it"
        raise (InputError if is_export else NotAnExportError)(
            f"{label} {verdict} lacks these columns:\n{layout.list_fields(missing)}\n"
            f"Say which column holds each, as in {layout.map_advice(missing)}, or export it "
            f"with them.{_ONE_BIRD * ('count' in missing)}"
        )
    return layout


def _match(header: Header, column_map: Mapping[str, str], cells: list[list[str]]) -> dict[str, int]:
    keys, fields = [folded(name) for name in header.names], export_fields(header.delimiter)
    positions = {field: _position(header, name) for field, name in column_map.items()}
    mapped = {field: at for field, at in positions.items() if at is not None}
    found: dict[str, list[tuple[int, bool, int]]] = {}
    for at, key in enumerate(keys):
        if at not in mapped.values() and (field := field_of(key)):
            order = _keys(field)
            rank = order.index(key if key in order else key.removesuffix("code"))
            # Of a code and its label under one name, the code is read.
            is_label = keys.count(key) > 1 and not could_hold(field, fields.get(field), cells[at])
            found.setdefault(field, []).append((rank, is_label, at))
    return {field: min(own)[-1] for field, own in found.items()} | mapped


def _position(header: Header, name: str) -> int | None:
    """Of the column that --map names, or numbers as in #12."""
    if name in header.names:
        return header.names.index(name)
    if _NUMBERED.fullmatch(name):
        return int(name[1:]) - 1 if int(name[1:]) <= len(header.names) else None
    keys = [folded(own) for own in header.names]
    return keys.index(folded(name)) if folded(name) in keys else None


def _is_of(dialect: str, field: str, at: int, header: Header) -> bool:
    return folded(header.names[at]) in map(folded, _dialects()[field].get(dialect, ()))


def _is_joined(statuses: list[str]) -> bool:
    """Whether they are written with the extra info, as in 300."""
    return 2 * sum(map(bool, map(JOINED_STATUS.fullmatch, statuses))) > sum(map(bool, statuses))


def _dialect(header: Header, columns: dict[str, int]) -> str:
    if "event_type" in columns:
        return "event"
    votes = Counter(
        dialect
        for field, at in columns.items()
        for dialect in _dialects()[field]
        if _is_of(dialect, field, at, header)
    )
    # Without its event type, a file of events must not pass for bandings or encounters.
    if any(folded(header.names[at]).startswith("event") for at in columns.values()):
        return "event"
    is_gamebirds = votes["gamebirds"] + votes["labels"] >= votes["wide"] + votes["sheet"]
    return "gamebirds" if "count" in columns or is_gamebirds else "wide"


def _holds(dialect: str, columns: dict[str, int]) -> str:
    if dialect == "event":
        return "both"
    seen_again = any(field.startswith("encounter") or field in _OF_ENCOUNTERS for field in columns)
    return "encounters" if seen_again else "bandings"


def _needs(
    dialect: str, holds: str, columns: dict[str, int], has_bands: bool
) -> tuple[list[str], list[str]]:
    """The fields that a file must have, and those that it should."""
    banding = ["banding_year", "banding_month", "age"]
    if holds == "both":
        # Without how_obtained it may hold only bandings; see `canonical_rows`.
        wanted = [
            "original_band",
            *_AT_BANDING,
            *["present_condition"] * ("how_obtained" in columns),
        ]
        return ["event_type", "band", "species", *banding], wanted
    if holds == "bandings":
        grouped = "count" in columns or (
            dialect == "gamebirds" and not _has("band", columns) and not has_bands
        )
        return ["count" if grouped else "band", "species", *banding], [*_AT_BANDING]
    required = ["species", "encounter_year", "encounter_month", "how_obtained"]
    wanted = ["band", "encounter_day", "encounter_region", "encounter_lat", "encounter_lon"]
    wanted.append("present_condition")
    # GameBirds bandings have no bands to join on, so its encounters must repeat the banding.
    if dialect == "gamebirds" or any(field in columns for field in [*banding, "banding_date"]):
        return required + banding, [*wanted, *_AT_BANDING]
    return [*required, "band"], wanted


def _has(field: str, columns: dict[str, int]) -> bool:
    event, _, part = field.partition("_")
    stand_in = f"{event}_date" if part in _DATE_PARTS else {"band": "original_band"}.get(field)
    return field in columns or stand_in in columns


def _used(holds: str, columns: dict[str, int]) -> dict[str, int]:
    unused = {
        f"{event}_date"
        for event in ("banding", "encounter")
        if all(f"{event}_{part}" in columns for part in _DATE_PARTS)
    }
    if "original_band" in columns or holds == "both":
        unused.add("other_bands")
    if holds == "bandings" and "count" in columns:
        unused |= {"band", "original_band", "other_bands", "band_status"}
    return {field: at for field, at in columns.items() if field not in unused}


@cache
def _dialects() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads(bundled("schemas", "export_columns.toml").read_text(encoding="utf-8"))


def _spellings(field: str) -> list[str]:
    return [name for names in _dialects()[field].values() for name in names] + [field]


@cache
def _keys(field: str) -> list[str]:
    keys = [folded(name) for name in _spellings(field)]
    # "B Day Code" is the one name that means something else without its last word.
    return keys if field == "banding_day_code" else [key.removesuffix("code") for key in keys]


@cache
def _fields_by_key() -> dict[str, str]:
    return {key: field for field in _dialects() for key in _keys(field)}
