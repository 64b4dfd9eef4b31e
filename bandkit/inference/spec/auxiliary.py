"""What a model is told beside the birds: covariates, outside estimates and neighbours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bandkit.inference.spec.constraints import parse_target
from bandkit.inference.spec.covariates import Covariates
from bandkit.inference.spec.distributions import PROBABILITY, Distribution, parse_distribution
from bandkit.inference.spec.options import ModelSpec

Neighbours = Mapping[str, Mapping[str, Sequence[str]]]
"""For a group label such as `region`: the levels that border on each of its levels."""


class OutsideEstimate(NamedTuple):
    """A rate known from other work, in one year or in all. With an SE of 0 it is fixed."""

    parameter: str
    year: int | None
    value: float
    se: float
    is_prior: bool = False
    """It only sums up a `--prior`, for finding the mode and judging what can be estimated."""

    @property
    def trials(self) -> float:
        """The size of a binomial sample that would give this SE."""
        return self.value * (1 - self.value) / self.se**2

    @property
    def beta(self) -> Distribution:
        size = self.trials - 1
        return Distribution("beta", (self.value * size, (1 - self.value) * size), PROBABILITY)


@dataclass(frozen=True)
class Auxiliary:
    covariates: Covariates | None = None
    estimates: tuple[OutsideEstimate, ...] = ()
    neighbours: Neighbours = field(default_factory=dict)

    def estimates_of(self, parameter: str) -> dict[int | None, OutsideEstimate]:
        return {own.year: own for own in self.estimates if own.parameter == parameter}

    def with_prior_of(self, parameter: str, spec: ModelSpec) -> "Auxiliary":
        """With the mean and SD of a `--prior` on all of the parameter as its outside estimate."""
        found = {}
        for text in spec.prior if spec.method == "bayes" else ():
            target, written = parse_target(text, "--prior", "'S=uniform(0.1,0.99)'")
            if target.name.removesuffix(".mean") == parameter and not target.conditions:
                prior = parse_distribution(written, PROBABILITY, f"--prior '{text}'")
                draws = prior.draw(np.random.default_rng(0), 4000)
                found[parameter] = OutsideEstimate(parameter, None, draws.mean(), draws.std(), True)
        return replace(self, estimates=(*self.estimates, *found.values()))
