"""A fitted model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.fit import RivalMode
from bandkit.documents.warnings import Caution
from bandkit.inference.bayes.convergence import Convergence
from bandkit.inference.bayes.posterior import Draws
from bandkit.inference.estimates import Estimate
from bandkit.inference.mle.block_diagonal import BlockDiagonal, slopes_along
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.problem import Problem

_PRIOR_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Sample:
    """What a Bayesian fit adds."""

    priors: Priors
    draws: Draws
    values: Vector
    """(chains, draws, estimates), in the order of `Fit.estimates`."""
    convergence: Convergence
    """Of the estimates, then of the top-level parameters that are not among them."""
    settings: dict[str, Any]
    """As finally used: sampler, backend, chains, draws, tune, target_accept and so on."""
    is_extended: bool = False
    cautions: list[Caution] = field(default_factory=list)


class FurtherRows(NamedTuple):
    """Estimates that are worked out from a finished fit."""

    estimates: list[Estimate]
    draws: Vector | None
    """(chains, draws, estimates), for a Bayesian fit."""


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    estimates: list[Estimate]
    """`problem.quantities.rows`, the effects' SDs and correlations, and an extension's rows."""
    coefficients: list[Estimate]
    """Contrasts and slopes, on the link's scale."""
    point: Vector
    """The design's coefficients: at the maximum, or their posterior mean."""
    n_parameters: int
    converged: bool
    modes: list[float]
    """-2 log L of each maximum that the starts found, best first, without random effects."""
    seed: int
    warnings: list[Caution]
    c_hat: float | None = None
    neg2loglik: float | None = None
    sample: Sample | None = None
    rivals: list[RivalMode] = field(default_factory=list)
    roots: list[BlockDiagonal] = field(default_factory=list)
    """At a maximum: roots of the coefficients' covariance, of which an SE takes the worst."""

    def standard_errors(self, function: Callable[[Vector], Vector]) -> Vector:
        """Of a function of the coefficients at the maximum, by the delta method."""
        design = self.problem.design
        units = 1e4 * design.steps * design.units
        rows = self.roots[0].rows
        axes = BlockDiagonal(rows, [np.diag(units[own]) for own in rows])
        variances = np.zeros((len(self.roots), function(self.point[None]).shape[1]))
        for index, moved, slopes in slopes_along(function, self.point, axes):
            for variance, root in zip(variances, self.roots, strict=True):
                variance[moved] += ((slopes / units[rows[index]] @ root.blocks[index]) ** 2).sum(
                    axis=1
                )
        return np.sqrt(variances.max(axis=0))

    def prior_draws(self) -> tuple[list[Quantity], Vector]:
        """One chain from the priors alone, of the model's own estimates and coefficients."""
        assert self.sample is not None
        priors, design = self.sample.priors, self.problem.design
        coefficients, top = priors.draw_coefficients(np.random.default_rng(self.seed), _PRIOR_DRAWS)
        others = [*range(len(design.fixed), top.shape[1]), *design.contrasts]
        rows = self.problem.quantities.rows + [priors.parameters[index] for index in others]
        return rows, np.c_[self.problem.quantities(coefficients), top[:, others]][None]

    @property
    def cells(self) -> Vector:
        """A value for each of `problem.transitions.cells` and slopes, at `point`."""
        return self.problem.design.cell_values(self.point)

    @property
    def aicc(self) -> float | None:
        return self._criterion(1.0)

    @property
    def qaicc(self) -> float | None:
        """As in MARK, c-hat is not counted as a parameter."""
        return self._criterion(self.c_hat) if self.c_hat else None

    def _criterion(self, c_hat: float) -> float | None:
        k, n = self.n_parameters, self.problem.likelihood.sample_size
        if self.neg2loglik is None or n <= k + 1:
            return None
        return self.neg2loglik / c_hat + 2 * k + 2 * k * (k + 1) / (n - k - 1)
