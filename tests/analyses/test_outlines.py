import json
import subprocess
import sys
from types import SimpleNamespace

import geopandas
import pytest
import shapely

from bandkit.analyses.outlines import neighbours_of, outlines_for
from bandkit.errors import InputError, UsageError
from bandkit.selection.flyways import SUBDIVISIONS

REGIONS = sorted(SUBDIVISIONS - {"US-AS", "US-GU", "US-MP", "US-UM"})


def study(zones=None, data=None):
    return SimpleNamespace(zones=(zones,) if zones else (), data=data)


@pytest.fixture(scope="module")
def beside():
    return neighbours_of(study(), "region", [*REGIONS, "MX"])


@pytest.fixture
def strata(tmp_path):
    """Three squares in a row, in Albers' projection, with a gap and an overlap of 300 m."""
    edges = [(0, 100_000), (100_300, 200_000), (199_700, 300_000)]
    squares = [shapely.box(west, 2e6, east, 2.1e6) for west, east in edges]
    layer = geopandas.GeoDataFrame({"id": ["A011", "A012", "A021"]}, geometry=squares, crs=5070)
    layer.to_file(tmp_path / "strata.gpkg")
    return f"{tmp_path / 'strata.gpkg'}:id"


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ("US-TN", "AL AR GA KY MO MS NC VA"),
        ("US-MO", "AR IA IL KS KY NE OK TN"),
        ("US-ME", "NH NB QC"),
        ("US-UT", "AZ CO ID NV WY"),
        ("US-AZ", "CA NM NV UT MX"),
        ("US-MI", "IL IN MN OH WI ON"),
        ("US-DC", "MD VA"),
        ("US-AK", "BC YT"),
        ("CA-ON", "MB QC MI MN NY OH PA"),
        ("CA-SK", "AB MB NT MT ND"),
        ("CA-NS", "NB"),
        ("CA-PE", ""),
        ("US-HI", ""),
        ("US-PR", ""),
    ],
)
def test_known_neighbours(beside, region, expected):
    assert sorted(code[-2:] for code in beside[region]) == sorted(expected.split())


def test_every_border_between_states(beside):
    assert all(one in beside[two] and one != two for one in beside for two in beside[one])
    inland = [(a, b) for a in beside for b in beside[a] if a < b and a[:2] == b[:2] == "US"]
    # The graph of the contiguous states and DC has 107 edges. Two more cross lakes, to Michigan.
    assert len(inland) == 107 + 2


def test_only_the_levels_are_neighbours():
    found = neighbours_of(study(), "region", ["US-ND", "US-NE", "US-KS"])
    assert found == {"US-ND": (), "US-NE": ("US-KS",), "US-KS": ("US-NE",)}


def test_flyways_lie_side_by_side():
    found = neighbours_of(study(), "flyway", ["atlantic", "mississippi", "central", "pacific"])
    assert found["atlantic"] == ("mississippi",)
    assert found["central"] == ("mississippi", "pacific")
    assert found["pacific"] == ("central",)


def test_the_narrower_name_takes_a_state_from_its_flyway_and_country():
    zones = "east=atlantic;nh=US-NH;me=US-ME;rest=US;sk=CA-SK;west=pacific"
    found = neighbours_of(study(zones), "zone", ["east", "nh", "me", "rest", "sk", "west"])
    assert found["me"] == ("nh",)
    assert found["sk"] == ("rest", "west")  # Hill County, Montana, reaches east of 110 W
    assert found["rest"] == ("east", "sk", "west")


@pytest.mark.parametrize("label", ["region", "zone"])
def test_a_tables_labels_take_a_files_polygons(strata, label):
    found = neighbours_of(study(strata, "m.csv"), label, ["A011", "a012", "A021"])
    assert found == {"A011": ("a012",), "a012": ("A011", "A021"), "A021": ("a012",)}


@pytest.mark.parametrize(
    ("given", "label", "levels", "error", "message"),
    [
        (study(data="m"), "region", ["A011", "US-MN"], InputError, "A011,.*--zones FILE:ATTRIBUTE"),
        (study(data="m"), "region", ["PA", "KY"], InputError, "PA, KY.*as in US-MN"),
        (study(), "region", ["US", "CA-SK"], InputError, "region US,.*--region"),
        (study("a=MX-SON,US-TX;b=US-AZ"), "zone", ["a", "b"], InputError, "MX-SON, which is in a"),
        (study(data="m"), "zone", ["a", "b"], UsageError, "--zones"),
        (study(), "sex", ["F", "M"], UsageError, "sex has none"),
    ],
)
def test_a_level_without_a_polygon_is_refused(given, label, levels, error, message):
    with pytest.raises(error, match=message):
        neighbours_of(given, label, levels)


def test_a_level_that_the_file_lacks_is_refused(strata):
    with pytest.raises(InputError, match=r"region A099,.*--zones names A011, A012, A021"):
        neighbours_of(study(strata, "m.csv"), "region", ["A011", "A099"])


def test_outlines_are_small_and_of_the_labels_that_matter():
    groups = [{"region": code, "flyway": "central"} for code in [*REGIONS, "US"]]
    outlines = outlines_for(study(), groups, [{"at": {"region": "US-MN"}}])
    assert list(outlines) == ["region"]
    assert list(outlines["region"]) == REGIONS
    assert len(json.dumps(outlines)) < 40_000
    wyoming = shapely.from_wkt(outlines["region"]["US-WY"])
    assert wyoming.bounds == pytest.approx((-111.05, 41, -104.05, 45), abs=0.1)


def test_no_outlines_where_no_polygons_are_known(strata):
    groups, rows = [{"region": "A011"}, {"region": "A012"}], [{"at": {"region": "A011"}}]
    assert outlines_for(study(data="m.csv"), groups, rows) == {}
    assert list(outlines_for(study(strata, "m.csv"), groups, rows)["region"]) == ["A011", "A012"]


def test_nothing_heavy_is_loaded_unless_an_estimate_varies_by_place():
    script = (
        "import sys; from bandkit.analyses.outlines import outlines_for, Study;"
        "print(outlines_for(Study(), [{'region': 'US-MN'}, {'region': 'US-WI'}], [{'at': {}}]),"
        "'shapely' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout == "{} False\n"
