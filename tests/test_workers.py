import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bandkit.errors import InputError, UsageError
from bandkit.workers import Workers, run_tasks


def chore(task):
    print("noise on stdout")
    if task == "die":
        os._exit(9)
    if task == "refuse":
        raise InputError("too thin")
    return 12 // task


def outcomes(tasks, **where):
    return sorted(run_tasks(chore, tasks, Workers(**where)), key=lambda outcome: outcome.index)


def is_running(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().split()[2] != "Z"


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_fails_only_its_task(workers):
    found = outcomes([3, "refuse", 0, 4], workers=workers)
    assert [outcome.value for outcome in found] == [4, None, None, 3]
    assert [outcome.error.exit_code for outcome in found[1:3]] == [3, 1]
    assert "ZeroDivisionError" in str(found[2].error)


def test_a_dead_worker_is_replaced():
    found = outcomes(["die", "die", 2, 6, 12], workers=2)
    assert [outcome.value for outcome in found] == [None, None, 6, 2, 1]
    assert "exit status 9" in str(found[0].error)


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UsageError, match=r"bandkit\[cluster\]"):
        outcomes([1], scheduler="inproc://unused")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_workers_of_an_unguarded_script_end_with_it(tmp_path, ending):
    (tmp_path / "napping.py").write_text(
        "import os, pathlib, time\n"
        "def nap(task):\n"
        "    pathlib.Path(f'{os.getpid()}.pid').touch()\n"
        "    time.sleep(600)\n"
    )
    (tmp_path / "script.py").write_text(
        "from bandkit.workers import Workers, run_tasks\n"
        "from napping import nap\n"
        "list(run_tasks(nap, [1, 2], Workers(workers=2)))\n"
    )
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path) as parent:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        finally:
            parent.send_signal(ending)
    pids = [path.stem for path in tmp_path.glob("*.pid")]
    wait_until(lambda: not any(map(is_running, pids)), 20)
