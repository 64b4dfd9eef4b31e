"""Polygons that are too fine for coordinates given only to a one-degree block."""

from collections.abc import Iterator

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.selection.places.lookup import Places
from bandkit.store.queries import query

_SHARE_THAT_MATTERS = 0.05
_RELEASES = {"records": "judged_releases", "birds": "birds", "precision": "coordinate_precision"}
_RECOVERIES = {"records": "verdicts", "birds": "1", "precision": "e_precision"}
_USES = {
    "banding": ("--polygon", "banding-place", "birds banded", {**_RELEASES, "e": ""}),
    "state": ("--states", "states", "birds banded", {**_RELEASES, "e": ""}),
    "zone": ("--zones", "zones", "birds banded", {**_RELEASES, "e": ""}),
    "recovery": ("--recovery-polygon", "recovery-place", "recoveries", {**_RECOVERIES, "e": "e_"}),
    "area": ("--recovery-areas", "recovery-areas", "recoveries", {**_RECOVERIES, "e": "e_"}),
}


def coarse_coordinates(connection: Connection, places: Places) -> Iterator[Caution]:
    from bandkit.selection.places.geometry import crosses_block

    for use, shapes in places.shapes.items():
        flag, rule, noun, columns = _USES[use]
        blocks = connection.execute(query("selection/blocks", rule=rule, **columns)).fetchnumpy()
        crossed = blocks["is_coarse"] & crosses_block(shapes, blocks["west"], blocks["south"])
        unsure = int(blocks["birds"][crossed].sum())
        possible = int(blocks["birds"][crossed | blocks["is_kept"]].sum())
        if unsure and unsure >= _SHARE_THAT_MATTERS * possible:
            yield Caution(
                "coarse-coordinates",
                f"{unsure / possible:.0%} of the {noun} in or beside {flag} ({unsure:,} of "
                f"{possible:,}) are placed only to a one-degree block that its border crosses. "
                "Each goes by its block's centre, and may belong on the other side. Draw the "
                "border along whole degrees, name regions, or ask the Lab for finer coordinates.",
            )
