"""Real exports with known answers."""

import csv
import gzip
import re
from collections import Counter

import numpy as np
import pytest

from bandkit.analyses.dataset import load_dataset
from bandkit.analyses.harvest import harvest
from bandkit.analyses.ingest import ingest
from bandkit.analyses.marray import marray
from bandkit.analyses.study import Study
from bandkit.errors import InputError
from bandkit.histories.reduction import to_marray
from tests.selection.birds import cells, counted, dropped, warned

BRANT = {
    "years": "2000-2019",
    "region": "CA-NU",
    "banding_months": "7-8",
    "young_codes": "none",
    "sex": "4,5",
    "extra_info": "0,1,7,8,18,25",
    "recovery_flyway": "atlantic",
    "recovery_months": "9-3",
    "inexact": "postmark",
    "double_reports": "both",
}
WOODCOCK_REGIONS = {
    "Eastern": {"flyway": "atlantic", "region": "CA-QC,CA-NS,CA-NB,CA-PE"},
    "Central": {"flyway": "mississippi,central", "region": "CA-ON"},
}


def rows_of(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def brant(reference, tmp_path_factory):
    db = tmp_path_factory.mktemp("brant") / "brant.duckdb"
    folder = reference / "brant-gamebirds"
    ingest([folder / "bandings.xlsx", folder / "encounters.csv.gz"], db)
    return Study(db=db, **BRANT)


def test_brant_marray(brant, reference):
    document = marray(brant).document
    [group] = document["groups"]
    expected = rows_of(reference / "brant-gamebirds" / "expected.csv")
    assert document["release_years"] == [int(row["year"]) for row in expected]
    assert group["released"] == [int(row["released"]) for row in expected]
    assert np.diag(group["recoveries"]).tolist() == [int(row["direct"]) for row in expected]
    assert group["summary"] == {
        "releases": 19_210,
        "direct": 781,
        "indirect": 3_504 - 781,
        "known_fate_years": 10_876,
        "known_fate_years_per_year": 10_876 / 20,
        "known_fate_years_per_release": 10_876 / 19_210,
    }
    assert document["totals"]["releases_in"] == 51_046


def test_brant_dead_under_two_bands(brant, reference):
    with gzip.open(
        reference / "brant-gamebirds" / "encounters.csv.gz", "rt", encoding="latin-1"
    ) as text:
        direct = [
            frozenset(
                band.zfill(9)
                for band in re.findall(
                    r"\d{8,9}", f"{row['Band']} {row['other_bands'].replace('-', '')}"
                )
            )
            for row in csv.DictReader(text)
            if (row["B.Region"], row["R.Flyway"], row["How.Obt"], row["Status"])
            == ("40", "1", "1", "3")
            and row["B.Month"] in ("7", "8")
            and row["Age"] in ("1", "5", "6", "7", "8")
            and row["Sex"] in ("4", "5")
            and row["Add.Info"] in ("0", "1", "7", "8", "18", "25")
            and 2000 <= int(row["B.Year"]) <= 2019
            and 9 <= 12 * (int(row["R.Year"]) - int(row["B.Year"])) + int(row["R.Month"]) <= 15
        ]
    assert len(set(direct)) < len(direct) == 781
    for counting, birds in (("both", direct), ("once", set(direct))):
        document = marray(brant.updated(double_reports=counting)).document
        assert document["groups"][0]["summary"]["direct"] == len(birds)
        warned = "dead-under-two-bands" in [warning["code"] for warning in document["warnings"]]
        assert warned == (counting == "both")


def test_brant_count_once_by_default(brant, reference):
    folder = reference / "brant-gamebirds"
    flags = {name: value for name, value in BRANT.items() if name != "double_reports"}
    tables = {name: folder / f"{name}.csv" for name in ("reporting_rates", "harvest")}
    document = harvest(Study(db=brant.db, harvest_correction=0.61, **flags, **tables)).document
    [row] = [row for row in document["rows"] if row["year"] == 2007]
    assert (row["direct"], round(row["lincoln"])) == (44, 180_373)
    assert "dead-under-two-bands" not in warned(document)


def test_brant_recoveries_in_all_seasons(brant):
    assert marray(brant.updated(last_season=2022)).marray.recoveries.sum() == 3_821


@pytest.mark.parametrize("robust", [False, True])
def test_brant_histories_agree_with_the_marray(brant, robust):
    histories = load_dataset(brant, live=True, robust=robust).histories
    found, expected = to_marray(histories), marray(brant).marray
    assert (histories.primaries > 0).sum(axis=1).max() > 2
    np.testing.assert_array_equal(found.released, expected.released)
    np.testing.assert_array_equal(found.recoveries, expected.recoveries)


def test_woodcock_marray_in_every_cell(reference, tmp_path):
    """The authors give release totals in place of a banding export, so one is made from those."""
    folder = reference / "woodcock-gamebirds"
    db = tmp_path / "woodcock.duckdb"
    ingest(folder / "encounters.csv", db)
    with pytest.raises(InputError, match="no bandings"):
        counted(db)
    totals = rows_of(folder / "releases.csv")
    lines = ["Sp. Num.,B Year,B Month,B Region,Age,Sex,Status,Add Info,Count of Birds"]
    for row in totals:
        spring = row["season"] == "spring"
        age = (4 if spring else 2) if row["class"] == "Juvenile" else 1
        place = f"{5 if spring else 8},{44 if row['region'] == 'Eastern' else 49}"
        sex = 5 if row["class"] == "Adult_Female" else 4
        if int(row["n"]):
            lines.append(f"2280,{row['band_year']},{place},{age},{sex},3,0,{row['n']}")
    (tmp_path / "bandings.csv").write_text("\n".join(lines) + "\n")
    ingest(tmp_path / "bandings.csv", db)

    found = Counter()
    classes = {("young",): "Juvenile", ("adult", "M"): "Adult_Male", ("adult", "F"): "Adult_Female"}
    for region, place in WOODCOCK_REGIONS.items():
        for season, months, young in (("spring", "4-6", 4), ("not_spring", "7-9", 2)):
            study = {
                "years": f"1963-{max(row['band_year'] for row in totals)}",
                "banding_months": months,
                "recovery_months": "9-2",
                "extra_info": "0-80,82-88,90-99",
                "unmatched": "keep",
                **place,
                **{f"recovery_{flag}": value for flag, value in place.items()},
            }
            for ages in (
                {"young_codes": young, "adult_codes": "none"},
                {"young_codes": "none", "adult_codes": "1,5,6,8", "sex": "4,5", "by": "sex"},
            ):
                for (*labels, year, died), birds in cells(counted(db, **study, **ages))[1].items():
                    found[str(year), str(died), season, classes[tuple(labels)], region] = birds
    expected = {
        tuple(row.values())[:5]: int(row["n"])
        for row in rows_of(folder / "expected_recoveries.csv")
    }
    assert dict(found) == expected
    assert found.total() == 3_983


def test_hummingbirds_are_457_birds_and_give_no_honest_rates(reference, tmp_path):
    db = tmp_path / "hummingbirds.duckdb"
    ingest(reference / "hummingbird-events" / "events.csv", db)
    everyone = {"banding_months": "1-12", "adult_codes": "0,1,3-8", "status": "all"}
    document = counted(db, **everyone)
    assert document["totals"]["releases_in"] == 457
    assert cells(document)[0].total() == 456
    assert dropped(document["audit"])["died-at-banding"] == (1, 1)
    assert "only-birds-seen-again" in warned(document)
    assert load_dataset(Study(db=db, **everyone), live=True).histories.birds == 456
