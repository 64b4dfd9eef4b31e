"""Running tasks side by side, on local cores or on a Dask cluster.

Local workers are fresh interpreters fed through pipes. Unlike those of `multiprocessing`, they
never import the caller's script, one's death fails only its task, and they end with their parent.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from bandkit.errors import BandkitError, InputError, UsageError, known_failure
from bandkit.settings import Settings
from bandkit.termination import terminate
from bandkit.version import __version__

_GRACE = 5
"""Seconds for which a worker may clean up after it is told to stop."""
_CONNECT = 15


class Workers(Settings):
    """Where tasks run."""

    workers: int | None = Field(
        None, ge=1, le=1024, description="Local processes to use.", examples=["one per core"]
    )
    scheduler: str | None = Field(
        None, description="A Dask scheduler's address, such as tcp://host:8786, to run on instead."
    )


@dataclass(frozen=True)
class Outcome:
    index: int
    """The task's position among those given."""
    value: Any = None
    error: BandkitError | None = None
    """What the task raised. A bug or a dead worker is a plain `BandkitError`."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    function: Callable[[Any], Any], tasks: Sequence[Any], where: Workers
) -> Generator[Outcome, None, None]:
    """Yield the outcome of `function(task)` for each task, as it ends.

    The function must be importable, and tasks and values picklable. One worker means this process.
    Closing the generator stops the workers, so use it in `contextlib.closing`.
    """
    count = min(where.workers or usable_cores(), len(tasks))
    if where.scheduler and tasks:
        yield from _on_cluster(function, tasks, where.scheduler)
    elif count > 1:
        yield from _on_cores(function, tasks, count)
    else:
        yield from (_attempt(function, index, task) for index, task in enumerate(tasks))


def _attempt(function: Callable[[Any], Any], index: int, task: Any) -> Outcome:
    try:
        return Outcome(index, function(task))
    except Exception as error:
        if failure := known_failure(error):
            return Outcome(index, error=failure)
        bug = BandkitError(f"{type(error).__name__}: {error}")
        bug.add_note(traceback.format_exc())
        return Outcome(index, error=bug)


def _on_cores(
    function: Callable[[Any], Any], tasks: Sequence[Any], count: int
) -> Iterator[Outcome]:
    waiting = iter(enumerate(tasks))
    ended: queue.SimpleQueue[tuple[_Worker, Outcome]] = queue.SimpleQueue()
    workers = [_Worker() for _ in range(count)]

    def hand_out(worker: _Worker) -> None:
        if (job := next(waiting, None)) is not None:
            index, message = job[0], pickle.dumps((function, job[1]))
            worker.revive()
            threading.Thread(
                target=lambda: ended.put((worker, worker.run(index, message))), daemon=True
            ).start()

    try:
        for worker in workers:
            hand_out(worker)
        for _ in tasks:
            worker, outcome = _next_of(ended)
            hand_out(worker)
            yield outcome
    finally:
        for worker in workers:
            worker.warn()
        for worker in workers:
            worker.stop()


def _next_of(ended: "queue.SimpleQueue[tuple[_Worker, Outcome]]") -> "tuple[_Worker, Outcome]":
    while True:  # on Windows, Ctrl-C does not end a wait
        with suppress(queue.Empty):
            return ended.get(timeout=0.1)


class _Worker:
    _process: Any = None
    _deadline = 0.0

    def revive(self) -> None:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                # Ctrl-C is for the parent, also while the worker is still starting.
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def run(self, index: int, message: bytes) -> Outcome:
        process = self._process
        try:
            pickle.dump((index, message), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except Exception:  # however the exchange broke, the task must get an outcome
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
            process.kill()
            return Outcome(index, error=_died(f"exit status {process.wait()}"))

    def warn(self) -> None:
        self._deadline = time.monotonic() + _GRACE
        if self._process is not None:
            self._process.terminate()

    def stop(self) -> None:
        if self._process is None:
            return
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(self._deadline - time.monotonic(), 0))
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


def _died(how: str) -> BandkitError:
    return BandkitError(f"Its worker died ({how}). If memory ran out, use fewer workers.")


def serve() -> None:
    """A local worker's life: answer tasks until the parent stops it, or is gone."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the replies
    # On Windows, a library that looks at stdin as it loads would wait for `listen`'s read to end.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
    busy = threading.Event()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Unwinding removes a task's drafts. An idle worker has none, and need not make its parent wait.
    signal.signal(signal.SIGTERM, lambda *sent: terminate(*sent) if busy.is_set() else os._exit(0))

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        index, message = inbox.get()
        busy.set()
        reply = pickle.dumps(_attempt(_unpack_and_call, index, message))
        busy.clear()
        with suppress(OSError):  # the parent is gone
            replies.write(reply)
            replies.flush()


def _unpack_and_call(message: bytes) -> Any:
    function, task = pickle.loads(message)
    return function(task)


def _on_cluster(
    function: Callable[[Any], Any], tasks: Sequence[Any], address: str
) -> Iterator[Outcome]:
    try:
        import distributed
    except ImportError:
        raise UsageError('--scheduler needs Dask: pip install "bandkit[cluster]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://host:8786."
        ) from error
    with client:
        # As bytes, a task is not searched for Dask collections, and a version is checked first.
        messages = [pickle.dumps((function, task)) for task in tasks]
        futures = client.map(
            _on_dask_worker, range(len(tasks)), messages, version=__version__, pure=False
        )
        indices = {future.key: index for index, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(indices[future.key], error=_died(f"{error!r}"))
            future.release()  # or the death of the worker that holds the result would run it again
            yield outcome


def _on_dask_worker(index: int, message: bytes, version: str) -> Outcome:
    if version != __version__:
        problem = f"A Dask worker has bandkit {__version__}, not {version}. Install the same one."
        return Outcome(index, error=UsageError(problem))
    return _attempt(_unpack_and_call, index, message)
