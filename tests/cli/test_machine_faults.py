"""A damaged cache, a full disk or too little memory is no bug."""

import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bandkit
from bandkit import resources
from bandkit.workers import Workers, run_tasks
from tests.inference.spec.test_covariates import MARRAY
from tests.installed import BANDKIT

FIT = ("fit", "--data", "m.csv", "--model", "brownie", "--format", "json")


@pytest.fixture(autouse=True)
def marray(tmp_path):
    (tmp_path / "m.csv").write_text(MARRAY)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A cache of the test's own, for this process and for commands."""
    with monkeypatch.context() as patch:
        patch.setenv("BANDKIT_CACHE_DIR", str(tmp_path / "cache"))
        patch.setattr(resources, "cache_dir", resources.cache_dir.__wrapped__)
        patch.setattr(resources, "_cache_lock", resources._cache_lock.__wrapped__)
        yield tmp_path / "cache"


def capped(kind, limit):
    resource = pytest.importorskip("resource", reason="only POSIX can cap a process")
    return {"preexec_fn": lambda: resource.setrlimit(getattr(resource, kind), (limit, limit))}


@pytest.mark.parametrize("part", ["kernels", "pytensor"])
def test_only_changed_files_leave_the_cache(cache, part):
    rng = random.Random(1)
    files = [cache / part / f"f.nb{kind}" for kind in "ic"]
    lock = (
        resources.compile_lock
        if part == "kernels"
        else lambda: resources.compile_lock_if_free(part)
    )
    for _ in range(20):
        with lock():
            for file in files:
                file.parent.mkdir(exist_ok=True)
                file.write_bytes(rng.randbytes(500))
        spoilt, at = rng.choice(files), rng.randrange(500)
        whole = spoilt.read_bytes()
        flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
        spoilt.write_bytes(rng.choice([b"", whole[:at], bytes(500), flipped]))
        with lock():
            assert [file for file in files if not file.exists()] == [spoilt]


@pytest.mark.bayes
def test_a_damaged_cache_is_compiled_again(cli, tmp_path):
    command, own = (*FIT, "--draws", "400"), tmp_path / "cache"
    right = json.loads(cli(*command).stdout)["estimates"]
    shutil.copytree(resources.cache_dir(), own)
    for file in (*own.rglob("*cell_values*.nbi"), *own.rglob("daily_warning")):
        file.write_bytes(b"")
    for file in (*own.rglob("*node_values*.nbc"), *own.rglob("*for_nutpie*.nbc")):
        file.write_bytes(file.read_bytes()[:1000])
    stamps = []
    for _ in range(2):
        done = cli(*command, env=os.environ | {"BANDKIT_CACHE_DIR": str(own)})
        assert json.loads(done.stdout)["estimates"] == right
        stamps.append({file: file.stat().st_mtime_ns for file in own.rglob("*.nb[ci]")})
    assert stamps[0] == stamps[1]  # mended once and for all


def test_a_cache_without_room_is_named(cli, cache):
    done = cli(*FIT, "--method", "mle", code=3, **capped("RLIMIT_FSIZE", 1000))
    assert str(cache) in done.stderr and "BANDKIT_CACHE_DIR" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(
    "arguments", ["marray --data m.csv", "marray --data m.csv --out /dev/full", "--help"]
)
def test_output_to_a_full_disk(tmp_path, arguments):
    command = [sys.executable, "-m", "bandkit", *arguments.split()]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 3
    assert done.stderr.startswith("Error: ") and done.stderr.count("No space left") == 1


@pytest.mark.bayes
def test_draws_that_fill_the_disk(cli, tmp_path):
    full = capped("RLIMIT_FSIZE", 60_000)
    cli(*FIT, "--out", "fit")
    before = (tmp_path / "fit/result.json").read_bytes()
    done = cli(*FIT, "--seed", 2, "--out", "fit", code=3, **full)
    assert "Error: Cannot write fit" in done.stderr and "Traceback" not in done.stderr
    assert (tmp_path / "fit/result.json").read_bytes() == before


@pytest.mark.bayes
def test_too_many_draws_are_refused_before_sampling(cli):
    done = cli(*FIT, "--draws", 10**6, code=2, **capped("RLIMIT_AS", 4 * 10**9))
    assert "Give --draws" in done.stderr and "Sampling" not in done.stderr


def test_a_reader_that_has_closed_the_pipe_is_no_fault():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        done = subprocess.run([*BANDKIT, "--version"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_task_that_runs_out_of_memory_is_no_bug():
    [outcome] = run_tasks(bytearray, [2**62], Workers(workers=1))
    assert outcome.error.exit_code == 3 and "Memory ran out" in str(outcome.error)


def test_a_key_of_many_parts_is_refused_unparsed(tmp_path):
    rng = random.Random(2)
    for form in ("{} = 1", "[{}]", "[[ {} ]]", "x = {{ y = 1, {} = 1 }}", "x = [{{{} = 1}}]"):
        parts = rng.choices(["a", "b-1 ", '"c.\\" d"', " 'e'"], k=rng.choice([17, 2000]))
        (tmp_path / "study.toml").write_text("seed = 1\n" + form.format(".".join(parts)))
        with pytest.raises(bandkit.UsageError, match=r"line 2: .* dotted parts"):
            bandkit.load_study(tmp_path / "study.toml")
