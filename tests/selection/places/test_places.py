"""Flyways, polygons and their tolerance."""

import csv
import json
import zipfile

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

from bandkit.errors import InputError
from bandkit.resources import bundled
from bandkit.selection.places.geometry import OUTSIDE, locate
from bandkit.selection.places.polygons import files_behind, read_polygons
from tests.selection.birds import bird, cells, counted, database, dropped, shot, warned

BOX = shapely.box(-96, 45, -93, 48)
# Inside, on the edge, 11 km and 33 km to the north, and far away.
AROUND_THE_BOX = [(46, -94), (48, -94), (48.1, -94), (48.3, -94), (30, -90)]


def layer(*shapes, **attributes):
    return geopandas.GeoDataFrame(attributes, geometry=list(shapes), crs=4326)


@pytest.fixture(scope="module")
def around_the_box(tmp_path_factory):
    birds = [bird(at=at) for at in AROUND_THE_BOX]
    birds += [bird(shot(2000, at=at)) for at in AROUND_THE_BOX]
    birds.append(bird(precision=12))
    return database(tmp_path_factory.mktemp("box"), birds)


def test_flyway_from_state_then_coordinates(tmp_path):
    birds = [
        bird(region="US-MN", at=(47.5, -100.5)),  # the state settles it
        bird(region="US-MT", at=(46.87, -113.99)),  # Missoula
        bird(region="US-MT", at=(45.78, -108.5)),  # Billings
        bird(region="US-MT", at=(49.4, -106.5)),  # a block centred in Canada
        bird(region="US-MT", precision=12),
        bird(region="US", at=(39.36, -74.35)),  # at sea off Atlantic City
        bird(region="US", at=(52.85, 173.2)),  # Attu, beyond 180 degrees
        bird(region="US"),
        bird(region="CA-SK"),
        bird(region="MX"),
    ]
    db = database(tmp_path, birds)
    released = cells(counted(db, by="flyway"))[0]
    assert {flyway: count for (_, flyway, _), count in released.items()} == {
        "mississippi": 1,
        "pacific": 2,
        "central": 2,
        "atlantic": 1,
        "unknown": 2,
        "canada": 1,
        "other": 1,
    }
    document = counted(db, flyway="central")
    assert dropped(document["audit"]) == {
        "banding-place-missing": (2, 0),
        "banding-flyway-canada": (1, 0),
        "banding-place": (5, 0),
    }
    assert "--region" in next(r for r in document["audit"] if "canada" in r["rule"])["description"]
    assert counted(db, flyway="central,pacific")["totals"]["releases_kept"] == 5
    assert counted(db, flyway="central", region="CA")["totals"]["releases_kept"] == 3


def test_bundled_flyways_hold_known_towns():
    towns = {
        "atlantic": [(-80.0, 40.44), (-81.38, 28.54)],
        "mississippi": [(-93.27, 44.98), (-86.8, 33.52)],
        "central": [(-104.99, 39.74), (-104.82, 41.14), (-106.65, 35.08), (-97.74, 30.27)],
        "pacific": [(-108.55, 39.06), (-110.76, 43.48), (-108.74, 35.53), (-147.72, 64.84)],
    }
    flyways = read_polygons(bundled("schemas", "places", "flyways.geojson")).by_attribute("flyway")
    for name, points in towns.items():
        assert flyways[name].contains(shapely.MultiPoint(points))


def test_bundled_flyways_agree_with_the_labs_codes(reference):
    with (reference / "woodcock-gamebirds" / "encounters.csv").open(newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["R Flyway"] in ("1", "2", "3", "4")]
    x, y, code = np.array(
        [[row["GISRLong"], row["GISRLat"], row["R Flyway"]] for row in rows if row["GISRLat"]],
        dtype=float,
    ).T
    flyways = list(read_polygons(bundled("schemas", "places", "flyways.geojson")).shapes)
    assert (locate(flyways, x, y, 20)[0] + 1 == code).mean() > 0.99


def save(folder, form):
    box = layer(BOX.segmentize(0.01), name=["box"])
    if form.endswith(".zip"):
        box.to_file(folder / "box.shp")
        with zipfile.ZipFile(folder / form, "w") as archive:
            for part in ("shp", "shx", "dbf", "prj"):
                archive.write(folder / f"box.{part}", f"box.{part}")
    elif form.startswith("utf"):
        (folder / form).write_text(box.to_json(), encoding=form.partition(".")[0])
    elif form.endswith(".kml"):
        box.to_file(folder / form, driver="KML")
    elif form == "bare.json":
        (folder / form).write_text(shapely.to_geojson(BOX))
    else:
        crs = form.partition(".")[0]
        (box.to_crs(int(crs)) if crs.isdigit() else box).to_file(folder / form)
    return folder / form


@pytest.mark.parametrize(
    "form",
    [
        *("box.geojson", "bare.json", "utf-8-sig.geojson", "utf-16.geojson", "3857.geojson"),
        *("5070.shp", "26915.gpkg", "4269.fgb", "box.kml", "box.zip", "Québec [1], #2.gpkg"),
    ],
)
def test_any_format_and_crs(around_the_box, tmp_path, form):
    document = counted(around_the_box, polygon=str(save(tmp_path, form)))
    assert dropped(document["audit"]) == {"banding-place": (2, 0), "banding-place-missing": (1, 0)}
    assert any(entry["path"].endswith(form) for entry in document["provenance"]["inputs"])


def test_tolerance_is_counted(around_the_box, tmp_path):
    box = save(tmp_path, "box.geojson")
    for tolerance, near in ((0, 0), (20, 1), (40, 2)):
        document = counted(
            around_the_box, polygon=box, recovery_polygon=box, tolerance_km=tolerance
        )
        assert [counts.total() for counts in cells(document)] == [7 + near, 2 + near]
        assert [row["kept_by_tolerance"] for row in document["audit"] if len(row) > 4] == [near] * 2
    document = counted(around_the_box, polygon=box, region="US-MN")
    assert [row["kept_by_tolerance"] for row in document["audit"] if len(row) > 4] == [0]


@pytest.mark.parametrize("latitude", [20.1, 45.1, 72.1])
def test_tolerance_is_a_distance_on_the_ground(latitude):
    speck = shapely.Point(179.9, latitude).buffer(1e-5)
    bearings = np.arange(0.0, 360, 15)
    start = np.full_like(bearings, 179.9), np.full_like(bearings, latitude)
    for km, expected in ((19.7, 0), (20.3, OUTSIDE)):
        x, y, _ = pyproj.Geod(ellps="WGS84").fwd(*start, bearings, np.full_like(bearings, km * 1e3))
        assert set(locate([speck], x, y, 20)[0]) == {expected}


def test_a_border_goes_to_the_first_shape_and_a_gap_to_the_nearest():
    shapes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1), shapely.box(2.1, 0, 3, 1)]
    found, near = locate(shapes, np.array([1, 1.05, 2.02, 2.08]), np.full(4, 0.5), 20)
    assert (found.tolist(), near.tolist()) == ([0, 1, 1, 2], [False, False, True, True])


def test_a_projected_polygon_across_180_degrees(tmp_path):
    corners = layer(*shapely.points([(178, 51), (-178, 51), (-178, 53), (178, 53)])).to_crs(3338)
    aleutians = geopandas.GeoSeries([shapely.Polygon(list(corners.geometry))], crs=3338)
    aleutians.to_file(tmp_path / "aleutians.gpkg")
    shape = read_polygons(tmp_path / "aleutians.gpkg").whole()
    found, _ = locate([shape], np.array([179.0, -179, -100]), np.full(3, 52.0), 0)
    assert found.tolist() == [0, 0, OUTSIDE]


def test_invalid_polygons_are_mended(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    overlapping = shapely.MultiPolygon([shapely.box(5, 0, 7, 1), shapely.box(6, 0, 8, 1)])
    layer(bow_tie, overlapping, shapely.Point(0, 0), None).to_file(tmp_path / "odd.geojson")
    polygons = read_polygons(tmp_path / "odd.geojson")
    assert polygons.whole().area == pytest.approx(2 + 3)
    assert [warning.code for warning in polygons.warnings] == ["polygon-features-ignored"]


def test_a_lost_prj(around_the_box, tmp_path):
    for form in ("4326.shp", "5070.shp"):
        save(tmp_path, form).with_suffix(".prj").unlink()
    assert "polygon-without-crs" in warned(counted(around_the_box, polygon=tmp_path / "4326.shp"))
    with pytest.raises(InputError, match=r"\.prj"):
        read_polygons(tmp_path / "5070.shp")


def test_one_layer_of_several_must_be_named(tmp_path):
    layer(shapely.box(0, 0, 1, 1)).to_file(tmp_path / "two.gpkg", layer="other")
    layer(BOX).to_file(tmp_path / "two.gpkg", layer="study")
    with pytest.raises(InputError, match="layers other, study"):
        read_polygons(tmp_path / "two.gpkg")
    assert read_polygons(tmp_path / "two.gpkg#study").whole().equals(BOX)


def collection(shape):
    return json.dumps({"features": [{"geometry": shapely.geometry.mapping(shape)}]})


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("missing.shp", None, "no polygon file"),
        ("empty.geojson", "", "empty"),
        ("cut.geojson", collection(BOX)[:-20], "Cannot read"),
        ("junk.gpkg", "junk", "Cannot read"),
        ("table.csv", "a,b\n1,2\n", "no polygons"),
        ("point.geojson", collection(shapely.Point(0, 0)), "no polygons"),
        ("nan.geojson", collection(BOX).replace("-93.0", "1e400"), "on no map"),
        ("null.geojson", collection(BOX).replace("-96.0", "null"), "feature 1 is not valid"),
        ("swapped.geojson", collection(shapely.box(45, -96, 48, -93)), "in that order"),
    ],
)
def test_unusable_files_are_refused(tmp_path, name, text, complaint):
    if text is not None:
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_polygons(tmp_path / name)


def test_attributes(tmp_path):
    path = tmp_path / "zones.gpkg"
    layer(BOX, BOX, BOX, Zone=["b", "a", "b"], id=[2.0, 1.0, None]).to_file(path)
    polygons = read_polygons(path)
    assert list(polygons.by_attribute("zone")) == ["a", "b"]
    for attribute, complaint in (("zones", "mean 'Zone'"), (None, "Zone, id"), ("id", "feature 3")):
        with pytest.raises(InputError, match=complaint):
            polygons.by_attribute(attribute)


@pytest.mark.parametrize(
    ("encoding", "named"), [("utf-8", None), ("cp1252", None), ("cp1252", "UTF-8")]
)
def test_zone_names_survive_a_lost_or_wrong_code_page(tmp_path, encoding, named):
    layer(BOX, région=["Québec"]).to_file(tmp_path / "zones.shp", encoding=encoding)
    (tmp_path / "zones.cpg").unlink()
    if named:
        (tmp_path / "zones.cpg").write_text(named)
    assert list(read_polygons(tmp_path / "zones.shp").by_attribute("région")) == ["Québec"]


def test_geoparquet(tmp_path):
    path = tmp_path / "zones.parquet"
    layer(BOX, zone=["Que\u0301bec"]).to_crs(3857).to_parquet(path)
    assert read_polygons(path).by_attribute("zone")["Québec"].bounds == pytest.approx(BOX.bounds)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="as GeoParquet"):
        read_polygons(path)


def test_a_shapefile_in_capitals_has_its_companions_among_the_inputs(tmp_path):
    names = ["A.SHP", "A.CPG", "A.DBF", "A.PRJ"]
    for name in (*names, "A.TXT", "B.DBF"):
        (tmp_path / name).touch()
    assert [file.name for file in files_behind(tmp_path / "A.SHP")] == names
