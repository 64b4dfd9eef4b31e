"""Maximum likelihood with random effects, which Laplace's approximation integrates out."""

from dataclasses import dataclass

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.mle.information import Information
from bandkit.inference.mle.optimisation import (
    maximise,
    newton_refine,
    observed_information,
    rescaled,
)

_START_SD = 0.3


@dataclass(frozen=True, eq=False)
class MarginalMode:
    point: Vector
    """Fixed coefficients, then the effects' conditional modes."""
    root: Vector
    """Their covariance is root @ root.T. It carries the uncertainty of the SDs too."""
    components: Vector
    """SDs, then correlations."""
    component_se: Vector
    loglik: float
    converged: bool
    flat: Vector
    """(fixed coefficients, directions) in which the marginal likelihood does not change."""


def maximise_marginal(likelihood: Likelihood, fixed: Vector) -> MarginalMode:
    marginal = _Marginal(likelihood)
    design, size = likelihood.design, len(fixed)
    start = np.zeros(size + len(design.effect_sds) + len(design.correlations))
    start[:size] = fixed / design.units[:size]
    start[size : size + len(design.effect_sds)] = _START_SD
    inside = np.clip(start, -5, 5)
    start = inside if np.isfinite(marginal(inside)[0]) else start
    step = np.pad(10 * design.steps[:size], (0, len(start) - size), constant_values=1e-3)
    mode = newton_refine(marginal, maximise(marginal, start, 1e-10), step, tolerance=1e-6, steps=4)
    information = Information.of(
        observed_information(marginal, mode.point, step), np.ones(len(start)), step
    )
    outer = information.root
    marginal(mode.point)
    sds, angles = np.split(mode.point[size:], [len(design.effect_sds)])
    signs = [np.sign(sds[pair.sd] * sds[pair.partner_sd]) for pair in design.correlations]
    slopes = np.concatenate([np.ones(len(sds)), np.cos(angles)])
    return MarginalMode(
        marginal.coefficients,
        np.hstack([marginal.sensitivity @ outer, marginal.conditional_root]),
        np.concatenate([np.abs(sds), np.sin(angles) * signs]),
        np.abs(slopes) * np.linalg.norm(outer[size:], axis=1),
        mode.loglik,
        mode.converged,
        information.flat[:size] * design.units[:size, None],
    )


class _Marginal:
    """The marginal log-likelihood of fixed coefficients, signed SDs and the arcsines of rho.

    The effects are L z, with z standard normal, so that an SD of 0 is an ordinary point.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._design = likelihood, likelihood.design
        self._fixed = len(self._design.fixed)
        self._z = np.zeros(len(self._design.effects))

    def __call__(self, outer: Vector) -> tuple[float, Vector]:
        fixed, units = self._fixed, self._design.units
        beta, variance = outer[:fixed] * units[:fixed], outer[fixed:]
        loading = self._loading(variance)

        def conditional(z: Vector) -> tuple[float, Vector]:
            loglik, gradient = self._likelihood(np.concatenate([beta, loading @ z]))
            return loglik - 0.5 * float(z @ z), loading.T @ gradient[fixed:] - z

        start = max(self._z, 0 * self._z, key=lambda z: conditional(z)[0])
        if not np.isfinite(conditional(start)[0]):
            return -np.inf, np.zeros(len(outer))
        z = maximise(conditional, start, 1e-14)
        b = np.concatenate([beta, loading @ z])
        hessian = observed_information(
            rescaled(self._likelihood, units), b / units, self._design.steps
        ) / np.outer(units, units)
        precision = np.eye(len(z)) + loading.T @ hessian[fixed:, fixed:] @ loading
        values, vectors = np.linalg.eigh(precision)
        if not values[0] > 0:
            return -np.inf, np.zeros(len(outer))
        root = vectors / np.sqrt(values)
        covariance = root @ root.T
        self._z = z = z + covariance @ conditional(z)[1]  # one Newton step, for the last digits
        self.coefficients = b = np.concatenate([beta, loading @ z])
        loglik, gradient = self._likelihood(b)

        # How b moves with each outer parameter: directly, and through the mode of z.
        steps = np.eye(len(variance)) * 1e-6
        changes = [
            (self._loading(variance + h) - self._loading(variance - h)) / 2e-6 for h in steps
        ]
        direct = np.zeros((len(b), len(outer)))
        direct[:fixed, :fixed] = np.diag(units[:fixed])
        direct[fixed:, fixed:] = np.array([change @ z for change in changes]).T
        pushed = -loading.T @ hessian[fixed:] @ direct
        pushed[:, fixed:] += np.array([change.T @ gradient[fixed:] for change in changes]).T
        self.sensitivity = direct.copy()
        self.sensitivity[fixed:] += loading @ covariance @ pushed
        self.conditional_root = np.vstack([np.zeros((fixed, len(z))), loading @ root])

        # The log determinant's gradient in b, from second differences along the conditional axes.
        bend = sum(
            self._likelihood(b + axis)[1] + self._likelihood(b - axis)[1] - 2 * gradient
            for axis in 0.01 * self.conditional_root.T
        )
        slope = gradient @ direct + 0.5 * (bend / 0.01**2) @ self.sensitivity
        weighted = hessian[fixed:, fixed:] @ loading @ covariance
        slope[fixed:] -= [np.sum(weighted * change) for change in changes]
        return loglik - 0.5 * (z @ z + np.log(values).sum()), slope

    def _loading(self, variance: Vector) -> Vector:
        sds = len(self._design.effect_sds)
        return self._design.loading(variance[:sds], variance[sds:])
