"""The shape of capture histories: secondary occasions, states, recovery areas and zones."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo

from bandkit.selection import values
from bandkit.selection.flyways import FLYWAY_STATES
from bandkit.settings import Repeatable, Settings

MAX_NAMES = {"states": 26, "recovery_areas": 26, "zones": 200}
"""The settings that name places. States and areas are letters in a history; zones are groups."""

_LIST = re.compile(r"([^=/\\]+)=([^.:/\\]*)")
# A new list starts at a semicolon, or at a comma before `name=`.
_BETWEEN_LISTS = re.compile(r";|,(?=[^,=;]+=)")


@dataclass(frozen=True)
class Zones:
    """Named places: lists of regions and flyways, or the polygons of a file by an attribute."""

    lists: dict[str, tuple[str, ...]]
    file: Path | None = None
    attribute: str | None = None


def parse_zones(entries: tuple[str, ...], most: int = MAX_NAMES["zones"]) -> Zones:
    if len(entries) == 1 and _names_a_file(entries[0]):
        file, colon, attribute = entries[0].rpartition(":")
        if not colon or re.search(r"[/\\]", attribute):  # the colon of a Windows drive
            file, attribute = entries[0], ""
        return Zones({}, Path(file), attribute.strip() or None)
    lists: dict[str, tuple[str, ...]] = {}
    for entry in _BETWEEN_LISTS.split(";".join(entries)):
        if not entry.strip():
            continue
        found = _LIST.fullmatch(entry.strip())
        if not found:
            raise ValueError(
                f"cannot read '{entry}'. Give lists such as 'north=CA-MB,CA-SK;south=US-ND', or "
                "one polygon file and its attribute, such as zones.gpkg:name"
            )
        name = found[1].strip()
        if name in lists:
            raise ValueError(f"'{name}' is named twice")
        lists[name] = tuple(map(_place, values.items(found[2])))
    _check_lists(lists, most)
    return Zones(lists)


def _names_a_file(entry: str) -> bool:
    return "=" not in re.split(r"[/\\]", entry)[-1] and bool(re.search(r"[.:/\\]", entry))


def _place(text: str) -> str:
    return text.lower() if text.lower() in FLYWAY_STATES else values.region(text)


def _check_lists(lists: dict[str, tuple[str, ...]], most: int) -> None:
    if not 1 <= len(lists) <= most:
        raise ValueError(f"give 1 to {most} names")
    owner: dict[str, str] = {}
    for name, places in lists.items():
        for place in places:
            if owner.setdefault(place, name) != name:
                raise ValueError(f"{place} is in both '{owner[place]}' and '{name}'")


def _zone_entries(value: Any, info: ValidationInfo) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f"{name}={','.join(values.items(places))}" for name, places in value.items()]
    entries = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(entry, str | Path) for entry in entries):
        raise ValueError("give region lists by name, or a polygon file")
    texts = tuple(map(str, entries))
    if texts in ((), ("none",)):
        return ()
    parse_zones(texts, MAX_NAMES[info.field_name or "states"])
    return texts


def _periods(value: Any) -> tuple[str, ...]:
    periods = [values.months(entry) for entry in values.items(value)]
    months = [month for period in periods for month in period]
    if len(set(months)) < len(months):
        raise ValueError("the periods overlap. Give months or ranges such as 6-7,8-9")
    return tuple(map(values.as_ranges, periods))


ZoneEntries = Annotated[tuple[str, ...], BeforeValidator(_zone_entries), Repeatable]
Periods = Annotated[tuple[str, ...], BeforeValidator(_periods)]


class CaptureDesign(Settings):
    """How captures and recoveries from the database are coded in histories."""

    secondary_periods: Periods | None = Field(
        None,
        description="Secondary occasions, as months or ranges: 6-7,8-9.",
        examples=["each month that has captures"],
    )
    states: ZoneEntries = Field(
        (),
        description="Capture states: 'north=CA-MB,CA-SK;south=US-ND', or FILE:ATTRIBUTE of a "
        "polygon file. Repeatable.",
    )
    recovery_areas: ZoneEntries = Field((), description="Recovery areas, given like --states.")
    zones: ZoneEntries = Field(
        (),
        description="Banding areas as groups, given like --states. With --data, the outlines of "
        "the table's zones or regions.",
    )

    @classmethod
    def values_in_file(cls, table: Mapping[str, Any], file: Path) -> dict[str, Any]:
        given = super().values_in_file(table, file)
        for name in MAX_NAMES:
            entry = given.get(name)
            if isinstance(entry, list) and len(entry) == 1:
                entry = entry[0]
            if isinstance(entry, str) and _names_a_file(entry):
                given[name] = str(file.parent / entry)
        return given
