"""A job's log: lines with time stamps, added to one file by the run and by its workers."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from bandkit.files.serialising import printable
from bandkit.files.sharing import open_to_append
from bandkit.progress import SILENT, Progress


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True)
class Log(Progress):
    file: Path
    subject: str = "job"
    echo: Progress = SILENT

    def say(self, message: str) -> None:
        lines = [f"{now()} {self.subject}: {printable(line)}\n" for line in message.splitlines()]
        # A full disk is reported where a result cannot be written.
        with suppress(OSError), open_to_append(self.file) as stream:
            stream.write("".join(lines).encode())
        self.echo.say("".join(lines).rstrip())
