"""Capture histories written as Bird Banding Lab exports, which `ingest` reads back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bandkit.errors import UsageError
from bandkit.exports.codes import species_numbers
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.labels import BAND, PERIOD, POST, PRE, REWARD, STANDARD
from bandkit.histories.reduction import last_alive, merge_equal_rows
from bandkit.selection.values import as_ranges
from bandkit.simulation.mock_exports import dialect_columns
from bandkit.simulation.mock_exports.field_records import SEX_CODES, SUMMER_AGE_CODES, field_records
from bandkit.simulation.mock_exports.fieldwork import (
    POST_SEASON_MONTHS,
    Calendar,
    FieldSite,
    Fieldwork,
    calendar_of,
    places_by_name,
)

Dialect = Literal["gamebirds", "wide", "event"]
_SPELLINGS = {
    "gamebirds": dialect_columns.gamebirds,
    "wide": dialect_columns.wide,
    "event": dialect_columns.event,
}
_FIRST_YEAR, _LAST_YEAR, _LAST_BAND = 1960, 2198, 999_999_999
_LABELS = {"sex": SEX_CODES.keys(), PERIOD: {PRE, POST}, BAND: {STANDARD, REWARD}}
_DEFAULTS = Fieldwork()


@dataclass(frozen=True)
class WrittenExports:
    files: list[Path]
    selection: dict[str, Any]
    """The study settings under which the files give back the same histories."""


def write_exports(
    histories: CaptureHistories,
    folder: Path,
    dialect: Dialect,
    *,
    seed: int,
    fieldwork: Fieldwork = _DEFAULTS,
    stem: str = "simulated",
) -> WrittenExports:
    """Write into an existing `folder`. One seed gives the same birds in every dialect."""
    histories = merge_equal_rows(histories)
    calendar = calendar_of(fieldwork.banding_months, max(histories.secondaries))
    _refuse_unwritable(histories, fieldwork, calendar)
    places = (
        places_by_name(fieldwork.banding_places, histories.states, breeding=True),
        places_by_name(fieldwork.recovery_places, histories.areas, breeding=False),
    )
    species = [_species(labels, fieldwork) for labels in histories.groups]
    rng = np.random.default_rng(seed)
    records = field_records(histories, calendar, places, species, fieldwork.first_band, rng)
    files = []
    for name, table in _SPELLINGS[dialect](records).items():
        files.append(folder / f"{stem}_{name}.csv")
        with files[-1].open("wb") as stream:
            table.sink_csv(stream)
    return WrittenExports(files, _selection(histories, calendar, places, species))


def _selection(
    histories: CaptureHistories,
    calendar: Calendar,
    places: tuple[list[list[FieldSite]], list[list[FieldSite]]],
    species: list[int],
) -> dict[str, Any]:
    months = [month for period in calendar.periods for month in period]
    has_subadults = any(labels["age"] == "subadult" for labels in histories.groups)
    settings: dict[str, Any] = {
        "species": ",".join(map(str, dict.fromkeys(species))),
        "years": as_ranges(histories.years[: histories.first.max() + 1]),
        "last_season": histories.years[-1],
        "banding_months": as_ranges(months),
        "post_season_months": as_ranges(POST_SEASON_MONTHS) * (PERIOD in histories.groups[0]),
        "subadult_codes": SUMMER_AGE_CODES["subadult"] * has_subadults,
        "secondary_periods": ",".join(map(as_ranges, calendar.periods)),
        "recovery_months": as_ranges([(month - 1) % 12 + 1 for month in calendar.hunting]),
        "by": ",".join(name for name in histories.groups[0] if name not in ("age", PERIOD)),
    }
    for key, names, lists in (
        ("states", histories.states, places[0]),
        ("recovery_areas", histories.areas, places[1]),
    ):
        settings[key] = [
            f"{name}={','.join(dict.fromkeys(place.region for place in own))}"
            for name, own in zip(names, lists, strict=False)
        ]
    return {key: value for key, value in settings.items() if value}


def _species(labels: dict[str, str], fieldwork: Fieldwork) -> int:
    label = labels.get("species", str(fieldwork.species))
    if not label.isdecimal() and label.upper() not in species_numbers():
        raise UsageError(f"'{label}' is not a BBL species. Give a number or code: 1320 or MALL.")
    return int(label) if label.isdecimal() else species_numbers()[label.upper()]


def _refuse_unwritable(
    histories: CaptureHistories, fieldwork: Fieldwork, calendar: Calendar
) -> None:
    years = histories.years
    never_released = histories.removed & (last_alive(histories) == 2 * histories.first)
    never_released &= (histories.captured > 0).sum(axis=1) == 1
    has_periods = any(PERIOD in labels for labels in histories.groups)
    is_live = histories.resighted.any() or ((histories.captured > 0).sum(axis=1) > 1).any()
    needs = {
        "at least one bird": len(histories.count) > 0,
        "whole numbers of birds": not (histories.count % 1).any(),
        f"occasions a year apart, from a first year of {_FIRST_YEAR} or later": (
            years == tuple(range(years[0], years[-1] + 1))
            and set(histories.intervals) == {1}
            and _FIRST_YEAR <= years[0] <= years[-1] <= _LAST_YEAR
        ),
        "every occasion sampled": not (histories.captured == NOT_SAMPLED).any(),
        "every bird released after banding": not never_released.any(),
        "groups that differ only in age, species, sex (M, F or U), period (pre or post) and band "
        "(standard or reward)": all(
            name in ("age", "species") or value in _LABELS.get(name, ())
            for labels in histories.groups
            for name, value in labels.items()
        ),
        "recoveries alone where there are two banding periods": not (has_periods and is_live),
        "banding months from April on, where post-season birds take February and March": (
            not has_periods or calendar.periods[0][0] > POST_SEASON_MONTHS[-1]
        ),
        "band numbers of nine digits": 0 < fieldwork.first_band <= _LAST_BAND - 2 * histories.birds,
    }
    for need, met in needs.items():
        if not met:
            raise UsageError(f"Exports need {need}. Change that, or write histories instead.")
