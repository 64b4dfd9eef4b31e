"""Data to stdout or a file; progress and warnings to stderr."""

import errno
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bandkit.documents.warnings import WarningRow
from bandkit.errors import InputError
from bandkit.files.serialising import printable
from bandkit.progress import Progress


def emit(text: str, out: Path | None = None) -> None:
    if out is not None:
        from bandkit.files.writing import write_file  # slow to load, and --help needs none of it

        return write_file(out, text)
    advice = "Send it somewhere that has room, or give --out."
    if sys.stdout is None:
        raise InputError(f"Cannot write the output: stdout is closed. {advice}")
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        # A reader that has closed the pipe has all that it wants. Windows calls that EINVAL.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise InputError(f"Cannot write the output: {error.strerror}. {advice}") from error


def tell(message: str) -> None:
    if sys.stderr is not None:  # or print would take stdout, and mix this with the data
        with suppress(OSError):  # a log on a full disk must not cost the result
            print(printable(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[WarningRow]) -> None:
    """Print a document's `warnings`."""
    for warning in warnings:
        tell(f"Warning [{warning['code']}]: {warning['message']}")


class ConsoleProgress(Progress):
    """Plain lines on stderr, and bars only when it is a terminal."""

    def __init__(self) -> None:
        self.has_terminal = sys.stderr is not None and sys.stderr.isatty()

    def say(self, message: str) -> None:
        tell(message)

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], None]]:
        if not self.has_terminal:
            yield lambda done: None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as shown:
            task = shown.add_task(printable(label), total=total)
            yield lambda done: shown.update(task, completed=done)
