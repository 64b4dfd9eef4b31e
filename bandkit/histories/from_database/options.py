"""The setting that adds to what the database knows of each bird."""

from pathlib import Path

from pydantic import Field

from bandkit.settings import Settings


class BirdFile(Settings):
    """Individual covariates for the database's birds."""

    birds: Path | None = Field(
        None,
        description="A table of individual covariates with a column 'band', for the database. "
        "banding_day, latitude and longitude need no file.",
    )
