"""The uncertainty of a fit with random effects, over all the SDs and rhos that the data allow.

The delta method sees only SDs near their estimates. Where one is 0 it takes every year to be known
as well as the mean is, and where rho is near -1 it allows any rho at all.
docs/engine.md has the equations.
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize

from bandkit.arrays import Indices, Vector
from bandkit.inference.estimates import Z95
from bandkit.inference.likelihood import CoefficientLikelihood
from bandkit.inference.mle.information import inverse_root
from bandkit.inference.mle.laplace import MarginalMode

_LEAST_SD, _MOST_RHO, _RIDGE, _POINTS = 0.05, 0.95, 1e-3, 16
_FIXED = -2
"""In place of an SD's index, which is -1 for an effect whose SD is known."""
_SDS = np.geomspace(1e-3, 4, 400)


class NormalApproximation:
    """The likelihood taken as normal round its maximum, in coefficients that are `basis @ x`.

    The effects' part of x is standard normal, at SDs and rhos near those of the maximum.
    """

    def __init__(self, likelihood: CoefficientLikelihood, best: MarginalMode) -> None:
        self._design = design = likelihood.design
        sds, self._rhos = np.split(best.components, [len(design.effect_sds)])
        self._sds, units = np.maximum(sds, _LEAST_SD), design.units
        near = np.concatenate([self._sds, np.clip(self._rhos, -_MOST_RHO, _MOST_RHO)])
        self._basis = basis = design.basis(near)
        values, vectors = np.linalg.eigh(likelihood.information(best.point))
        half = (vectors * np.sqrt(np.maximum(values, 0))).T / units
        self._owner = np.array([_FIXED] * len(design.fixed) + [e.sd for e in design.effects])
        effects = np.where(self._owner == _FIXED, 0, best.point)
        self._reported = np.linalg.solve(basis, effects)
        in_basis = half @ basis
        self._information = in_basis.T @ in_basis
        self._score = basis.T @ (likelihood(best.point)[1] + half.T @ (half @ effects))
        self._mean, self._covariance = self._posterior(np.ones(len(sds)))

    def root_over_sds(self, places: Indices) -> Vector:
        """The coefficients' mean squared error about the maximum is root @ root.T.

        Each SD's quantiles are shuffled by its place in the model, whatever block it falls in.
        """
        rng, scales = np.random.default_rng(0), np.empty((_POINTS, len(self._sds)))
        orders = [rng.permutation(_POINTS) for _ in range(places.max(initial=0) + 1)]
        for index, sd in enumerate(self._sds):
            own = np.flatnonzero(self._owner == index)
            quantiles = _quantiles(self._mean[own], self._covariance[np.ix_(own, own)], sd)
            scales[:, index] = quantiles[orders[places[index]]] / sd
        error = np.zeros(self._information.shape)
        for mean, covariance in map(self._posterior, scales):
            error += (covariance + np.outer(*[mean - self._reported] * 2)) / _POINTS
        return self._basis @ np.linalg.cholesky(error + 1e-12 * np.diag(np.diag(error)))

    def rho_interval(self, index: int) -> tuple[float, float]:
        """The 95% interval of a correlation, by its likelihood profiled over its two SDs."""
        pair, estimate = self._design.correlations[index], float(self._rhos[index])
        own = np.flatnonzero(np.isin(self._owner, (pair.sd, pair.partner_sd)))
        block, unit = np.ix_(own, own), np.eye(len(own))
        # What the data say of these effects, with all else integrated out.
        precision, inverse = (
            np.linalg.inv(self._covariance[block]),
            np.linalg.inv(self._basis[block]),
        )
        information, score = precision - unit, precision @ self._mean[own]
        effects = own - len(self._design.fixed)

        def deviance(two_sds: Vector, rho: float) -> float:
            sds, angles = self._sds.copy(), np.full(len(self._rhos), np.arcsin(rho))
            sds[[pair.sd, pair.partner_sd]] = np.abs(two_sds)
            loading = inverse @ self._design.loading(sds, angles, among=effects.tolist())
            total, along = unit + loading.T @ information @ loading, loading.T @ score
            return float(np.linalg.slogdet(total)[1] - along @ np.linalg.solve(total, along))

        @cache
        def profile(rho: float) -> float:
            start = self._sds[[pair.sd, pair.partner_sd]]
            return minimize(deviance, start, (rho,), "Nelder-Mead", tol=2e-3).fun

        limit = profile(estimate) + Z95**2
        lower, upper = (
            end
            if profile(end) <= limit
            else brentq(lambda r: profile(r) - limit, estimate, end, xtol=1e-3)
            for end in (-1.0, 1.0)
        )
        return lower, upper

    def _posterior(self, scales: Vector) -> tuple[Vector, Vector]:
        """Of x, with each SD multiplied by its scale."""
        prior = np.diag(np.append(scales**-2, [_RIDGE, 1])[self._owner])
        root = inverse_root(self._information + prior)
        covariance = root @ root.T
        return covariance @ self._score, covariance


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
