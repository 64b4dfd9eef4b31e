"""Harvest figures from a data file, against their closed forms."""

import pytest

import bandkit
from bandkit.errors import InputError, UsageError

MARRAY = """period,year,released,2001,2002
pre,2001,500,40,12
pre,2002,400,0,20
post,2001,300,9,3
post,2002,200,0,5
"""


@pytest.fixture
def study(tmp_path):
    texts = {
        "data": MARRAY,
        "reporting_rates": "year,reporting_rate,se\n2001,0.8,0\n2002,0.5,0\n",
        "harvest": "year,harvest,se\n2001,9999,0\n2002,4999,0\n",
    }
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return bandkit.Study(**{name: tmp_path / f"{name}.csv" for name in texts})


def test_an_marray_gives_rates_and_abundance(study, tmp_path):
    result = bandkit.estimate_harvest(study, tmp_path / "out")
    rows = result.document["rows"]
    assert [row["harvest_rate"] for row in rows] == pytest.approx([0.08 / 0.8, 0.05 / 0.5])
    lincoln = [501 * 10_000 * 0.8 / 41 - 1, 401 * 5000 * 0.5 / 21 - 1]
    assert [row["lincoln"] for row in rows] == pytest.approx(lincoln)
    [dropped] = result.document["audit"]
    assert (dropped["releases_dropped"], dropped["encounters_dropped"]) == (500, 17)
    assert "900 birds banded in 2001-2002, and 72 recoveries" in (
        tmp_path / "out" / "report.html"
    ).read_text(encoding="utf-8")


def test_histories_count_each_bird_from_its_banding(tmp_path):
    (tmp_path / "a.inp").write_text("1100 10;\n1011 5;\n1000 85;\n0011 4;\n0010 46;\n")
    result = bandkit.estimate_harvest(bandkit.Study(data=tmp_path / "a.inp", model="burnham"))
    assert [(row["released"], row["direct"]) for row in result.document["rows"]] == [
        (100, 10),
        (50, 4),
    ]
    assert result.document["totals"]["encounters_in"] == 24
    assert result.document["totals"]["encounters_kept"] == 19


def test_what_needs_places_or_yearly_seasons_is_refused(study):
    with pytest.raises(UsageError, match="each recovery's place"):
        bandkit.estimate_harvest(study.updated(populations=study.harvest))
    with pytest.raises(InputError, match="not a year apart"):
        bandkit.estimate_harvest(study.updated(intervals=2))
    study.reporting_rates.write_text("year,region,reporting_rate,se\n2001,CA,0.5,0\n2001,,0.8,0\n")
    with pytest.raises(InputError, match="by recovery region"):
        bandkit.estimate_harvest(study)


def test_a_job_gives_harvest_a_file_only_when_told(study, tmp_path):
    analysis = '[[analysis]]\nname = "{}"\ncommand = "harvest"\n'.format
    shared = f'[selection]\ndata = "data.csv"\n{analysis("a")}{analysis("b")}data = "data.csv"\n'
    (tmp_path / "job.toml").write_text(shared)
    job = bandkit.load_job(tmp_path / "job.toml")
    assert [analysis.settings.data for analysis in job.analyses] == [None, study.data]
