"""How the library tells its caller what it is doing. The base class is silent."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Subclass this to show progress."""

    has_terminal = False
    """Whether a library may draw its own bar on stderr."""

    def say(self, message: str) -> None:
        """Note the start of a step that takes a while."""

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], None]]:
        """Yield a function to call with the number of steps done so far."""
        yield lambda done: None


SILENT = Progress()


class Occasional(Progress):
    """Passes on a message now and then, so that quick work says nothing and slow work is seen."""

    def __init__(self, progress: Progress, first_after: float = 4, then_every: float = 10) -> None:
        self._progress, self._pause = progress, then_every
        self._due = time.monotonic() + first_after

    def say(self, message: str) -> None:
        if time.monotonic() >= self._due:
            self._progress.say(message)
            self._due = time.monotonic() + self._pause
