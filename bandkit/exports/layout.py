"""From a header to a layout: the dialect, what the rows are, and which column holds each field."""

import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError, did_you_mean
from bandkit.files.delimited import Header, folded
from bandkit.resources import bundled

_FEWEST_KNOWN = 4  # fewer, and the table is something else, such as a list of codes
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

    def name(self, field: str) -> str:
        return self.header.names[self.columns[field]]

    def has_column(self, name: str) -> bool:
        return folded(name) in map(folded, self.header.names)

    def twins(self) -> list[tuple[int, int]]:
        """Pairs of a column that is read and a later one of the same name."""
        names = [folded(name) for name in self.header.names]
        return [
            (used, at)
            for used in set(self.columns.values())
            for at in range(used + 1, len(names))
            if names[at] == names[used]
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
        """The unrecognised columns most like a field's names."""
        spare = [name[:80] for name in self.header.names if name and field_of(name) is None]
        likeness = {
            name: max(SequenceMatcher(None, folded(name), key).ratio() for key in _keys(field))
            for name in spare
        }
        ranked = sorted(likeness, key=likeness.__getitem__, reverse=True)
        return [name for name in ranked[:3] if likeness[name] >= 0.4]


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
    columns = _match(header, column_map)
    if len(columns) < _FEWEST_KNOWN and header.looks_like_data() and len(header.names) >= 6:
        raise InputError(
            f"{label} has no header: line {header.line} holds data, and columns cannot be told by "
            "position. GameBirds leaves the header out of CSV files: export as .xlsx instead, or "
            "add a line of column names."
        )
    dialect = _dialect(header, columns)
    holds = _holds(dialect, columns)
    required, wanted = _needs(dialect, holds, columns)
    absent = tuple(field for field in wanted if not _has(field, columns))
    layout = ColumnLayout(label, header, dialect, holds, _used(holds, columns), absent)
    if missing := [field for field in required if not _has(field, columns)]:
        example = f"{missing[0]}={next(iter(layout.nearest(missing[0])), 'COLUMN')}"
        is_export = len(columns) >= _FEWEST_KNOWN
        verdict = f"looks like {dialect} data, but" if is_export else "is not a known export: it"
        raise (InputError if is_export else NotAnExportError)(
            f"{label} {verdict} lacks these columns:\n{layout.list_fields(missing)}\n"
            f'Say which column holds each, as in --map "{example}", or export it with them.'
        )
    return layout


def _match(header: Header, column_map: Mapping[str, str]) -> dict[str, int]:
    keys = [folded(name) for name in header.names]
    mapped = {
        field: header.names.index(name) if name in header.names else keys.index(folded(name))
        for field, name in column_map.items()
        if folded(name) in keys
    }
    found: dict[str, list[tuple[int, int]]] = {}
    for at, key in enumerate(keys):
        if at not in mapped.values() and (field := field_of(key)):
            order = _keys(field)
            rank = order.index(key if key in order else key.removesuffix("code"))
            found.setdefault(field, []).append((rank, at))
    return {field: min(ranked)[1] for field, ranked in found.items()} | mapped


def _dialect(header: Header, columns: dict[str, int]) -> str:
    if "event_type" in columns:
        return "event"
    votes = Counter(
        dialect
        for field, at in columns.items()
        for dialect, names in _dialects()[field].items()
        if folded(header.names[at]) in map(folded, names)
    )
    # Without its event type, a file of events must not pass for bandings or encounters.
    if any(folded(header.names[at]).startswith("event") for at in columns.values()):
        return "event"
    return "gamebirds" if "count" in columns or votes["gamebirds"] >= votes["wide"] else "wide"


def _holds(dialect: str, columns: dict[str, int]) -> str:
    if dialect == "event":
        return "both"
    seen_again = any(field.startswith("encounter") or field in _OF_ENCOUNTERS for field in columns)
    return "encounters" if seen_again else "bandings"


def _needs(dialect: str, holds: str, columns: dict[str, int]) -> tuple[list[str], list[str]]:
    """The fields that a file must have, and those that it should."""
    banding = ["banding_year", "banding_month", "age"]
    if holds == "both":
        wanted = ["original_band", *_AT_BANDING, "present_condition"]
        return ["event_type", "band", "species", *banding, "how_obtained"], wanted
    if holds == "bandings":
        grouped = "count" in columns or (dialect == "gamebirds" and not _has("band", columns))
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
