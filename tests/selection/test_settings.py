"""Flags and study files."""

import json
import tomllib
from pathlib import Path

import jsonschema
import pytest

from bandkit.analyses.study import Study, load_study
from bandkit.errors import InputError, UsageError
from bandkit.resources import bundled
from bandkit.selection.design import parse_zones
from bandkit.selection.rules import Selection

STUDY = """\
format_version = 1
preset = "deane2023"
years = "2000-2002"
banding-months = [7, 8]
extra_info = [0, "04"]
polygon = "places/box.gpkg"
recovery_areas = "places/areas.gpkg:name"
model = "kendall"
formula = ["S ~ age"]
seed = 3

[states]
"Prairie côté nord" = ["CA-MB", "ca-sk"]
south = "US-ND,central"
"""


@pytest.mark.parametrize(
    ("name", "spellings", "expected"),
    [
        ("years", ["2000-2002", "2002, 2000,2001", [2000, "2001-2002"]], (2000, 2001, 2002)),
        ("recovery_months", ["11-2", "1,2,11,12", [11, 12, "01-02"]], (11, 12, 1, 2)),
        ("recovery_months", ["7-6"], (7, 8, 9, 10, 11, 12, 1, 2, 3, 4, 5, 6)),
        ("extra_info", ["0,4", "00,04", [0, 4.0], "004,0"], ("00", "04")),
        ("band_type", ["w1,1"], ("01", "W1")),
        ("young_codes", ["none", "NONE", []], ()),
        ("young_codes", ["02,3,4", "2-4"], ("2", "3", "4")),
        ("species", ["mall,01430", ["MALL", 1430]], ("MALL", "1430")),
        ("flyway", ["Central,PACIFIC", ["central flyway", 4]], ("central", "pacific")),
        ("inexact", ["both", "season,postmark"], ("season", "postmark")),
    ],
)
def test_spellings(name, spellings, expected):
    for spelling in spellings:
        selection = Selection(**{name: spelling})
        assert getattr(selection, name) == expected
        assert Selection(**selection.section(Selection)).model_dump() == selection.model_dump()


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"years": "2019-2000"}, "earlier first"),
        ({"years": "2000-19"}, "in full"),
        ({"years": True}, "whole numbers"),
        ({"banding_months": "6-13"}, "1 to 12"),
        ({"banding_months": ""}, "empty"),
        ({"sex": "F"}, "0, 4, 5, 6, 7"),
        ({"young_codes": "2,5"}, "Age code 5 is in both"),
        ({"young_codes": "none", "adult_codes": "none"}, "no bird"),
        ({"flyway": "missisipi"}, "Did you mean 'mississippi'"),
        ({"region": "US-MM"}, "ISO code"),
        ({"region": "US-MN') OR true --"}, "ISO code"),
        ({"how_obtained": "shot"}, "such as 01"),
        ({"how_obtained": "O1"}, "such as 01"),
        ({"by": "age"}, "sex, species, flyway, region"),
        ({"inexact": "none,season"}, "alone"),
        ({"years": "2000-2005", "last_season": 2004}, "before the last banding year"),
        ({"secondary_periods": "6-7,7-8"}, "overlap"),
        ({"states": "a=US-MN;b=US-MN"}, "in both 'a' and 'b'"),
        ({"states": "US-MN,US-ND"}, "north=CA-MB"),
        ({"states": [f"s{n}=MX" for n in range(40)]}, "1 to 26"),
        ({"data": "birds.inp", "sex": "4"}, "--sex cannot apply to --data"),
        ({"data": "birds.inp", "preset": "deane2023"}, "--preset cannot apply"),
        ({"data": "birds.inp", "states": "a=MX"}, "--states cannot apply"),
        ({"first_year": 2000}, "Add --data"),
    ],
)
def test_wrong_settings_are_refused(flags, complaint):
    with pytest.raises(UsageError, match=complaint):
        Study(**flags)


def test_zones():
    lists = {"a": ("US-MN", "US-ND"), "b": ("pacific",)}
    for entries in (["a=US-MN,US-ND", "b=pacific"], ["a=us-mn,US-ND, b=Pacific;"]):
        assert parse_zones(tuple(entries)).lists == lists
    for entry, file, attribute in (
        ("zones.gpkg:name", "zones.gpkg", "name"),
        (r"C:\gis\zones.shp", r"C:\gis\zones.shp", None),
        ("year=2020/zones.shp:id", "year=2020/zones.shp", "id"),
    ):
        zones = parse_zones((entry,))
        assert (zones.file, zones.attribute) == (Path(file), attribute)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_flags_override_the_file_which_overrides_the_preset(tmp_path, encoding):
    (tmp_path / "study.toml").write_text(STUDY, encoding=encoding, newline="\r\n")
    study = load_study(tmp_path / "study.toml", years="2001", seed=None)
    assert (study.years, study.banding_months, study.seed) == ((2001,), (7, 8), 3)
    assert (study.extra_info, study.flyway) == (("00", "04"), ("central", "mississippi"))
    assert study.polygon == (tmp_path / "places" / "box.gpkg",)
    assert parse_zones(study.recovery_areas).file == tmp_path / "places" / "areas.gpkg"
    assert parse_zones(study.states).lists == {
        "Prairie côté nord": ("CA-MB", "CA-SK"),
        "south": ("US-ND", "central"),
    }


@pytest.mark.parametrize(
    ("text", "error", "complaint"),
    [
        ("yeers = 2000", UsageError, "Did you mean 'years'"),
        ("years = 20", UsageError, "study.toml: --years"),
        ("format_version = 2", InputError, "Upgrade bandkit"),
    ],
)
def test_wrong_study_files(tmp_path, text, error, complaint):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(error, match=complaint):
        load_study(tmp_path / "study.toml")


def test_study_schema():
    schema = json.loads(bundled("schemas", "study.schema.json").read_text())
    keys = {key.replace("-", "_") for key in schema["properties"]}
    assert keys == {"format_version", *Study.model_fields}, "run make docs"
    jsonschema.validate(tomllib.loads(STUDY), schema)
    for wrong in ({"yeers": 2000}, {"model": "cormack"}, {"seed": "three"}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, schema)
