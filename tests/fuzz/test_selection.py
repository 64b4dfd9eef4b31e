"""Damaged settings, study files and polygon files raise nothing but bandkit's own errors.
Each reader must take its undamaged input, and some of the damaged ones.

BANDKIT_FUZZ_SECONDS sets the time for each reader.
"""

import os
import random
import time
from collections import Counter
from contextlib import contextmanager

import geopandas
import numpy as np
import pytest
import shapely

from bandkit.analyses.dataset import load_dataset
from bandkit.analyses.study import Study, load_study
from bandkit.errors import BandkitError
from bandkit.selection.design import CaptureDesign
from bandkit.selection.places.geometry import locate
from bandkit.selection.places.polygons import read_polygons
from bandkit.selection.rules import Selection
from tests.selection.birds import database, messy_birds
from tests.selection.test_settings import STUDY

pytestmark = pytest.mark.slow

PIECES = [
    *"0123456789.-,;:=#/\\\"'[]{} \n\x00é²٣",
    *("all", "none", "null", "true", "NaN", "Infinity", "1e400", "9" * 30, "x" * 300, "[[]]"),
    *("Point", "MultiPolygon", "GeometryCollection", "US-", "central", "2020-01-01"),
]
VALUES = {
    "species": "mall",
    "years": "2000-2003",
    "last_season": "2006",
    "banding_months": "6-9",
    "post_season_months": "12-3",
    "young_codes": "2,4",
    "subadult_codes": "5",
    "sex": "4,5",
    "extra_info": "0,3-4",
    "band_type": "11,W1",
    "flyway": "central,2",
    "region": "US-MN,CA",
    "polygon": "a.shp,b.gpkg#c",
    "exclude_recovery_region": "MX",
    "tolerance_km": "20",
    "recovery_months": "9-4",
    "how_obtained": "0,1",
    "inexact": "both",
    "by": "sex,flyway,region,species,band",
    "secondary_periods": "6-7,8-9",
    "states": "a=US-MN,CA;b=central",
    "zones": "east=US-MN,atlantic;west=central,CA",
    "recovery_areas": "south=mississippi,MX",
}


def rounds():
    rng = random.Random(1)
    end = time.monotonic() + float(os.environ.get("BANDKIT_FUZZ_SECONDS", 60))
    while time.monotonic() < end:
        yield rng


@pytest.fixture
def attempt():
    """Lets bandkit refuse a block's input, and fails the test if it refuses nearly all or none."""
    accepted = Counter()

    @contextmanager
    def block():
        try:
            yield
            accepted[True] += 1
        except BandkitError:
            accepted[False] += 1

    yield block
    assert accepted[False] and accepted[True] > 0.02 * accepted.total(), accepted


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, piece = rng.randrange(len(content) + 1), rng.choice(["", *PIECES])
        if isinstance(content, bytes):
            piece = rng.randbytes(rng.choice([1, 4]))
            content = content[:at] + piece + content[at + len(piece) :]
        else:
            content = content[:at] + piece + content[at + rng.choice([0, 1, 1, 3, 12]) :]
    return content


def test_settings_that_are_accepted_can_be_applied(tmp_path, attempt):
    db = database(tmp_path, messy_birds(seed=3, count=200))
    for name, value in VALUES.items():
        assert Study(**{name: value}).given()
    assert load_dataset(Study(db=db), live=True).histories.birds > 0
    for rng in rounds():
        flags = dict(rng.sample(sorted(VALUES.items()), 5))
        name = rng.choice(list(flags))
        flags[name] = damaged(flags[name], rng)
        with attempt():
            study = Study(db=db, **flags)
            stored = study.section(Selection) | study.section(CaptureDesign)
            assert Study(db=db, **stored).model_dump() == study.model_dump()
            load_dataset(study, live=rng.random() < 0.7, robust=True, with_states=True)


def test_study_files(tmp_path, attempt):
    (tmp_path / "study.toml").write_text(STUDY)
    assert load_study(tmp_path / "study.toml").years == (2000, 2001, 2002)
    for rng in rounds():
        (tmp_path / "study.toml").write_text(damaged(STUDY, rng))
        with attempt():
            load_study(tmp_path / "study.toml")


@pytest.mark.parametrize(("suffix", "crs"), [("geojson", 4326), ("geojson", 5070), ("shp", 5070)])
def test_polygon_files(tmp_path, suffix, crs, attempt):
    shapes = [shapely.box(-96, 45, -93, 48), shapely.box(-93, 45, -90, 48)]
    path = tmp_path / f"zones.{suffix}"
    geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=shapes, crs=4326).to_crs(crs).to_file(
        path
    )
    assert list(read_polygons(path).by_attribute("name")) == ["a", "b"]
    parts = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    for rng in rounds():
        file = rng.choice(list(parts))
        if file.suffix in (".geojson", ".prj"):
            file.write_text(damaged(parts[file].decode(), rng))
        else:
            file.write_bytes(damaged(parts[file], rng))
        with attempt():
            polygons = read_polygons(path)
            named = [polygons.whole(), *polygons.by_attribute("name").values()]
            locate(named, np.array([-94.0, -89.9]), np.array([46.0, 46.0]), 20)
        file.write_bytes(parts[file])
