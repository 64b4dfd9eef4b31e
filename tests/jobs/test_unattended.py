"""What a scheduler does to a job, done to the installed command."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import duckdb
import pytest

from bandkit.workers import Workers, run_tasks
from tests.installed import BANDKIT
from tests.jobs.project import BAYES, BOTH, MLE, Project, analysis

sigterm = pytest.mark.skipif(os.name == "nt", reason="Windows ends a process with no signal")

PATIENCE = 600
KILLED = 1 if os.name == "nt" else -signal.SIGKILL
NOBODY = 65534
TMP = "O'Neill, tmp"
COUNTS = analysis("counts", "marray")
ENDLESS = analysis("fit", "fit", BAYES, BOTH, "tune = 1000000", "chains = 16")


@pytest.fixture
def start():
    """Start `bandkit run` in a session of its own, with no terminal."""
    started = []

    def run(project, *flags, under=(), env=None):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        options |= {"stdin": subprocess.DEVNULL, "env": env, "start_new_session": True}
        started.append(subprocess.Popen([*under, *BANDKIT, "run", project.file, *flags], **options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        if os.name != "nt":
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def ended(process, code=0):
    """Its output. Workers share its stderr, so this returns only when they have ended too."""
    output, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == code, errors
    assert "Traceback" not in errors and "\x1b" not in output + errors
    return output, errors


def wait_for(process, condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def confined():
    """A command prefix: no network, and a user who is not root but can read the installation."""
    if not shutil.which("unshare"):
        pytest.skip("needs util-linux, to take away the network and root's rights")
    prefix = ["unshare", "--net", "--map-current-user"]
    if os.getuid() == 0:
        prefix = ["unshare", "--net", "setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}"]
        prefix += ["--clear-groups", "--inh-caps=+dac_read_search"]
        prefix += ["--ambient-caps=+dac_read_search"]
    check = "import os, socket; assert os.getuid() and len(socket.if_nameindex()) == 1"
    trial = subprocess.run([*prefix, sys.executable, "-c", check], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"cannot take away the network and root's rights here: {trial.stderr}")
    return prefix


def assert_same_numbers(one, other):
    assert one.result("fit")["estimates"] == other.result("fit")["estimates"]
    assert one.snapshot("fit")["estimates.csv"][0] == other.snapshot("fit")["estimates.csv"][0]


@pytest.mark.bayes
def test_two_jobs_start_together_with_no_home_network_or_compiled_code(confined, start):
    # Not under tmp_path, whose parents are closed to other users.
    with tempfile.TemporaryDirectory() as place:
        root, jobs = Path(place), []
        # The second locale is as poor as any: ASCII, without Python's fallback to UTF-8.
        homes = {"read-only": {"LC_ALL": "C"}, "missing": {"LC_ALL": "POSIX", "PYTHONUTF8": "0"}}
        names = ("Québec", "Quebec")
        for home, name in zip(homes, names, strict=True):
            jobs.append(Project(root / f"job {home}"))
            jobs[-1].write(analysis("fit", "fit", BAYES), analysis(name, "harvest"))
        (root / TMP).mkdir()
        for folder in (root, root / TMP, *(job.folder for job in jobs)):
            folder.chmod(0o777)
        (root / "read-only").mkdir(mode=0o555)
        assert subprocess.run([*confined, "touch", root / "read-only/x"]).returncode

        common = {"PATH": os.defpath, "TMPDIR": str(root / TMP), "FORCE_COLOR": "1"}
        processes = [
            start(
                job,
                f"--workers={number}",
                under=confined,
                env=common | {"HOME": str(root / home), **homes[home]},
            )
            for number, (job, home) in enumerate(zip(jobs, homes, strict=True), 1)
        ]
        for job, name, process in zip(jobs, names, processes, strict=True):
            output, errors = ended(process)
            assert job.statuses == {"fit": "done", name: "done"} and name in output
            assert set(errors.splitlines()) <= set(job.log.splitlines())  # no bar, no stray line
        assert not (root / "missing").exists()
        [cache] = (root / TMP).glob("bandkit-cache-*")
        assert any(cache.rglob("*.nbc"))
        assert_same_numbers(*jobs)


@pytest.mark.bayes
@pytest.mark.parametrize(
    ("stop", "workers"),
    [*(pytest.param("terminate", n, marks=sigterm) for n in (1, 2)), ("kill", 2)],
)
def test_a_run_that_is_stopped_while_sampling_leaves_the_last_results(
    project, start, stop, workers
):
    good = analysis("fit", "fit", MLE, BOTH)
    project.write(good)
    project.run()
    before = [project.snapshot(name) for name in project.statuses]
    project.write(ENDLESS)
    sampled = project.log.count("Sampling")
    process = start(project, f"--workers={workers}")
    wait_for(process, lambda: project.log.count("Sampling") == sampled + workers)

    duckdb.connect(project.db).close()  # a writer, which any open handle would shut out
    if workers == 1:
        assert "another run" in ended(start(project, "--wait=0.2"), code=5)[1]
    getattr(process, stop)()
    ended(process, code=128 + signal.SIGTERM if stop == "terminate" else KILLED)
    assert [project.snapshot(name) for name in project.statuses] == before
    assert project.manifest["unfinished_run"] and "has not finished" in project.index
    if stop == "terminate":
        assert set(project.statuses.values()) == {"failed"} and not project.leftovers()

    project.write(good)
    assert set(project.run().values()) == {"unchanged"}
    assert not project.leftovers() and not project.manifest["unfinished_run"]


def test_a_busy_database_is_waited_for_and_then_gives_exit_5(project, start):
    project.write(COUNTS)
    project.run()
    with duckdb.connect(project.db):
        assert "busy" in ended(start(project, "--wait=0.3"), code=5)[1]
        assert project.statuses == {"counts": "failed"}
        patient = start(project, f"--wait={PATIENCE}")
        wait_for(patient, lambda: project.log.count("job: started") == 3)
        with pytest.raises(subprocess.TimeoutExpired):
            patient.wait(2)
    ended(patient)
    assert project.statuses == {"counts": "unchanged"}


def test_two_runs_of_one_job_take_turns(project, start):
    project.write(COUNTS)
    processes = [start(project, f"--wait={PATIENCE}", "--format=csv") for _ in range(2)]
    statuses = [ended(process)[0].splitlines()[1].split(",")[2] for process in processes]
    assert sorted(statuses) == ["done", "unchanged"]
    assert project.result("counts")["totals"]["releases_kept"] == 900


@sigterm
def test_sigterm_is_not_lost_in_a_finalizer():
    script = """
import os, signal, time
from bandkit.termination import terminate
class Finalized:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(60)
signal.signal(signal.SIGTERM, terminate)
Finalized()
time.sleep(60)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, b"")


class Finalized:
    def __del__(self):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(5)


def terminated_in_a_finalizer(task):
    Finalized()
    time.sleep(5)
    return "went on"


@sigterm
def test_a_workers_sigterm_is_not_lost_in_a_finalizer(capfd):
    outcomes = list(run_tasks(terminated_in_a_finalizer, [1, 2], Workers(workers=2)))
    assert ["worker died" in str(outcome.error) for outcome in outcomes] == [True, True]
    assert "Traceback" not in capfd.readouterr().err
