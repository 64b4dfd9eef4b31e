"""Named places as polygons: the bundled regions and flyways, lists of them, or a user's file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache

import shapely

from bandkit.resources import bundled
from bandkit.selection.design import Zones
from bandkit.selection.flyways import FLYWAY_OF_STATE, FLYWAY_STATES, SPLIT_STATES
from bandkit.selection.places.neighbours import borders
from bandkit.selection.places.polygons import read_polygons

# The bundled outlines are of land, and these borders run through the Great Lakes or an estuary.
_WATER_BORDERS = ("US-MI US-IL", "US-MI US-MN", "CA-ON US-OH", "CA-ON US-PA", "US-DE US-NJ")
_ALIASES = {"US-PR": "PR", "US-VI": "VI"}
_MISMATCH = 0.1  # degrees, between the outlines of the flyways and of the states


@dataclass(frozen=True)
class Atlas:
    """Places, each made of pieces. Pieces of no place still keep others apart."""

    pieces: Mapping[str, shapely.Geometry]
    places: Mapping[str, tuple[str, ...]]
    lacking: Mapping[str, str] = field(default_factory=dict)
    """Places that cannot be drawn, each with its member that has no outline."""
    is_bundled: bool = True

    def find(self, level: str) -> str | None:
        """The place's own name. Tables may spell it in another case."""
        alike = [name for name in self.places if name.casefold() == level.casefold()]
        return level if level in self.places else alike[0] if len(alike) == 1 else None

    def shape(self, name: str) -> shapely.Geometry:
        pieces = [self.pieces[piece] for piece in self.places[name]]
        if len(pieces) == 1:
            return pieces[0]
        # Grown and shrunk again, to close the cracks between states.
        grown = shapely.buffer(pieces, _MISMATCH / 2, join_style="mitre")
        return shapely.union_all(grown).buffer(-_MISMATCH / 2, join_style="mitre")

    def neighbours(self, names: Iterable[str]) -> dict[str, set[str]]:
        own = {name: set(self.places[name]) for name in names}
        beside: dict[str, set[str]] = {name: set() for name in own}
        for pair in _bundled_borders() if self.is_bundled else borders(self.pieces):
            holders = {name for name in own if own[name] & pair}
            for name in holders:
                beside[name] |= holders - {name}
        return beside


def region_atlas() -> Atlas:
    """A bare US or CA is no region: it labels birds whose state is not known."""
    codes = dict.fromkeys([*(piece.partition("/")[0] for piece in _pieces()), *_ALIASES])
    return Atlas(_pieces(), {code: _members(code) for code in codes})


def flyway_atlas() -> Atlas:
    return zone_atlas(Zones({**{name: (name,) for name in FLYWAY_STATES}, "canada": ("CA",)}))


def zone_atlas(zones: Zones) -> Atlas:
    if zones.file:
        shapes = read_polygons(zones.file).by_attribute(zones.attribute)
        return Atlas(shapes, {name: (name,) for name in shapes}, is_bundled=False)
    listed = [(place, name) for name, places in zones.lists.items() for place in places]
    # As for birds, the narrower name wins: a state or province, then a flyway, then a country.
    listed.sort(key=lambda pair: ("-" in pair[0], pair[0] in FLYWAY_STATES))
    owner = {piece: name for place, name in listed for piece in _members(place)}
    lacking = {name: place for place, name in listed if not _members(place)}
    places = {name: tuple(piece for piece in owner if owner[piece] == name) for name in zones.lists}
    drawn = {name: own for name, own in places.items() if own and name not in lacking}
    return Atlas(_pieces(), drawn, lacking)


def _members(place: str) -> tuple[str, ...]:
    def names(piece: str) -> tuple[str, ...]:
        region, _, side = piece.partition("/")
        return region, region[:2], side or FLYWAY_OF_STATE.get(region, region)

    return tuple(piece for piece in _pieces() if _ALIASES.get(place, place) in names(piece))


@cache
def _pieces() -> dict[str, shapely.Geometry]:
    """The regions, with those that two flyways share cut in two, as in US-MT/pacific."""
    pieces = _bundled("north_america.geojson", "region")
    flyways = _bundled("flyways.geojson", "flyway")
    states = {state: pieces.pop(state) for state in SPLIT_STATES}
    around = shapely.box(*shapely.total_bounds(list(states.values()))).buffer(1)
    west = (flyways["pacific"] & around).buffer(_MISMATCH) - flyways["central"]
    for state, shape in states.items():
        pieces[f"{state}/pacific"], pieces[f"{state}/central"] = shape & west, shape - west
    return pieces


@cache
def _bundled_borders() -> set[frozenset[str]]:
    return borders(_pieces()) | {frozenset(pair.split()) for pair in _WATER_BORDERS}


def _bundled(file: str, attribute: str) -> dict[str, shapely.Geometry]:
    return read_polygons(bundled("schemas", "places", file)).by_attribute(attribute)
