"""The error of estimates with random effects, over all the SDs that the data allow.

The delta method sees only SDs near their estimates. Where one is 0 it takes every year to be known
as well as the mean is. docs/engine.md has the equations.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from bandkit.arrays import Vector
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.mle.laplace import MarginalMode
from bandkit.inference.mle.optimisation import observed_information, rescaled

_LEAST_SD, _MOST_RHO, _RIDGE, _POINTS = 0.05, 0.95, 1e-3, 16
_SDS = np.geomspace(1e-3, 4, 400)


def root_over_sds(likelihood: Likelihood, best: MarginalMode) -> Vector:
    """The coefficients' mean squared error about `best.point` is root @ root.T."""
    design, units = likelihood.design, likelihood.design.units
    sds, rhos = np.split(best.components, [len(design.effect_sds)])
    sds = np.maximum(sds, _LEAST_SD)
    basis = design.basis(np.concatenate([sds, np.clip(rhos, -_MOST_RHO, _MOST_RHO)]))
    # A normal approximation to the likelihood of x, where the coefficients are centre + basis @ x.
    values, vectors = np.linalg.eigh(
        observed_information(rescaled(likelihood, units), best.point / units)
    )
    half = (vectors * np.sqrt(np.maximum(values, 0))).T / units
    owner = np.array([-2] * len(design.fixed) + [effect.sd for effect in design.effects])
    effects = np.where(owner == -2, 0, best.point)
    information = (half @ basis).T @ (half @ basis)
    score = basis.T @ (likelihood(best.point)[1] + half.T @ (half @ effects))

    def posterior(scales: Vector) -> tuple[Vector, Vector]:
        """Of x, with each SD multiplied by its scale."""
        prior = np.append(scales**-2, [_RIDGE, 1])[owner]
        covariance = cho_solve(cho_factor(information + np.diag(prior)), np.eye(len(owner)))
        return covariance @ score, covariance

    mean, covariance = posterior(np.ones(len(sds)))
    rng, scales = np.random.default_rng(0), np.empty((_POINTS, len(sds)))
    for index, sd in enumerate(sds):
        own = np.flatnonzero(owner == index)
        quantiles = _quantiles(mean[own], covariance[np.ix_(own, own)], sd)
        scales[:, index] = rng.permutation(quantiles) / sd
    error, reported = np.zeros(information.shape), np.linalg.solve(basis, effects)
    for mean, covariance in map(posterior, scales):
        gap = mean - reported
        error += (covariance + np.outer(gap, gap)) / _POINTS
    return basis @ np.linalg.cholesky(error + 1e-12 * np.diag(np.diag(error)))


def _quantiles(mean: Vector, covariance: Vector, sd: float) -> Vector:
    """Of an SD, from the posterior of its standardised effects at `sd`.

    The prior is flat on the variance, which keeps shrunken intervals honest, but for large values.
    """
    left, axes = np.linalg.eigh(covariance)
    squares = (_SDS[:, None] / sd) ** 2
    spread = squares + np.clip(left, 0, 1) * (1 - squares)
    loglik = -0.5 * (np.log(spread) + (mean @ axes) ** 2 * (1 - squares) / spread).sum(axis=1)
    log_mass = loglik - 0.5 * _SDS**2 + 2 * np.log(_SDS)  # one of the logs is for the grid
    below = np.cumsum(np.exp(log_mass - log_mass.max()))
    return _SDS[np.searchsorted(below, below[-1] * (np.arange(_POINTS) + 0.5) / _POINTS)]
