"""A database that release 0.1 made opens with the same contents, and with its doubts."""

import gzip
from pathlib import Path

import duckdb
import pytest

from bandkit.analyses.marray import marray
from bandkit.analyses.status import status
from bandkit.analyses.study import Study
from tests.exports.samples import ask, grouped, load, records, save
from tests.store.editions import Lab, held
from tests.store.test_doubts import lasting, rejected

FIXTURE = Path(__file__).parents[1] / "fixtures" / "database-format-1-doubts.duckdb.gz"


@pytest.fixture
def old(db):
    """Holds the first two editions of `Lab("new aliases", 0)`, which both count, and 25 black
    ducks. Another 1,400 were rejected for a coordinate."""
    db.write_bytes(gzip.decompress(FIXTURE.read_bytes()))
    return db


def contents(db):
    with duckdb.connect(db, read_only=True) as connection:
        tables = ("release_rows", "encounter_rows", "sources", "rejects")
        return [connection.execute(f"FROM {table} ORDER BY ALL").fetchall() for table in tables]


def doubts(db):
    return lasting(db, [1320]), lasting(db, [1330]), rejected(db, [1330], [2001]).birds


def test_reading_changes_no_byte_and_needs_no_right_to_write(old):
    before = old.read_bytes()
    old.chmod(0o444)
    assert status(old).document["format_version"] == 1
    assert marray(Study(db=old, species="ABDU")).document["groups"][0]["released"] == [25]
    assert doubts(old) == (["aliases-differ"], ["rows-rejected"], 1400)
    assert old.read_bytes() == before and list(old.parent.iterdir()) == [old]


def test_the_next_ingest_migrates_it(tmp_path, old):
    before, in_force = contents(old), records(old)
    load(old, save(tmp_path / "a.csv", [grouped(3, **{"Sp. Num.": "1430"})]))
    assert status(old).document["format_version"] == 2
    for rows, kept in zip(before, contents(old), strict=True):
        assert [row for row in kept if row[0] != 4] == rows
    assert records(old)[1] == in_force[1]
    assert doubts(old) == (["aliases-differ"], ["rows-rejected"], 1400)


def test_replace_mends_it_though_the_file_is_already_held(tmp_path, old):
    lab = Lab("new aliases", 0)
    for _ in range(2):
        lab.next_year()
        files = lab.export(tmp_path)
    assert load(old, *files, replace=True)["files"][0]["unchanged"]
    assert ask(old, "SELECT sum(birds) FROM releases WHERE species = 1320") == [(len(lab.birds),)]
    assert (held(old)[1], lasting(old, [1320])) == (lab.truth()[1], [])
