"""Maximum likelihood with random effects, which Laplace's approximation integrates out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from bandkit.arrays import Vector
from bandkit.inference.likelihood import CoefficientLikelihood
from bandkit.inference.mle.information import Information, inverse_root
from bandkit.inference.mle.optimisation import (
    Objective,
    maximise_in,
    newton_refine,
    observed_information,
    transformed,
    whitening,
)

_START_SD = 0.3
_FOLDING = 2.0
"""An effect whose variance the data multiply by this is near a point where its mode splits."""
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
    is_component_flat: NDArray[np.bool_]
    held: list[int]
    """The SDs that are held at 0, because the approximation fails for their effects."""


def maximise_marginal(
    likelihood: CoefficientLikelihood, fixed: Vector, tell: Callable[[str], None]
) -> MarginalMode:
    marginal = _Marginal(likelihood, tell)
    design, size = likelihood.design, len(fixed)
    start = np.zeros(size + len(design.effect_sds) + len(design.correlations))
    start[:size] = fixed / design.units[:size]
    start[size : size + len(design.effect_sds)] = _START_SD
    inside = np.clip(start, -5, 5)
    near, held = _search(marginal, inside if np.isfinite(marginal(inside)[0]) else start, size)
    is_angle = np.arange(len(start)) >= size + len(design.effect_sds)
    if (at_edge := is_angle & (np.abs(np.sin(near)) > 0.999)).any():
        # A correlation of 1 or -1 is often a maximum, and need not be the only one.
        again, still = _search(marginal, np.where(at_edge, np.sin(near) / 2, near), size, held)
        if still == held and marginal(again)[0] > marginal(near)[0] + 1e-4:
            near = again
    free = np.delete(np.eye(len(start)), [size + sd for sd in held], axis=1)
    objective = transformed(marginal, free)
    step = np.pad(10 * design.steps[:size], (0, free.shape[1] - size), constant_values=1e-3)
    hint = free.T @ marginal.average_information @ free
    known: dict[bytes, Vector] = {}

    def observed(point: Vector) -> Vector:
        if (key := point.tobytes()) not in known:
            known[key] = _information(objective, point, step, hint)
        return known[key]

    mode = newton_refine(objective, near @ free, observed, tolerance=1e-6, steps=4)
    information = Information.of(observed(mode.point), np.ones(len(step)), step)
    point, outer, flat = free @ mode.point, free @ information.root, free @ information.flat
    marginal(point)
    sds, angles = np.split(point[size:], [len(design.effect_sds)])
    signs = [np.sign(sds[pair.sd] * sds[pair.partner_sd]) for pair in design.correlations]
    slopes = np.concatenate([np.ones(len(sds)), np.cos(angles)])
    return MarginalMode(
        marginal.coefficients,
        np.hstack([marginal.sensitivity @ outer, marginal.conditional_root]),
        np.concatenate([np.abs(sds), np.sin(angles) * signs]),
        np.abs(slopes) * np.linalg.norm(outer[size:], axis=1),
        mode.loglik,
        mode.gain,
        flat[:size] * design.units[:size, None],
        np.linalg.norm(flat[size:], axis=1) > 0.1,
        held,
    )


def _information(objective: Objective, point: Vector, step: Vector, hint: Vector) -> Vector:
    """By one-sided differences, at half the cost, where nothing is so flat that their error shows.

    `hint` is a rough information, which tells whether they are worth trying.
    """

    def is_steep(information: Vector) -> bool:
        least = np.diag(0.1 * np.diag(information) + 10)
        return bool(np.linalg.eigvalsh(information - least)[0] > 0)

    if is_steep(hint):
        gradient = objective(point)[1]
        rows = np.array([gradient - objective(point + shift)[1] for shift in np.diag(step / 20)])
        rows *= 10 / step[:, None]
        if is_steep(rows + rows.T):
            return rows + rows.T
    return observed_information(objective, point, step)


def _search(
    marginal: "_Marginal", start: Vector, fixed: int, held: Sequence[int] = ()
) -> tuple[Vector, list[int]]:
    """A point near the maximum, and the SDs that must be held at 0 for there to be one.

    Where the effects' mode splits in two the determinant vanishes. The approximation then has
    jumps and endless ridges that are no features of the likelihood, and a search sticks on them.
    """
    start, held = start.copy(), list(held)
    while True:
        free = np.delete(np.eye(len(start)), [fixed + sd for sd in held], axis=1)
        near, marginal.widest[:] = start, 0
        for _ in range(2):
            marginal(near)
            basis = free @ whitening(free.T @ marginal.average_information @ free)
            near = maximise_in(basis, marginal, near, 1e-10)
            if np.abs(marginal(near)[1] @ basis).max() < 0.1:
                return near, held
        marginal.widest[[*held, -1]] = 0
        if not marginal.widest.max() > _FOLDING:
            return near, held
        held.append(int(marginal.widest.argmax()))
        start[fixed + held[-1]] = 0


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
        self._standard = lru_cache(1)(self._at_unit_sds)
        self.widest = np.zeros(len(self._design.effect_sds) + 1)
        """The largest conditional variance of z yet seen under each SD, and then under none."""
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
        standard, turns = self._standard(tuple(angles))
        scale = np.append(sds, 1)[self._owner]
        loading = csr_array(standard * scale[:, None])
        transposed = loading.T

        def conditional(z: Vector) -> tuple[float, Vector]:
            loglik, gradient = likelihood(np.concatenate([beta, loading @ z]))
            return loglik - 0.5 * float(z @ z), transposed @ gradient[fixed:] - z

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
        loaded = transposed @ hessian[fixed:]
        root = inverse_root(np.eye(len(z)) + transposed @ loaded[:, fixed:].T)
        self._z = z = _settle(conditional, z, root)[0]
        self._root, covariance = root, root @ root.T
        np.maximum.at(self.widest, self._owner, np.diag(covariance))
        self.coefficients = b = np.concatenate([beta, loading @ z])
        loglik, gradient = likelihood(b)

        # How b moves with each outer parameter: directly, and through the mode of z.
        direct, pushed = np.zeros((len(b), len(outer))), np.zeros((len(z), len(outer)))
        direct[:fixed, :fixed] = np.diag(units[:fixed])
        weighted, slope = loaded[:, fixed:].T @ covariance, np.zeros(len(outer))
        # An SD scales its own rows of the loading. An angle may turn any of them.
        owned = 1.0 * (self._owner[:, None] == np.arange(len(sds)))
        changes = [(standard, owned), *((turn, scale[:, None]) for turn in turns)]
        direct[fixed:, fixed:] = np.hstack([rows * (own @ z)[:, None] for own, rows in changes])
        pushed[:, fixed:] = np.hstack(
            [own.T @ (rows * gradient[fixed:, None]) for own, rows in changes]
        )
        slope[fixed:] = np.hstack([-(own * weighted).sum(axis=1) @ rows for own, rows in changes])
        through = loaded @ direct
        self.average_information = direct.T @ hessian @ direct - through.T @ (covariance @ through)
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

    def _at_unit_sds(self, angles: tuple[float, ...]) -> tuple[csr_array, list[csr_array]]:
        """The loading if every SD were 1, and its derivative by each angle."""
        loading = partial(self._design.loading, np.ones(len(self._design.effect_sds)))
        return csr_array(loading(np.array(angles))), [
            csr_array((loading(angles + step) - loading(angles - step)) / 2e-6)
            for step in 1e-6 * np.eye(len(angles))
        ]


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
