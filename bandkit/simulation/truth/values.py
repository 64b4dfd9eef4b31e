"""One replicate's true values, and the random streams behind them."""

import hashlib
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.quantities import Quantity


@dataclass(frozen=True, eq=False)
class Truth:
    cells: Vector
    """A value for each of the true transitions' cells, and then for each of its slopes."""
    nominal: dict[Quantity, float]
    """The means, SDs, correlations and slopes from which this replicate's years were drawn."""
    of_birds: dict[Quantity, float] = field(default_factory=dict)
    """The slopes on individual covariates and the SDs among birds, by name."""


class TruthSource(Protocol):
    transitions: Transitions

    def draw(self, seed: int, replicate: int) -> Truth: ...


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """Random numbers that depend on their purpose alone: not on order, workers or --only."""
    digest = hashlib.sha256(repr(purpose).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
