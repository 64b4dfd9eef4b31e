"""An encounter export that lacks a column or a year which the bandings have."""

import pytest

from bandkit.analyses.marray import marray
from bandkit.analyses.study import Study
from bandkit.errors import InputError
from tests.exports.samples import codes, encounter, grouped, load, save

PLACE = ("B Region", "GISBLat", "GISBLong")


@pytest.mark.parametrize(
    ("lacking", "flags"),
    [
        (("Sex",), {"by": "sex"}),
        (("Sex",), {"sex": "0,4"}),
        (PLACE, {"by": "region"}),
        (PLACE, {"by": "flyway"}),
    ],
)
def test_its_birds_do_not_pass_for_ones_of_unknown_sex_or_place(tmp_path, lacking, flags):
    unknown = grouped(50, Sex="0", **dict.fromkeys(PLACE, ""))
    shot = {name: cell for name, cell in encounter(1).items() if name not in lacking}
    db = tmp_path / "a.duckdb"
    load(db, save(tmp_path / "b.csv", [grouped(50), unknown]), save(tmp_path / "e.csv", [shot]))
    with pytest.raises(InputError, match=r"1 encounters, because .*e.csv has no column"):
        marray(Study(db=db, **flags))
    assert marray(Study(db=db)).document["groups"][0]["recoveries"] == [[1]]


def test_a_blank_cell_is_an_unknown_sex(tmp_path):
    db = tmp_path / "a.duckdb"
    bandings = save(tmp_path / "b.csv", [grouped(50), grouped(5, Sex="")])
    load(db, bandings, save(tmp_path / "e.csv", [encounter(1, Sex="")]))
    groups = marray(Study(db=db, by="sex")).document["groups"]
    assert {group["labels"]["sex"]: group["recoveries"] for group in groups} == {
        "F": [[0]],
        "U": [[1]],
    }


@pytest.mark.parametrize(("released", "warned"), [(400, True), (20, False)])
def test_a_large_cohort_without_encounters_is_flagged(tmp_path, released, warned):
    db = tmp_path / "a.duckdb"
    bandings = save(tmp_path / "b.csv", [grouped(released, 2001), grouped(400, 2002)])
    load(db, bandings, save(tmp_path / "e.csv", [encounter(n, 2002) for n in range(1, 41)]))
    assert ("cohorts-never-seen" in codes(marray(Study(db=db)).document)) == warned
