"""Maximum likelihood with random effects, which Laplace's approximation integrates out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.likelihood import CoefficientLikelihood
from bandkit.inference.mle.information import Information, inverse_root
from bandkit.inference.mle.optimisation import (
    Objective,
    maximise_in,
    newton_refine,
    observed_information,
    whitening,
)

_START_SD = 0.3
_SETTLED = 1e-18
"""The square of a step, in SEs of the effects, that is not worth taking."""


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
    gain: float
    """As of a `Mode`."""
    flat: Vector
    """(fixed coefficients, directions) in which the marginal likelihood does not change."""


def maximise_marginal(
    likelihood: CoefficientLikelihood, fixed: Vector, tell: Callable[[str], None]
) -> MarginalMode:
    marginal = _Marginal(likelihood, tell)
    design, size = likelihood.design, len(fixed)
    start = np.zeros(size + len(design.effect_sds) + len(design.correlations))
    start[:size] = fixed / design.units[:size]
    start[size : size + len(design.effect_sds)] = _START_SD
    inside = np.clip(start, -5, 5)
    start = inside if np.isfinite(marginal(inside)[0]) else start
    step = np.pad(10 * design.steps[:size], (0, len(start) - size), constant_values=1e-3)
    known: dict[bytes, Vector] = {}

    def observed(point: Vector) -> Vector:
        if (key := point.tobytes()) not in known:
            known[key] = observed_information(marginal, point, step)
        return known[key]

    near = maximise_in(whitening(marginal.average_information), marginal, start, 1e-10)
    mode = newton_refine(marginal, near, observed, tolerance=1e-6, steps=4)
    information = Information.of(observed(mode.point), np.ones(len(start)), step)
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
        mode.gain,
        information.flat[:size] * design.units[:size, None],
    )


class _Marginal:
    """The marginal log-likelihood of fixed coefficients, signed SDs and the arcsines of rho.

    The effects are L z, with z standard normal, so that an SD of 0 is an ordinary point.
    """

    def __init__(
        self, likelihood: CoefficientLikelihood, tell: Callable[[str], None] = lambda stage: None
    ) -> None:
        self._likelihood, self._design, self._tell = likelihood, likelihood.design, tell
        self._fixed, self._units = len(self._design.fixed), self._design.units
        self._owner = np.array([effect.sd for effect in self._design.effects])
        self._z = np.zeros(len(self._owner))
        self._root: Vector | None = None
        self._calls, self._last = 0, (b"", 0.0, self._z)
        self.average_information = np.eye(
            self._fixed + len(self._design.effect_sds) + len(self._design.correlations)
        )
        """A cheap stand-in for the observed information, at the last point that was possible."""

    def __call__(self, outer: Vector) -> tuple[float, Vector]:
        if outer.tobytes() != self._last[0]:
            self._calls += 1
            self._tell(f"step {self._calls}")
            try:
                self._last = (outer.tobytes(), *self._evaluate(outer))
            except np.linalg.LinAlgError:  # the effects have no maximum here
                return -np.inf, np.zeros(len(outer))
        return self._last[1:]

    def _evaluate(self, outer: Vector) -> tuple[float, Vector]:
        likelihood, fixed, units = self._likelihood, self._fixed, self._units
        beta = outer[:fixed] * units[:fixed]
        sds, angles = np.split(outer[fixed:], [len(self._design.effect_sds)])
        loading = self._design.loading(sds, angles)

        def conditional(z: Vector) -> tuple[float, Vector]:
            loglik, gradient = likelihood(np.concatenate([beta, loading @ z]))
            return loglik - 0.5 * float(z @ z), gradient[fixed:] @ loading - z

        z = max(self._z, 0 * self._z, key=lambda z: conditional(z)[0])
        if not np.isfinite(conditional(z)[0]):
            return -np.inf, np.zeros(len(outer))
        z, is_settled = _settle(conditional, z, self._root)
        if not is_settled:
            z = maximise_in(self._root, conditional, z, 1e-14)
            z, is_settled = _settle(conditional, z, self._root)
        hessian = likelihood.information(np.concatenate([beta, loading @ z])) / np.outer(
            units, units
        )
        loaded = hessian[:, fixed:] @ loading
        root = inverse_root(np.eye(len(z)) + loading.T @ loaded[fixed:])
        self._z = z = _settle(conditional, z, root)[0]
        self._root, covariance = root, root @ root.T
        self.coefficients = b = np.concatenate([beta, loading @ z])
        loglik, gradient = likelihood(b)

        # How b moves with each outer parameter: directly, and through the mode of z.
        direct, pushed = np.zeros((len(b), len(outer))), np.zeros((len(z), len(outer)))
        direct[:fixed, :fixed] = np.diag(units[:fixed])
        weighted, slope = loaded[fixed:] @ covariance, np.zeros(len(outer))
        for column, change in enumerate(self._changes(sds, angles), fixed):
            direct[fixed:, column], pushed[:, column] = change @ z, gradient[fixed:] @ change
            slope[column] = -np.vdot(weighted, change)
        through = loaded.T @ direct
        self.average_information = direct.T @ hessian @ direct - through.T @ covariance @ through
        self.sensitivity = direct.copy()
        self.sensitivity[fixed:] += loading @ (covariance @ (pushed - through))
        self.conditional_root = np.vstack([np.zeros((fixed, len(z))), loading @ root])

        # The log determinant's gradient in b, from second differences along the conditional axes.
        axes = 0.01 * self.conditional_root.T
        bend = (likelihood.gradients(b + axes) + likelihood.gradients(b - axes) - 2 * gradient).sum(
            axis=0
        )
        slope += gradient @ direct + 0.5 * (bend / 0.01**2) @ self.sensitivity
        return loglik - 0.5 * z @ z + np.log(np.diag(root)).sum(), slope

    def _changes(self, sds: Vector, angles: Vector) -> Iterator[Vector]:
        """The loading's derivative by each SD, then by each angle."""
        loading = self._design.loading
        standard = loading(np.ones(len(sds)), angles)
        for index in range(len(sds)):
            yield standard * (self._owner == index)[:, None]
        for step in 1e-6 * np.eye(len(angles)):
            yield (loading(sds, angles + step) - loading(sds, angles - step)) / 2e-6


def _settle(conditional: Objective, z: Vector, root: Vector | None) -> tuple[Vector, bool]:
    """Newton steps with a covariance root @ root.T from nearby, while they get quickly shorter.

    They need only gradients, so they reach digits that the log-likelihood's rounding would hide.
    """
    if root is None:
        return z, False
    loglik, gradient = conditional(z)
    along = gradient @ root
    while along @ along > _SETTLED:
        new_z = z + root @ along
        new_loglik, gradient = conditional(new_z)
        new_along = gradient @ root
        if not (new_loglik > loglik - 1e-6 and new_along @ new_along < along @ along / 2):
            return z, float(along @ along) < 1e4 * _SETTLED
        z, loglik, along = new_z, new_loglik, new_along
    return z, True
