"""Polygons across 180 degrees or round a pole, and ones too fine for the coordinates."""

import json

import geopandas
import numpy as np
import pytest
import shapely

from bandkit.selection.places.geometry import OUTSIDE, locate
from bandkit.selection.places.polygons import read_polygons
from tests.selection.birds import bird, counted, database, shot

_GRID = np.meshgrid(np.arange(-179.3, 180, 2.0), np.arange(-88.6, 90, 2.0))
LON, LAT = (axis.ravel() for axis in _GRID)


def geojson(folder, *rings):
    closed = [[*ring, ring[0]] for ring in rings]
    (folder / "area.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": closed}))
    return folder / "area.geojson"


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def between(west, south, east, north):
    return ((LON - west) % 360 < (east - west)) & (south < LAT) & (north > LAT)


def inside(path):
    return locate([read_polygons(path).whole()], LON, LAT, 0)[0] != OUTSIDE


@pytest.mark.parametrize(
    ("rings", "expected"),
    [
        ([box(170, 50, -160, 57)], between(170, 50, 200, 57)),
        ([box(-160, 50, 170, 57)], between(170, 50, 200, 57)),
        ([box(170, 50, 200, 57)], between(170, 50, 200, 57)),
        ([box(170, 40, -50, 70)], between(170, 40, 310, 70)),
        ([box(-180, 40, 180, 70)], between(0, 40, 360, 70)),
        (
            [[(170, 50), (180, 50), (-180, 50), (-160, 50), (-160, 57), (170, 57)]],
            between(170, 50, 200, 57),
        ),
        (
            [box(160, 40, -150, 70), box(-174, 50, 176, 60), box(-170, 42, -160, 48)],
            between(160, 40, 210, 70) & ~between(176, 50, 186, 60) & ~between(190, 42, 200, 48),
        ),
        ([[(lon, 60) for lon in (0, 90, 179, -90)]], LAT > 60),
        ([[(lon, -60) for lon in range(180, -181, -30)]], LAT < -60),
        ([[*((lon, 60) for lon in range(-180, 181, 30)), (180, 90), (-180, 90)]], LAT > 60),
    ],
)
def test_edges_go_the_short_way(tmp_path, rings, expected):
    path = geojson(tmp_path, *rings)
    assert (inside(path) == expected).all()
    assert not read_polygons(path).warnings


@pytest.mark.parametrize("ring", [box(-170, 20, 20, 70), box(-179.9, 20, 179.9, 70)])
def test_an_edge_that_may_be_meant_the_long_way_is_warned_of(tmp_path, ring):
    [warning] = read_polygons(geojson(tmp_path, ring)).warnings
    assert warning.code == "polygon-edge-ambiguous"


@pytest.mark.parametrize("centre", [(0, 0), (6e5, -9e5)])
def test_a_projected_ring_round_the_pole(tmp_path, centre):
    ring = shapely.Point(centre).buffer(3e6).difference(shapely.Point(0, 0).buffer(1e6))
    geopandas.GeoSeries([ring], crs=3413).to_file(tmp_path / "arctic.gpkg")
    north = LAT > 0
    points = geopandas.GeoSeries.from_xy(LON[north], LAT[north], crs=4326).to_crs(3413)
    clear = points.distance(ring.boundary).to_numpy() > 1000
    found = inside(tmp_path / "arctic.gpkg")
    assert (found[north] == points.within(ring).to_numpy())[clear].all()
    assert found.any() and not found[~north].any()


def test_one_degree_blocks_that_a_border_crosses(tmp_path):
    def messages(precision, ring, flag="polygon"):
        # Of the box below: 10 are well inside, 6 and 4 on its border, in and out, and 9 far off.
        places = {(46.5, -94.5): 10, (46.5, -95.5): 6, (46.5, -92.5): 4, (40.5, -94.5): 9}
        birds = [
            bird(shot(2000, at=at, precision=precision), at=at, precision=precision)
            for at, number in places.items()
            for _ in range(number)
        ]
        db = database(tmp_path / f"{precision}{ring[0]}{flag}", birds)
        document = counted(db, tolerance_km=0, **{flag: geojson(tmp_path, ring)})
        return [w["message"] for w in document["warnings"] if w["code"] == "coarse-coordinates"]

    fine = box(-95.7, 45, -92.8, 48)
    for precision, flag in ((60, "polygon"), ("", "polygon"), (60, "recovery_polygon")):
        [message] = messages(precision, fine, flag)
        assert message.startswith("50% of the ") and "(10 of 20)" in message
    assert not messages(0, fine)
    assert not messages(60, box(-96, 45, -93, 48))
