"""Exports that release 0.1 counted wrongly. Each right answer is counted from the files' text."""

import csv
import shutil

import pytest

from bandkit.analyses.marray import marray
from bandkit.analyses.remove import remove
from bandkit.analyses.study import Study
from bandkit.errors import InputError
from bandkit.jobs.job_file import load_job
from bandkit.jobs.run import run_job
from tests.exports.samples import ask, codes, load
from tests.store.test_doubts import lasting

COUNTS = "SELECT (SELECT sum(birds) FROM releases), (SELECT count(*) FROM encounters)"


@pytest.fixture
def faults(reference):
    return reference.parent / "faults"


def rows(file):
    return list(csv.DictReader(file.read_text("utf-8").splitlines()))


def test_a_bad_coordinate_keeps_its_1400_birds(faults, db):
    files = sorted((faults / "rejected-grouped-row").glob("*.csv"))
    assert codes(load(db, *files)) == ["values-unreadable"]
    groups = marray(Study(db=db)).document["groups"]
    assert [group["released"][0] for group in groups if group["labels"]["age"] == "adult"] == [3761]
    assert ask(db, "SELECT sum(birds) FROM releases WHERE lat IS NULL") == [(1400,)]


def test_bandings_joined_twice_are_refused(faults, db):
    with pytest.raises(InputError, match="line 140: the header starts again"):
        load(db, faults / "bandings-joined-twice" / "in.csv")


def test_half_converted_dates_are_refused(faults, db):
    with pytest.raises(InputError, match="swapped their day and month"):
        load(db, faults / "half-converted-dates" / "in.csv")


@pytest.mark.parametrize("name", ["aliases-change", "aliases-reassigned", "lab-deleted-gamebirds"])
def test_a_yearly_job_counts_the_last_export(faults, tmp_path, db, name):
    (tmp_path / "exports").mkdir()
    job = shutil.copyfile(faults / name / "job.toml", tmp_path / "job.toml")

    def check(files):
        assert run_job(load_job(job)).exit_code == 0
        records = [row for file in files for row in rows(file)]
        birds = sum(int(row.get("Count of Birds", row.get("event_type") == "B")) for row in records)
        found = sum("Band" in row or row.get("event_type") == "E" for row in records)
        assert (ask(db, COUNTS), lasting(db)) == ([(birds, found)], [])

    for year in (2017, 2018, 2019):
        files = sorted((faults / name / "exports").glob(f"mall_{year}*"))
        for file in files:
            shutil.copyfile(file, tmp_path / "exports" / file.name)
        check(files)
    remove(sorted((tmp_path / "exports").glob("mall_201[78]*")), db)
    check(files)
    db.unlink()
    check(files)
