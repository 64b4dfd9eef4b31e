"""What a job will do: its settings, and its analyses once they are fanned out."""

import glob
from collections.abc import Mapping
from dataclasses import dataclass
from os.path import isfile
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from bandkit.documents.fail_on import FailOn
from bandkit.documents.result import Brief
from bandkit.errors import InputError
from bandkit.files.limits import REJECTED_PERCENT
from bandkit.selection.source import Database
from bandkit.settings import Settings, Several
from bandkit.workers import Workers


class JobSettings(FailOn, Workers, Database):
    """The keys at the top of a job file. Each is also a flag of `bandkit run`."""

    out: Path = Field(Path("results"), description="The folder of results.")


def _pairs(value: Any) -> Any:
    is_table = isinstance(value, Mapping)
    return [f"{field}={column}" for field, column in value.items()] if is_table else value


class Ingest(Settings):
    """The [ingest] section."""

    files: Several = Field(description="Exports: names, or patterns such as exports/*.csv.")
    map: Annotated[Several, BeforeValidator(_pairs)] = Field(
        (), description="The column that holds a field, as FIELD=COLUMN."
    )
    replace: bool = Field(False, description="New files replace overlapping records.")
    append: bool = Field(False, description="New files hold other birds than overlapping ones.")
    max_rejected: float = Field(
        REJECTED_PERCENT, ge=0, le=100, description="The percentage of rows that may be rejected."
    )


@dataclass(frozen=True)
class Analysis:
    name: str
    """Its folder under `out`."""
    family: str
    """The name in the job file, which all the analyses of one fan-out share."""
    labels: Mapping[str, str]
    """Its place in the fan-out, by setting."""
    command: str
    settings: FailOn
    needs: tuple[str, ...] = ()
    """The fits whose results it reads."""

    @property
    def fail_on(self) -> tuple[str, ...]:
        return self.settings.fail_on

    @property
    def reads_database(self) -> bool:
        return isinstance(self.settings, Database) and not dict(self.settings)["data"]


@dataclass(frozen=True, repr=False)
class Job(Brief):
    file: Path
    """The job file."""
    settings: JobSettings
    """Its top-level keys."""
    ingest: Ingest | None
    """Its [ingest] section, if it has one."""
    analyses: tuple[Analysis, ...]
    """One for each [[analysis]], or for each combination of its `for_each`."""

    def exports(self) -> list[Path]:
        """The files that [ingest] names now. Every pattern must match one."""
        folder, found = self.file.parent, []
        for pattern in self.ingest.files if self.ingest else ():
            # A file's own name is no pattern, even if it has brackets.
            is_name = isfile(folder / pattern)  # noqa: PTH113
            names = [pattern] if is_name else glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
            paths = [folder / name for name in sorted(names)]
            # Excel leaves a ~$ file beside a workbook that is open.
            files = [path for path in paths if path.is_file() and not path.name.startswith("~$")]
            if not files:
                raise InputError(
                    f"{self.file}: no file matches '{pattern}' in [ingest]. Paths start at the job "
                    "file's folder. Put the exports there, or correct the pattern."
                )
            found += files
        return list(dict.fromkeys(found))
