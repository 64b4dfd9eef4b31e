"""A study: every setting of an analysis, from a study file, from flags, or from both."""

from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from bandkit.checks.options import CheckOptions
from bandkit.documents.fail_on import FailOn
from bandkit.errors import UsageError, unknown_format
from bandkit.files.text import read_toml
from bandkit.harvest.options import HarvestOptions
from bandkit.histories.formats.options import DataFile
from bandkit.histories.from_database.options import BirdFile
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.selection.design import CaptureDesign
from bandkit.selection.rules import Selection
from bandkit.selection.source import Database
from bandkit.settings import flag_name

FORMAT_VERSION = 1

_APPLY_TO_FILES = ("years", "last_season", "zones")


class Study(
    HarvestOptions,
    CheckOptions,
    Sampling,
    ModelSpec,
    CaptureDesign,
    Selection,
    DataFile,
    BirdFile,
    Database,
    FailOn,
):
    """Which data to take, how to select from them, and what to fit."""

    @model_validator(mode="after")
    def _refuse_idle_settings(self) -> Self:
        given = [name for name, value in self.given().items() if value is not None]
        if self.data is None:
            of_files = [name for name in DataFile.model_fields if name != "individual"]
            if idle := [name for name in of_files if name in given and self._has(name)]:
                raise ValueError(
                    f"{flag_name(idle[0])} describes a file given with --data. "
                    "Add --data FILE, or leave it out"
                )
            if "zone" in self.by and not self.zones:
                raise ValueError(
                    "--by zone needs --zones: lists such as 'north=CA-MB,CA-SK;south=US-ND', or "
                    "a polygon file and its attribute, such as zones.gpkg:name"
                )
            return self
        if self.birds:
            raise ValueError(
                f"--birds joins covariates to the database by band, and --data {self.data} stands "
                "in for the database. Put them in that file, and name them with --individual"
            )
        if self.zones and self.by == ("zone",):  # which --zones implies anyway
            given.remove("by")
        rules = (*Selection.model_fields, *CaptureDesign.model_fields)
        if idle := [name for name in rules if name in given and name not in _APPLY_TO_FILES]:
            flags = "--preset" if self.preset else ", ".join(map(flag_name, idle))
            raise ValueError(
                f"{flags} cannot apply to --data {self.data}, which holds birds that are already "
                "selected and grouped. Only --years, --last-season and --zones can. Leave out "
                "the rest, or read the database"
            )
        return self

    def _has(self, name: str) -> bool:
        return bool(getattr(self, name) != DataFile.model_fields[name].default)


def load_study(path: Path | str | None = None, /, **flags: Any) -> Study:
    """The settings of a TOML study file, if any, overridden by `flags` that are not None.

    Args:
        path: The study file.
        flags: Fields of `Study`.
    """
    from_file = _read(Path(path)) if path is not None else {}
    typed = {name: value for name, value in flags.items() if value is not None}
    try:
        return Study(**{**from_file, **typed})
    except UsageError as error:
        if any(flag_name(name) in str(error) for name in from_file.keys() - typed.keys()):
            raise UsageError(f"{path}: {error}") from None
        raise


def _read(path: Path) -> dict[str, Any]:
    table = dict(read_toml(path))
    version = table.pop("format_version", table.pop("format-version", FORMAT_VERSION))
    if version != FORMAT_VERSION:
        raise unknown_format(path, version, FORMAT_VERSION)
    return Study.values_in_file(table, path)
