"""The settings of `bandkit harvest`."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from bandkit.settings import Settings


class ReportingOptions(Settings):
    """What turns a recovery rate into harvest and kill rates."""

    reporting_rates: Path | None = Field(
        None, description="A table of year, reporting_rate, se, and optionally recovery region."
    )
    crippling_loss: float | None = Field(
        None, ge=0, lt=1, description="The share of killed birds that hunters do not retrieve."
    )
    crippling_loss_se: float = Field(0, ge=0, lt=0.5, description="The SE of --crippling-loss.")

    @model_validator(mode="after")
    def _possible_loss(self) -> Self:
        loss = self.crippling_loss or 0
        if self.crippling_loss_se and self.crippling_loss_se**2 >= loss * (1 - loss):
            raise ValueError(
                "--crippling-loss-se needs a --crippling-loss c, and must be under sqrt(c (1 - c))"
            )
        return self


class AbundanceOptions(ReportingOptions):
    """With what turns a harvest rate into abundance. `fit` takes these too."""

    harvest: Path | None = Field(
        None, description="A table of year, harvest, se, and optionally group columns."
    )
    harvest_correction: float = Field(
        1, gt=0, le=100, description="Multiplies each harvest and its SE."
    )


class HarvestOptions(AbundanceOptions):
    """The tables and constants behind harvest rates, abundance and derivation."""

    populations: Path | None = Field(
        None,
        description="For derivation: a table of origin, population, se, and optionally year "
        "and group columns.",
    )
    shares_by: Literal["region", "flyway"] = Field(
        "region", description="The origins and areas of harvest distribution and derivation."
    )
    shares_from: Literal["all", "direct"] = Field(
        "all", description="The recoveries behind distribution and derivation."
    )
