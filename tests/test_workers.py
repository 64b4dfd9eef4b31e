import _thread
import os
import signal
import stat
import subprocess
import sys
import threading
import time

import psutil
import pytest

from bandkit.errors import InputError, UsageError
from bandkit.workers import Workers, run_tasks

pytestmark = pytest.mark.windows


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
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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


def test_a_workers_stdin_is_not_the_pipe_that_it_listens_on():
    found = run_tasks(os.fstat, [0, 0], Workers(workers=2))
    assert [stat.S_ISCHR(outcome.value.st_mode) for outcome in found] == [True, True]


def nap(folder):
    (folder / "began").touch()
    time.sleep(60)
    (folder / "ended").touch()


def test_ctrl_c_does_not_wait_for_a_task(tmp_path, request):
    def press():  # as on Windows, this wakes no thread that is waiting
        wait_until((tmp_path / "began").exists)
        _thread.interrupt_main()

    # A test run that was started in the background ignores the signal.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt):
        list(run_tasks(nap, [tmp_path] * 2, Workers(workers=2)))
    assert not (tmp_path / "ended").exists()


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UsageError, match=r"bandkit\[cluster\]"):
        outcomes([1], scheduler="inproc://unused")


@pytest.mark.parametrize("ending", ["terminate", "kill"])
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
            getattr(parent, ending)()
    pids = [path.stem for path in tmp_path.glob("*.pid")]
    wait_until(lambda: not any(map(is_running, pids)), 20)
