"""Where and when simulated birds are banded, shot and seen."""

import json
from dataclasses import dataclass

import numpy as np
import polars as pl
import shapely

from bandkit.errors import UsageError, did_you_mean
from bandkit.exports.codes import region_codes
from bandkit.resources import bundled
from bandkit.selection.flyways import FLYWAY_OF_STATE, FLYWAY_STATES

_BREEDING = "CA-SK CA-MB US-ND CA-AB US-SD US-MN CA-ON US-WI US-MI US-NY CA-QC US-ME US-IA"
_WINTERING = "US-AR US-LA US-TX US-MO US-MS US-OK US-KS US-IL US-TN US-NE US-AL US-KY US-NC"
_MORE = "US-MD US-VA US-SC US-GA US-FL US-PA US-OH US-IN US-CA US-OR US-WA US-ID US-UT"
_PRAIRIES = {"CA-SK": (51.0, -106.0), "CA-MB": (50.0, -99.5), "CA-AB": (52.0, -112.5)}
POST_SEASON_MONTHS = (2, 3)
"""The simulated hunting season closes in January."""
_FLYWAY_CODES = {name: code for code, name in enumerate(FLYWAY_STATES, start=1)}


@dataclass(frozen=True)
class FieldSite:
    """An ISO region, or the part of it near a point."""

    region: str
    name: str = ""
    """The capture state or recovery area that it belongs to, if the histories have any."""
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True)
class Fieldwork:
    """What an export records and a capture history does not. The defaults suit prairie ducks."""

    species: int = 1320
    banding_months: tuple[int, ...] = ()
    """Shared out in order among the secondary occasions. By default one each, up to August."""
    banding_places: tuple[FieldSite, ...] = ()
    recovery_places: tuple[FieldSite, ...] = ()
    first_band: int = 190_700_001


@dataclass(frozen=True)
class Calendar:
    """Months count from January of the occasion's year, so 13 is the next January."""

    periods: tuple[tuple[int, ...], ...]
    hunting: tuple[int, ...]
    watching: tuple[int, ...]


def calendar_of(months: tuple[int, ...], secondaries: int) -> Calendar:
    last = max(8, secondaries) if secondaries != 4 else 9
    months = months or tuple(range(last - secondaries + 1, last + 1))
    consecutive = months == tuple(range(months[0], months[-1] + 1))
    if not consecutive or months[0] < 1 or months[-1] > 11 or len(months) < secondaries:
        raise UsageError(
            f"Exports need a banding month for each of {secondaries} secondary occasions, in a "
            f"row between January and November, not {', '.join(map(str, months))}. "
            "Give other months, or write histories."
        )
    between = range(months[-1] + 1, months[0] + 12)
    return Calendar(
        periods=tuple(tuple(part.tolist()) for part in np.array_split(months, secondaries)),
        hunting=tuple(month for month in between if 10 <= month <= 13),
        watching=tuple(month for month in between if 10 <= month <= 17),
    )


def places_by_name(
    given: tuple[FieldSite, ...], names: tuple[str, ...], *, breeding: bool
) -> list[list[FieldSite]]:
    """The places of each state or area; one list for all if there are none."""
    regions = f"{_BREEDING if breeding else _WINTERING} {_MORE}".split()
    if not names:
        return [list(given or map(_usual_place, regions[: 3 if breeding else 10]))]
    given = given or tuple(map(_usual_place, regions, names))
    places = [[place for place in given if place.name == name] for name in names]
    for name, own in zip(names, places, strict=True):
        if not own:
            raise UsageError(f"Exports need a region for '{name}'. Give it a place of its own.")
    return places


def _usual_place(region: str, name: str = "") -> FieldSite:
    return FieldSite(region, name, *_PRAIRIES.get(region, ()))


def draw_sites(places: list[list[FieldSite]], each: int, rng: np.random.Generator) -> pl.DataFrame:
    """`each` ten-minute blocks for each list of places, in turn."""
    features = json.loads(bundled("schemas", "places", "north_america.geojson").read_bytes())
    outlines = {f["properties"]["region"]: f["geometry"] for f in features["features"]}
    numbers = {code: number for number, code in reversed(region_codes().items())}
    sites = []
    for own in places:
        for place, share in zip(own, np.array_split(range(each), len(own)), strict=True):
            if place.region not in outlines.keys() & numbers.keys():
                hint = did_you_mean(place.region, outlines.keys() & numbers.keys())
                raise UsageError(f"'{place.region}' is not a North American ISO region.{hint}")
            outline = shapely.geometry.shape(outlines[place.region])
            sites += [
                (place.region, numbers[place.region], _flyway_code(place.region), *point)
                for point in _blocks(place, outline, len(share), rng)
            ]
    return pl.DataFrame(sites, ["region", "region_code", "flyway", "lon", "lat"], orient="row")


def _blocks(
    place: FieldSite, outline: shapely.Geometry, count: int, rng: np.random.Generator
) -> list[list[float]]:
    west, south, east, north = outline.bounds
    if place.latitude is not None and place.longitude is not None:
        west, east = place.longitude - 0.75, place.longitude + 0.75
        south, north = place.latitude - 0.5, place.latitude + 0.5
    across, up = (
        np.arange(np.floor(a * 6), b * 6) + 0.5 for a, b in ((west, east), (south, north))
    )
    centres = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2) / 6
    inside = centres[shapely.contains_xy(outline, centres)]
    if not len(inside):
        raise UsageError(
            f"{place.region} has no land near {place.latitude}, {place.longitude}. "
            "Check the region, and that the longitude is negative."
        )
    return rng.choice(inside, count).round(5).tolist()


def _flyway_code(region: str) -> int:
    """As the Lab codes it: Alaska is 5, Canada 6, and the four split states are Central."""
    if region == "US-AK":
        return 5
    if region.startswith("US-"):
        return _FLYWAY_CODES[FLYWAY_OF_STATE.get(region, "central")]
    return 6 if region.startswith("CA-") else 7
