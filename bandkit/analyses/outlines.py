"""The polygons of a study's regions, zones and flyways: their neighbours, and their outlines."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bandkit.analyses.study import Study
from bandkit.documents.maps import PLACE_LABELS, Outlines
from bandkit.errors import InputError, UsageError, first_few
from bandkit.selection.design import parse_zones
from bandkit.selection.flyways import FLYWAY_STATES, SUBDIVISIONS

if TYPE_CHECKING:
    from shapely import Geometry

    from bandkit.selection.places.atlas import Atlas

_DETAIL = 500  # steps across the whole map, each about a pixel
_REGION_CODE = re.compile(r"\w\w(-\w+)?")
_GIVE_POLYGONS = "Give polygons with --zones FILE:ATTRIBUTE"


def neighbours_of(study: Study, label: str, levels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """For each level of a group label, the others whose polygons share a border with its own."""
    if label not in PLACE_LABELS:
        raise UsageError(
            f"Neighbours are found from polygons, and {label} has none. "
            f"Use one of {', '.join(PLACE_LABELS)}."
        )
    atlas = _atlas(study, label, levels)
    if atlas is None:
        raise UsageError(
            f"The neighbours of zone {first_few(levels)} are found from their outlines. "
            f"{_GIVE_POLYGONS}, or region lists such as --zones 'north=CA-MB,CA-SK;south=US-ND'."
        )
    names = _names(atlas, levels)
    if missing := [level for level in levels if level not in names]:
        raise InputError(
            f"There is no polygon for {label} {first_few(missing)}, so its neighbours cannot be "
            f"found. {_fix(study, label, atlas, missing)}"
        )
    beside = atlas.neighbours(names.values())
    return {
        level: tuple(other for other in names if names[other] in beside[name])
        for level, name in names.items()
    }


def outlines_for(
    study: Study, groups: Sequence[Mapping[str, str]], estimates: Iterable[Mapping[str, Any]]
) -> Outlines:
    """Outlines for the labels by which a document's estimates vary, where polygons are known."""
    used = {name for row in estimates for name in row["at"]}
    outlines = {}
    for label in (label for label in PLACE_LABELS if label in used):
        levels = list(dict.fromkeys(group[label] for group in groups if label in group))
        # Loading the polygons is slow, and of no use for regions with names of the user's own.
        may_be_known = label != "region" or study.zones or any(map(_REGION_CODE.fullmatch, levels))
        atlas = _atlas(study, label, levels) if len(levels) > 1 and may_be_known else None
        if atlas and (names := _names(atlas, levels)):
            outlines[label] = _simplified({level: atlas.shape(names[level]) for level in names})
    return outlines


def _atlas(study: Study, label: str, levels: Sequence[str]) -> "Atlas | None":
    """The one source that knows most of the levels. Two would not fit together."""
    from bandkit.selection.places.atlas import flyway_atlas, region_atlas, zone_atlas

    atlases = []
    if (zones := study.zones) and (label == "zone" or study.data is not None):
        atlases.append(zone_atlas(parse_zones(zones)))
    if label == "flyway":
        atlases.append(flyway_atlas())
    if label == "region":
        regions = region_atlas()
        if study.data is not None:  # in a user's table, PA is hardly Panama
            places = regions.places.items()
            plain = {code: own for code, own in places if f"US-{code}" not in SUBDIVISIONS}
            regions = replace(regions, places=plain)
        atlases.append(regions)
    return max(atlases, key=lambda atlas: len(_names(atlas, levels)), default=None)


def _names(atlas: "Atlas", levels: Sequence[str]) -> dict[str, str]:
    return {level: name for level in levels if (name := atlas.find(level)) is not None}


def _fix(study: Study, label: str, atlas: "Atlas", missing: list[str]) -> str:
    for name, place in atlas.lacking.items():
        if name.casefold() in map(str.casefold, missing):
            return f"bandkit has no outline of {place}, which is in {name}. {_GIVE_POLYGONS}."
    if label == "zone" or not atlas.is_bundled:
        return (
            f"--zones names {first_few(list(atlas.places))}. Add what is missing, or name the "
            "attribute that holds these labels."
        )
    known = {
        "region": "US states and Canadian provinces, as in US-MN, and of the other countries of "
        "North America, as in MX",
        "flyway": f"{', '.join(FLYWAY_STATES)} and canada",
    }
    fix = f"{_GIVE_POLYGONS}, where the attribute holds these labels"
    if study.data is None:
        fix = f"Choose the others with --{label}, or group by polygons with --zones and --by zone"
    return f"bandkit has outlines of {known[label]}. {fix}."


def _simplified(shapes: Mapping[str, "Geometry"]) -> dict[str, str]:
    import shapely

    corners = shapely.get_coordinates(list(shapes.values()))
    east, north = corners.T
    across = min(east.max() - east.min(), (east % 360).max() - (east % 360).min()) or 360
    step = max(across, north.max() - north.min()) / _DETAIL
    outlines = {}
    for level, shape in shapes.items():
        parts = shapely.get_parts(shape)
        areas = shapely.area(parts)
        # Specks are not seen, unless a place has nothing else.
        kept = shapely.multipolygons(parts[areas >= min(4 * step**2, areas.max() / 4)])
        fine = min(step, math.sqrt(areas.max()) / 4)
        digits = max(0, math.ceil(-math.log10(fine / 2)))
        outlines[level] = shapely.to_wkt(kept.simplify(fine), rounding_precision=digits)
    return outlines
