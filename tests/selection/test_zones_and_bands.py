"""Zones, kinds of band and subadults as groups."""

import json

import pytest

import bandkit
from bandkit.errors import InputError, UsageError
from tests.jobs.project import MLE, Project, analysis
from tests.selection.birds import bird, caught, cells, counted, database, dropped, shot, warned


def squares(path, corners):
    """One-degree squares by name, each from its south-west corner. `code` names them otherwise."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "code": name.upper()},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1], [x, y]]],
            },
        }
        for name, (x, y) in corners.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return f"{path}:name"


def test_two_hundred_zones_from_polygons(tmp_path):
    corners = {f"O'Hare {{{n:03}}}": (-110 + n % 20, 35 + n // 20) for n in range(200)}
    birds = [
        bird(*later, at=(y + 0.25, x + 0.25))
        for x, y in corners.values()
        for later in ([shot(2000)], [], [])
    ]
    birds += [bird(shot(2000), at=(60.25, -100.25)), bird(precision=12)]
    db = database(tmp_path, birds, "gamebirds")
    document = counted(db, zones=squares(tmp_path / "zones.geojson", corners))
    assert cells(document) == (
        {("adult", name, 2000): 3 for name in corners},
        {("adult", name, 2000, 2000): 1 for name in corners},
    )
    assert dropped(document["audit"]) == {"zones": (1, 1), "zone-place-missing": (1, 0)}
    assert document["provenance"]["selection"]["by"] == ["zone"]
    assert document["provenance"]["inputs"][-1]["path"].endswith("zones.geojson")
    with pytest.raises(InputError, match="201 zones, and the limit is 200"):
        counted(db, zones=squares(tmp_path / "more.geojson", corners | {"one more": (0, 0)}))


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        ({"zones": "north=US-MN"}, ("B Region",)),
        ({"by": "band"}, ("Add Info",)),
    ],
)
def test_encounters_that_cannot_be_sorted_are_refused(tmp_path, flags, columns):
    birds = [bird(shot(2000)), bird(), bird(info=3)] * 20
    db = database(tmp_path, birds, "gamebirds", without={0: (), 1: columns})
    with pytest.raises(InputError, match="cannot be tested on 20 encounters"):
        counted(db, **flags)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"by": "zone"}, "needs --zones"),
        ({"by": "band", "extra_info": "00,04"}, "--extra-info 00,04,03"),
        ({"by": "band", "preset": "deane2023"}, "--preset deane2023"),
        ({"data": "birds.csv", "zones": "a=MX", "by": "zone,sex"}, "--by cannot apply"),
    ],
)
def test_wrong_settings_are_refused(flags, complaint):
    with pytest.raises(UsageError, match=complaint):
        bandkit.Study(**flags)


def test_with_a_data_file_zones_are_outlines(tmp_path):
    zones, data = squares(tmp_path / "z.geojson", {"a": (0, 0), "b": (1, 0)}), tmp_path / "m.csv"
    for column in ("zone", "Region"):
        data.write_text(f"{column},year,released,2000\na,2000,10,1\nb,2000,20,3\n")
        document = bandkit.marray(bandkit.Study(data=data, zones=zones)).document
        assert cells(document)[0] == {("adult", "a", 2000): 10, ("adult", "b", 2000): 20}
        assert len(document["provenance"]["inputs"]) == 2
    data.write_text("sex,year,released,2000\nF,2000,10,1\n")
    with pytest.raises(UsageError, match="has neither"):
        bandkit.marray(bandkit.Study(data=data, zones=zones))


def test_changed_zones_rerun_a_job(tmp_path):
    project, file = Project(tmp_path), tmp_path / "zones.geojson"
    (tmp_path / "m.csv").write_text("zone,year,released,2000,2001\na,2000,99,9,4\na,2001,99,0,8\n")

    def run(attribute, **corners):
        squares(file, corners)
        zones = f'zones = "zones.geojson:{attribute}"'
        project.write(
            analysis("counts", "marray", zones),
            analysis("table", "fit", MLE, zones, 'data = "m.csv"', "use_selection = false"),
        )
        return {name for name, status in project.run().items() if status == "done"}

    assert run("name", a=(-95.5, 45.5)) == {"counts", "table"}
    assert run("name", a=(-95.5, 45.5)) == set()
    assert run("name", a=(-95.4, 45.5)) == {"counts", "table"}
    assert run("code", a=(-95.4, 45.5)) == {"counts", "table"}


def test_harvest_takes_every_reward_band_as_reported(tmp_path):
    birds = [bird(*[shot(2000)] * (n < 10), info=4) for n in range(200)]
    birds += [bird(*[shot(2000)] * (n < 10), info=3) for n in range(100)]
    (tmp_path / "rates.csv").write_text("year,reporting_rate,se\n2000,0.5,0.01\n")
    (tmp_path / "harvest.csv").write_text("year,harvest,se\n2000,1000,0\n")
    tables = {"reporting_rates": tmp_path / "rates.csv", "harvest": tmp_path / "harvest.csv"}
    study = bandkit.Study(db=database(tmp_path, birds), by="band", **tables)
    document = bandkit.estimate_harvest(study).document
    rates = {row["labels"]["band"]: row["harvest_rate"] for row in document["rows"]}
    assert rates == pytest.approx({"standard": 0.1, "reward": 0.1})
    assert document["pooled"][0]["harvest_rate"] == pytest.approx(0.1)
    assert document["reward_bands"][0]["reporting_rate"] == pytest.approx(0.5)
    assert not warned(document) & {"reward-bands-included", "reward-bands-unused"}


def test_a_harvest_table_may_be_split_by_zone(tmp_path):
    birds = [
        bird(*[shot(2000)] * (n < 9), region=at) for n in range(99) for at in ("US-MN", "US-ND")
    ]
    (tmp_path / "rates.csv").write_text("year,reporting_rate,se\n2000,0.5,0\n")
    (tmp_path / "harvest.csv").write_text("year,zone,harvest,se\n2000,a,99,0\n2000,b,199,0\n")
    tables = {"reporting_rates": tmp_path / "rates.csv", "harvest": tmp_path / "harvest.csv"}
    study = bandkit.Study(db=database(tmp_path, birds), zones="a=US-MN;b=US-ND", **tables)
    rows = bandkit.estimate_harvest(study).document["rows"]
    # Chapman: (99 + 1) (harvest + 1) 0.5 / (9 + 1) - 1
    assert [row["lincoln"] for row in rows] == pytest.approx([499, 999])


def test_subadults_grow_up_in_a_live_marray_and_leave_vulnerability_alone(tmp_path):
    birds = [bird(caught(2001), caught(2002), age=age) for age in (2, 5, 6)]
    birds += [bird(*[shot(2000)] * (n < age), age=age) for age in (2, 5, 6) for n in range(19)]
    study = bandkit.Study(db=database(tmp_path, birds), subadult_codes=5, last_season=2002)
    groups = bandkit.marray(study, live=True).document["groups"]
    ages = [sorted((r["year"], r["age"]) for r in group["releases"]) for group in groups]
    assert [[age for _, age in own] for own in ages] == [
        ["young", "subadult", "adult"],
        ["subadult", "adult", "adult"],
        ["adult", "adult", "adult"],
    ]
    [row] = bandkit.estimate_harvest(study).document["vulnerability"]
    assert row["vulnerability"] == pytest.approx(2 / 6)
