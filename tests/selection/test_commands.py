"""What `marray` and `histories` print."""

import json

import jsonschema
import pytest

from bandkit.analyses.histories import histories
from bandkit.analyses.marray import marray
from bandkit.analyses.study import Study
from bandkit.cli.main import build_app
from bandkit.errors import InputError, UsageError
from bandkit.files.serialising import json_text
from bandkit.reports.blocks.terminal import table_text
from bandkit.resources import bundled
from tests.selection.birds import bird, caught, cells, database, dropped, messy_birds, seen, shot

STATES = "east=US-MN,US-NY;west=US-ND,CA-SK"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return database(tmp_path_factory.mktemp("commands"), messy_birds(seed=2, count=400))


def test_documents_fit_their_schemas(db, tmp_path):
    study = Study(db=db, by="sex", states=STATES)
    (tmp_path / "m.csv").write_text(marray(study).csv())
    for name, result in (
        ("marray", marray(study)),
        ("marray", marray(Study(data=tmp_path / "m.csv"))),
        ("live_marray", marray(study, live=True)),
        ("histories", histories(study)),
    ):
        schema = json.loads(bundled("schemas", f"{name}.schema.json").read_text())
        jsonschema.validate(json.loads(json_text(result.document)), schema)


def test_years_apply_to_a_data_file_as_to_the_database(db, tmp_path):
    (tmp_path / "m.csv").write_text(marray(Study(db=db, years="2000-2005", last_season=2007)).csv())
    (tmp_path / "h.inp").write_text(histories(Study(db=db, last_season=2007)).inp())
    whole = marray(Study(data=tmp_path / "m.csv")).document
    assert (whole["release_years"][-1], whole["recovery_years"][-1]) == (2005, 2007)
    for flags in ({"years": "2001-2003"}, {"years": "2001-2002", "last_season": 2004}):
        expected = marray(Study(db=db, **flags)).document
        found = marray(Study(data=tmp_path / "m.csv", **flags)).document
        for key in ("release_years", "recovery_years", "groups"):
            assert found[key] == expected[key]
        lost = cells(whole)[0].total() - cells(found)[0].total()
        assert dropped(found["audit"])["years"][0] == lost
        trimmed = histories(Study(data=tmp_path / "h.inp", **flags))
        assert trimmed.csv() == histories(Study(db=db, **flags)).csv()
    with pytest.raises(InputError, match="covers 2000-2007"):
        marray(Study(data=tmp_path / "m.csv", years="1999-2003"))


def test_tables(tmp_path):
    birds = [bird(caught(2001, region="US-ND"), shot(2002, 1)), bird(seen(2000)), bird(year=2001)]
    study = Study(db=database(tmp_path, birds))
    assert marray(study).table().splitlines()[1:5] == [
        "year  released  2000  2001  never",
        "----  --------  ----  ----  -----",
        "2000         2     0     1      1",
        "2001         1           0      1",
    ]
    live = marray(study.updated(states=STATES), live=True).table().splitlines()
    assert live[1:6] == [
        "age now  year  state  released  2001 east  2001 west  dead 2000  dead 2001  never",
        "-------  ----  -----  --------  ---------  ---------  ---------  ---------  -----",
        "adult    2000  east          2          0          1          0          0      1",
        "adult    2001  east          1                                           0      1",
        "adult    2001  west          1                                           1      0",
    ]
    burnham = histories(study.updated(model="burnham"))
    assert burnham.inp().splitlines()[-3:] == ["1011 1;", "1000 1;", "0010 1;"]
    assert dropped(burnham.dataset.audit) == {"not-in-model": (0, 1)}


def test_table_text_keeps_text_as_text():
    rows = [["S[adult]\x1b[2J", 0.5, None], ["two\nlines", float("nan"), 1234567]]
    assert table_text(["name", "x", "n"], rows, digits=2).splitlines()[2:] == [
        "S[adult]\\x1b[2J  0.50",
        "two lines              1234567",
    ]


def test_commands(db, cli, tmp_path):
    (tmp_path / "study.toml").write_text(f"db = '{db}'\nby = 'sex'\nlast_season = 2040\n")
    expected = marray(Study(db=db, by="sex", last_season=2040))
    wide = cli("marray", "--study", "study.toml")
    assert wide.stdout == expected.table()
    assert "Warning [seasons-beyond-data]" in wide.stderr
    written = cli("histories", "--study", "study.toml", "--model", "seber", "--out", "h.inp")
    assert (written.stdout, "Audit" in written.stderr) == ("", True)
    cli("marray", "--data", "h.inp", "--out", "m.csv")
    assert (tmp_path / "m.csv").read_text() == expected.csv()
    assert "no database" in cli("marray", code=3).stderr


@pytest.mark.parametrize("command", ["marray", "histories", "harvest", "status"])
def test_out_never_overwrites_an_input(db, tmp_path, command):
    copy = tmp_path / "database.txt"
    copy.write_bytes(db.read_bytes())
    with pytest.raises(UsageError, match="is an input"):
        build_app([command])([command, "--db", str(copy), "--out", str(copy)])
    assert copy.read_bytes() == db.read_bytes()
