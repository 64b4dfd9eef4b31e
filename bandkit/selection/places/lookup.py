"""What a study makes of each place. Python answers once per region and point; SQL joins."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.common import InputFile
from bandkit.documents.provenance import file_input
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.resources import bundled
from bandkit.selection.design import MAX_NAMES, CaptureDesign, Zones, parse_zones
from bandkit.selection.flyways import FLYWAY_OF_STATE, FLYWAY_STATES, SPLIT_STATES, SUBDIVISIONS
from bandkit.selection.rules import Selection
from bandkit.store.queries import literal, one_of, query

if TYPE_CHECKING:
    from shapely import Geometry

    from bandkit.selection.places.polygons import PolygonFile

# The state is known there, and a one-degree block's centre may lie well outside it.
_DIVIDE_TOLERANCE_KM = 200


@dataclass
class Places:
    """The polygons and zones of a study."""

    selection: Selection
    design: CaptureDesign
    shapes: dict[str, list["Geometry"]] = field(default_factory=dict)
    """By use: banding, recovery, state, area or zone."""
    zones: dict[str, Zones] = field(default_factory=dict)
    names: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Of the zones, by use: state, area or zone."""
    inputs: list[InputFile] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    def read(self, path: Path) -> "PolygonFile":
        from bandkit.selection.places.polygons import files_behind, read_polygons

        polygons = read_polygons(path)
        self.inputs += [
            new for new in map(file_input, files_behind(path)) if new not in self.inputs
        ]
        self.warnings += [new for new in polygons.warnings if new not in self.warnings]
        return polygons


def read_places(selection: Selection, design: CaptureDesign) -> Places:
    places = Places(selection, design)
    for use, files in (("banding", selection.polygon), ("recovery", selection.recovery_polygon)):
        if files:
            places.shapes[use] = [places.read(file).whole() for file in files]
    for use, setting in (("state", "states"), ("area", "recovery_areas"), ("zone", "zones")):
        if not (entries := getattr(design, setting)):
            continue
        zones = places.zones[use] = parse_zones(entries)
        places.names[use] = tuple(zones.lists)
        if zones.file:
            named = places.read(zones.file).by_attribute(zones.attribute)
            if len(named) > (most := MAX_NAMES[setting]):
                raise InputError(
                    f"{zones.file} names {len(named):,} {use}s, and the limit is {most}. "
                    "Choose an attribute with fewer values."
                )
            places.names[use], places.shapes[use] = tuple(named), list(named.values())
    return places


def create_places(connection: Connection, places: Places, regions: set[str]) -> None:
    """Create the tables that `placed` joins, for the `regions` that the database holds."""
    selection = places.selection
    rows = [
        f"({literal(region)}, {literal(_flyway_of(region))}::VARCHAR, "
        f"{is_within(region, selection.exclude_recovery_region)})"
        for region in sorted({*regions, "US"})
    ]
    connection.execute(
        "CREATE OR REPLACE TEMP TABLE regions AS "
        f"FROM (VALUES {', '.join(rows)}) AS _(region, flyway_name, excluded)"
    )
    _create_points(connection, places)


def placed(places: Places, records: str) -> str:
    """A query that adds the study's view of each place to the table that `records` names."""
    selection = places.selection
    return query(
        "selection/places",
        records=records,
        banding_place=_verdict(places, "banding", selection.flyway, selection.region),
        recovery_place=_verdict(
            places, "recovery", selection.recovery_flyway, selection.recovery_region
        ),
        state=_zone(places, "state"),
        area=_zone(places, "area"),
        zone=_zone(places, "zone"),
    )


def is_within(region: str, chosen: tuple[str, ...]) -> bool:
    return region in chosen or region[:2] in chosen


def _flyway_of(region: str) -> str | None:
    """None leaves it to the coordinates."""
    if region in SPLIT_STATES:
        return "split"
    if region == "US":
        return None
    return FLYWAY_OF_STATE.get(region, "canada" if region.startswith("CA") else "other")


def _in_regions(chosen: tuple[str, ...]) -> str:
    countries = [code for code in chosen if len(code) == 2]
    return f"({one_of('usable.region', chosen)} OR {one_of('usable.region[:2]', countries)})"


def _in_flyways(chosen: tuple[str, ...]) -> str:
    either_side = ("split",) if {"central", "pacific"} <= set(chosen) else ()
    return one_of("its_flyway", chosen + either_side)


def _verdict(places: Places, use: str, flyways: tuple[str, ...], regions: tuple[str, ...]) -> str:
    polygon = use in places.shapes
    if not (flyways or regions or polygon):
        return "'in'"
    vague = ("unknown", "split") if {"central", "pacific"} & set(flyways) else ("unknown",)
    stateless = {region[:2] for region in regions if region in SUBDIVISIONS}
    cases = (
        (flyways, _in_flyways(flyways), "in"),
        (regions, _in_regions(regions), "in"),
        (polygon, f"points.{use}_near", "near"),
        (polygon, f"points.{use}_shape >= 0", "in"),
        (flyways, "its_flyway = 'canada'", "canada"),
        (flyways, one_of("its_flyway", vague), "missing"),
        (regions, f"usable.region IS NULL OR {one_of('usable.region', stateless)}", "missing"),
        (polygon, "usable.lat IS NULL", "missing"),
    )
    whens = " ".join(f"WHEN {test} THEN '{verdict}'" for used, test, verdict in cases if used)
    return f"CASE {whens} ELSE 'out' END"


def _zone(places: Places, use: str) -> str:
    """A zone's number from 1; NULL outside them all; 1 everywhere if there are no zones."""
    kind = "SMALLINT" if use == "zone" else "TINYINT"
    if use in places.shapes:
        return f"nullif(points.{use}_shape + 1, 0)::{kind}"
    if use not in places.zones:
        return "1::TINYINT"
    # The narrower name wins: a state or province, then a flyway, then a country.
    whens = []
    for number, listed in enumerate(places.zones[use].lists.values(), start=1):
        flyways = tuple(place for place in listed if place in FLYWAY_STATES)
        whens += [
            (0, one_of("usable.region", [place for place in listed if "-" in place]), number),
            (1, _in_flyways(flyways), number),
            (2, _in_regions(tuple(place for place in listed if len(place) == 2)), number),
        ]
    cases = " ".join(f"WHEN {test} THEN {number}" for _, test, number in sorted(whens))
    return f"(CASE {cases} END)::{kind}"


def _create_points(connection: Connection, places: Places) -> None:
    no_state = f"region IS NULL OR {one_of('region', ('US', *SPLIT_STATES))}"
    needed = "true" if places.shapes else no_state
    points = connection.execute(query("selection/distinct_points", needed=needed)).fetchnumpy()
    columns = _locate_all(places, points["lon"], points["lat"])
    connection.register("located", {**points, **columns})
    connection.execute(
        f"""CREATE OR REPLACE TEMP TABLE points AS SELECT *,
            {list(FLYWAY_STATES)}[flyway_shape + 1] AS flyway_name,
            ['central', 'pacific'][side_shape + 1] AS side_of_divide
        FROM located"""
    )
    connection.unregister("located")


def _locate_all(places: Places, longitude: Any, latitude: Any) -> dict[str, Any]:
    from bandkit.selection.places.geometry import locate
    from bandkit.selection.places.polygons import read_polygons

    flyways = list(read_polygons(bundled("schemas", "places", "flyways.geojson")).shapes)
    columns: dict[str, Any] = {}
    for use, shapes in {**places.shapes, "flyway": flyways, "side": flyways[2:]}.items():
        reach = _DIVIDE_TOLERANCE_KM if use == "side" else places.selection.tolerance_km
        columns[f"{use}_shape"], columns[f"{use}_near"] = locate(shapes, longitude, latitude, reach)
    return columns
