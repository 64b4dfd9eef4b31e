"""An unfinished season and a cohort without encounters show in every form of every result."""

import csv
import io
import re
from collections import Counter

import pytest

from bandkit.analyses.compare import compare
from bandkit.analyses.fit import fit
from bandkit.analyses.harvest import harvest
from bandkit.analyses.histories import histories
from bandkit.analyses.marray import marray
from bandkit.analyses.status import status
from bandkit.analyses.study import Study
from bandkit.checks.options import CompareOptions
from bandkit.errors import InputError
from bandkit.reports.results.coverage_text import coverage_text
from tests.selection import naive
from tests.selection.coverage.studies import exported, whole_study, with_encounters

SEASON = "Incomplete: season 2004 is unfinished in the export."
COHORT = "Incomplete: the export lacks encounters of birds banded as young in 2001."
BIRDS = with_encounters(
    whole_study("marks", 3000),
    lambda bird, event: (
        naive.date(event) <= (2004, 11, 20) and (bird.age, bird.banded.year) != (2, 2001)
    ),
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(db=exported(tmp_path_factory.mktemp("marks"), BIRDS, "gamebirds"))


def marked(text):
    return [row for row in csv.DictReader(io.StringIO(text)) if row["incomplete"]]


@pytest.mark.parametrize("live", [False, True])
def test_marray(study, live):
    result = marray(study, live=live)
    assert result.document["incomplete"] == [
        {"reason": "no-encounters", "year": 2001, "labels": {"age": "young"}},
        {"reason": "unfinished", "year": 2004, "labels": None},
    ]
    young, adult, *_ = result.table().split("\n\n")
    assert set(re.findall(r"\d+\*", young)) == {"2001*", "2004*"}
    assert re.findall(r"\d+\*", adult) == ["2004*"]
    assert f"* {COHORT}\n* {SEASON}\n" in result.table()
    assert result.csv().endswith(f"# {COHORT}\n# {SEASON}\n")


def test_marked_files_read_back_the_same_and_repeat_the_warnings(study, tmp_path):
    counted, written = marray(study), histories(study)
    assert SEASON in written.table()
    files = {"marray.csv": counted.csv(), "birds.csv": written.csv(), "birds.inp": written.inp()}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
        document = marray(Study(data=tmp_path / name)).document
        assert document["groups"] == counted.document["groups"]
        warnings = {warning["code"]: warning["message"] for warning in document["warnings"]}
        assert SEASON in warnings["seasons-beyond-data"]
        assert COHORT in warnings["cohorts-never-seen"]
        earlier = marray(Study(data=tmp_path / name, years="2000-2003", last_season=2003)).document
        assert "seasons-beyond-data" not in {warning["code"] for warning in earlier["warnings"]}


def test_harvest(study, tmp_path):
    result = harvest(study, tmp_path / "out")
    assert [(row["age"], row["year"], row["incomplete"]) for row in marked(result.csv())] == [
        ("young", "2001", "no-encounters"),
        ("young", "2004", "unfinished"),
        ("adult", "2004", "unfinished"),
    ]
    ratios = marked((tmp_path / "out" / "vulnerability.csv").read_text())
    assert [row["year"] for row in ratios] == ["2001", "2004"]
    assert len(re.findall(r"^(young|adult) +2004 .*unfinished$", result.table(), re.M)) == 2
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("do not report it") == 2
    assert "incomplete data, or no SE" in page


def test_fit(study, tmp_path):
    formulas = ["S ~ time", "f ~ age * time"]
    result = fit(study.updated(model="brownie", method="mle", formula=formulas), tmp_path / "out")
    assert {(row["parameter"], row["age"], int(row["time"])) for row in marked(result.csv())} == {
        *(("S", "", year) for year in (2000, 2001, 2003)),
        *(("f", age, year) for age in ("young", "adult") for year in (2001, 2004)),
    }
    assert re.search(r"^f +2004 +adult .* incomplete data$", result.table(), re.M)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert SEASON in page and ", and 3 more on incomplete data." in page
    assert ">2004*</th>" in page and ">2001*</td>" in page and ">2004*</text>" in page


def test_compare(study, tmp_path):
    folders = [tmp_path / "yearly", tmp_path / "steady"]
    for folder, formula in zip(folders, ("S ~ time", "S ~ 1"), strict=True):
        fit(study.updated(model="brownie", method="mle", formula=[formula, "f ~ time"]), folder)
    for side_by_side in (False, True):
        result = compare(folders, CompareOptions(side_by_side=side_by_side), tmp_path / "out")
        codes = [warning["code"] for warning in result.document["warnings"]]
        assert codes.count("seasons-beyond-data") == codes.count("cohorts-never-seen") == 1
        assert re.search(r"^f +2004 .* incomplete data$", result.table(), re.M)
        assert not re.search(r"^f +2002 .* incomplete data$", result.table(), re.M)
        html = (tmp_path / "out" / "report.html").read_text("utf-8")
        assert "incomplete data</td>" in html
        crosses = re.findall(r'class="doubtful"></path></svg>([^<]*)', html)
        assert crosses
        assert all("incomplete data" in legend for legend in crosses)
    with pytest.raises(InputError, match="seasons-beyond-data"):
        compare(folders, CompareOptions(fail_on="seasons-beyond-data"))


def test_status(study):
    [own] = coverage = status(study.db).document["coverage"]
    last = max(naive.date(event) for bird in BIRDS for event in bird.later)
    assert own["last_date"] == "{}-{:02}-{:02}".format(*last)
    assert own["last_whole_season"] == 2003
    assert own["without_encounters"] == ["species 1320 banded with age 2 in 2001"]
    assert {
        (row["month"], row["age"]): row["birds_banded"] for row in own["bandings_by_month_and_age"]
    } == Counter((bird.banded.month, bird.age) for bird in BIRDS)
    assert {
        row["value"]: row["found_dead"] for row in own["by_banding"] if row["trait"] == "region"
    } == Counter(bird.banded.region for bird in BIRDS for event in bird.later if event.how == 1)
    assert f"The last whole season is 2003.\n{SEASON}" in coverage_text(coverage)
