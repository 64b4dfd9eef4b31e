"""Kills, full disks, rivals and foreign files leave the database as it was, or complete."""

import gzip
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import duckdb
import pytest

from bandkit.analyses.ingest import ingest
from bandkit.analyses.remove import remove
from bandkit.analyses.status import status
from bandkit.errors import DatabaseBusyError, InputError
from bandkit.progress import Progress
from bandkit.store import database, loading
from bandkit.store.database import open_for_reading, open_for_writing
from tests.exports.samples import ask, event, events, grouped, load, records, save
from tests.installed import BANDKIT

FIXTURES = Path(__file__).parents[1] / "fixtures"
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # which nothing can catch on Windows
KILLED_AFTER = """
import os, sys
from bandkit.analyses import ingest

def then_die(step):
    def run(*arguments, **options):
        step(*arguments, **options)
        os.kill(os.getpid(), int(sys.argv[3]))
    return run

ingest.admit = then_die(ingest.admit)
ingest.ingest(sys.argv[1], sys.argv[2])
"""
HOLD = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
print(flush=True)
sys.stdin.read()
"""


def state(db):
    return records(db) if db.exists() else None


@pytest.fixture(params=["new", "existing"])
def before(request, tmp_path, db):
    if request.param == "existing":
        load(db, save(tmp_path / "old.csv", events(10, seed=2)))
    return state(db)


def test_a_kill_just_before_the_commit(tmp_path, db, before):
    file = save(tmp_path / "a.csv", events())
    done = subprocess.run([sys.executable, "-c", KILLED_AFTER, file, db, str(KILL.value)])
    assert abs(done.returncode) == KILL
    assert state(db) == before
    load(db, file)
    assert ask(db, "SELECT sum(birds) FROM releases") == [(40,)]
    assert not list(tmp_path.glob(".*"))


@pytest.mark.slow
def test_a_kill_at_any_moment(tmp_path, db, before):
    file = save(tmp_path / "a.csv", [event(n) for n in range(150_000)])
    for step in range(1, 1000):
        copy = tmp_path / f"{step}.duckdb"
        if db.exists():
            shutil.copy(db, copy)
        try:
            subprocess.run([*BANDKIT, "ingest", file, "--db", copy], timeout=0.5 * 1.1**step)
            finished = True
        except subprocess.TimeoutExpired:
            finished = False
        banded = copy.exists() and ask(copy, "SELECT sum(birds) FROM releases") == [(150_000,)]
        assert banded or (not finished and state(copy) == before)
        if finished:
            break
    assert finished and step > 1


def test_an_interrupt_during_a_query_is_not_a_bug(db, before):
    alarm = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), open_for_writing(db) as connection:
        connection.execute("DELETE FROM release_rows")
        connection.execute("SET threads = 1")  # DuckDB heeds no signal while it waits for a worker
        alarm.start()
        connection.execute("SELECT sum(hash(n)) FROM range(10_000_000_000) AS numbers(n)")
    signal.signal(signal.SIGINT, usual)
    assert state(db) == before


def test_a_full_disk(tmp_path, db, before):
    resource = pytest.importorskip("resource", reason="only POSIX can cap a file's size")

    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    file = save(tmp_path / "a.csv", events(1000))
    command = [*BANDKIT, "ingest", file, "--db", db]
    done = subprocess.run(command, preexec_fn=no_room, capture_output=True, text=True)
    assert done.returncode == 3 and "Free some space" in done.stderr
    assert state(db) == before
    load(db, file)
    assert ask(db, "SELECT sum(birds) FROM releases") == [(1000,)]


def test_ingests_at_once_take_turns(tmp_path, db):
    files = [save(tmp_path / f"{year}.csv", [grouped(5, year)]) for year in (2001, 2002)]
    rivals = [
        subprocess.Popen([*BANDKIT, "ingest", file, "--db", db, "--wait", "120"])
        for file in (*files, files[0])
    ]
    assert [rival.wait() for rival in rivals] == [0, 0, 0]
    assert ask(db, "SELECT year, birds FROM releases ORDER BY 1") == [(2001, 5), (2002, 5)]


@pytest.mark.parametrize("read_only", [True, False])
def test_a_busy_database(tmp_path, db, read_only):
    held = save(tmp_path / "a.csv", [grouped(5)])
    load(db, held)
    command = [sys.executable, "-c", HOLD, db, str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(DatabaseBusyError, match="--wait"):
            ingest(save(tmp_path / "b.csv", [grouped(5, 2002)]), db, wait=0.2)
        if read_only:  # nothing new, so no need to write
            assert load(db, held, wait=0)["files"][0]["unchanged"]
        else:
            with pytest.raises(DatabaseBusyError):
                status(db, wait=0)


@pytest.mark.parametrize(
    "refusal",
    [
        duckdb.IOException("IO Error: Le fichier est utilisé par un autre processus."),
        UnicodeDecodeError("utf-8", b"utilis\xe9 par", 6, 7, "invalid continuation byte"),
    ],
)
@pytest.mark.windows
def test_a_busy_database_in_another_language(tmp_path, db, monkeypatch, refusal):
    load(db, save(tmp_path / "a.csv", [grouped(5)]))
    connect, refusals = duckdb.connect, [refusal]

    def refusing(*arguments):
        if refusals:
            raise refusals.pop()
        return connect(*arguments)

    monkeypatch.setattr(duckdb, "connect", refusing)
    with db.open("r+b"), monkeypatch.context() as patch:
        if sys.platform != "win32":
            patch.setattr(database, "is_in_use", lambda path, **kind: True)
        with pytest.raises(DatabaseBusyError):
            status(db, wait=0)
    refusals.append(refusal)  # of a holder that is gone by the time that we look
    assert status(db, wait=0).document["species"]


@pytest.mark.windows
def test_names_that_differ_in_case_are_one_file_where_the_disk_says_so(tmp_path, db):
    first, second = save(tmp_path / "Enc.csv", [grouped(5)]), tmp_path / "enc.csv"
    if not second.exists():  # so this disk tells case apart
        load(db, first)
        load(db, save(second, [grouped(6, 2002)]), refresh=True)
        assert ask(db, "SELECT sum(birds) FROM releases") == [(11,)]
        remove(second, db)
        second.unlink()
        second.hardlink_to(first)
    load(db, first)
    load(db, save(second, [grouped(7, 2003)]), refresh=True)
    assert ask(db, "SELECT sum(birds) FROM releases") == [(7,)]
    assert len(remove(first, db).document["removed"]) == 1


def test_a_writer_in_the_same_process_is_a_rival_too(tmp_path, db):
    load(db, save(tmp_path / "a.csv", [grouped(5)]))
    for holder in (open_for_reading, open_for_writing):
        with holder(db), pytest.raises(DatabaseBusyError):
            ingest(save(tmp_path / "b.csv", [grouped(5, 2002)]), db, wait=0)


def test_a_file_that_is_still_being_written(tmp_path, db, monkeypatch):
    class Meddler(Progress):
        def say(self, message):
            save(file, events(41))

    monkeypatch.setattr(loading, "_SAY_EVERY_ROWS", 1)
    file = save(tmp_path / "a.csv", events())
    with pytest.raises(InputError, match="changed while it was being read"):
        ingest(file, db, progress=Meddler())


def foreign_duckdb(db):
    with duckdb.connect(db) as connection:
        connection.execute("CREATE TABLE releases AS SELECT 1")


def foreign_sqlite(db):
    with closing(sqlite3.connect(db)) as connection:
        connection.execute("CREATE TABLE bandkit (format_version)")


def newer(db):
    with open_for_writing(db) as connection:
        connection.execute("UPDATE bandkit SET format_version = 99")


def cut_short(db):
    with open_for_writing(db):
        pass
    db.write_bytes(db.read_bytes()[:14_000])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda db: save(db, events(2)), "not a bandkit database"),
        (Path.touch, "not a bandkit database"),
        (foreign_duckdb, "not a bandkit database"),
        (foreign_sqlite, "not a bandkit database"),
        (newer, "newer bandkit: its format is 99"),
        (cut_short, "damaged"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path, db, make, message):
    make(db)
    file = save(tmp_path / "a.csv", [grouped(5)])
    folder = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for use in (status, lambda db: ingest(file, db)):
        with pytest.raises(InputError, match=message):
            use(db)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == folder


def test_changed_bytes_are_named_or_change_nothing(tmp_path, db):
    load(db, save(tmp_path / "a.csv", events(400)))
    more, sound, named = save(tmp_path / "b.csv", events(401)), db.read_bytes(), 0
    for at in [20, 4200, *range(12_400, len(sound), 262_144)]:  # the headers, and every block
        for use in (records, lambda db: ingest(more, db) and None):
            db.write_bytes(sound)
            expected = use(db)
            db.write_bytes(sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :])
            try:
                assert use(db) == expected
            except InputError as error:
                assert "is damaged" in str(error) and "Restore a copy" in str(error)
                named += 1
    assert named > 6


@pytest.fixture
def format_1(db):
    """Made by ingesting OLD and then NEW of test_overlaps, and `grouped(25, 1999)`."""
    db.write_bytes(gzip.decompress((FIXTURES / "database-format-1.duckdb.gz").read_bytes()))
    return db


def test_a_database_of_format_1_still_works(tmp_path, format_1):
    load(format_1, save(tmp_path / "a.csv", [event(1), event(50)]))
    [mallards] = status(format_1).document["species"]
    assert (mallards["birds_banded"], mallards["encounters"]) == (25 + 6 + 1, 5)


def test_an_ingest_migrates_an_older_database(tmp_path, format_1, monkeypatch):
    (tmp_path / "next.sql").write_text("ALTER TABLE rejects ADD COLUMN note VARCHAR")
    steps = [*database._migrations(), tmp_path / "next.sql"]
    monkeypatch.setattr(database, "_migrations", lambda: steps)
    with pytest.raises(InputError, match="older format"):
        status(format_1)
    load(format_1, save(tmp_path / "a.csv", [event(50)]))
    assert status(format_1).document["format_version"] == len(steps)
    assert ask(format_1, "SELECT note FROM rejects") == []
