"""Maximising a log-likelihood that has an exact gradient, to the last digit."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from bandkit.arrays import Vector

Objective = Callable[[Vector], tuple[float, Vector]]

SAME_LOGLIK = 0.005
"""Log-likelihoods closer than this belong to one mode."""
_MOST_GAIN = 1e-4
"""A search has converged if Newton's method expects to gain less than this."""
MANY = 100
"""From this many coefficients on, a Hessian costs less than the steps that it saves a search."""


@dataclass(frozen=True, eq=False)
class Mode:
    point: Vector
    loglik: float
    gain: float
    """Twice what one more Newton step would add to the log-likelihood."""
    is_lucky: bool = field(default=False, kw_only=True)
    """One search alone came to it, and the others to many lesser maxima. There may be a higher."""

    @property
    def converged(self) -> bool:
        return self.gain < _MOST_GAIN


def observed_information(objective: Objective, point: Vector, step: Vector) -> Vector:
    """Minus the Hessian, from central differences of the exact gradient."""
    rows = np.empty((len(point), len(point)))
    for index, shift in enumerate(np.diag(step)):
        rows[index] = objective(point - shift)[1] - objective(point + shift)[1]
    rows /= step[:, None]
    return (rows + rows.T) / 4


def penalised(objective: Objective, precision: Vector | float) -> Objective:
    def with_penalty(point: Vector) -> tuple[float, Vector]:
        loglik, gradient = objective(point)
        shrinkage = precision * point
        return loglik - 0.5 * float(shrinkage @ point), gradient - shrinkage

    return with_penalty


def rescaled(objective: Objective, units: Vector) -> Objective:
    def in_units(point: Vector) -> tuple[float, Vector]:
        loglik, gradient = objective(point * units)
        return loglik, gradient * units

    return in_units


def transformed(objective: Objective, basis: Vector, centre: Vector | float = 0.0) -> Objective:
    """The objective at `centre + basis @ x`, as a function of x."""

    def in_basis(x: Vector) -> tuple[float, Vector]:
        loglik, gradient = objective(centre + basis @ x)
        return loglik, gradient @ basis

    return in_basis


def maximise(
    objective: Objective, start: Vector, tolerance: float = 1e-12, memory: int = 30
) -> Vector:
    """Quasi-Newton ascent from a point whose loglik is finite, with a `memory` of so many steps."""
    base, slope = objective(start)
    # The first step has length 1, and must not leap onto the logit's flat tails.
    scale = max(1.0, float(np.abs(slope).max()))

    def descent(point: Vector) -> tuple[float, Vector]:
        loglik, gradient = objective(point)
        if np.isfinite(loglik) and np.isfinite(gradient).all():
            return (base - loglik) / scale, -gradient / scale
        away = point - start  # an impossible point, such as f > 1 - S: slope back towards the start
        return 1 + float(away @ away), 2 * away

    options = {"maxiter": 3000, "maxcor": memory, "ftol": tolerance, "gtol": 1e-7 / scale}
    return minimize(descent, start, jac=True, method="L-BFGS-B", options=options).x


def whitening(information: Vector) -> Vector:
    """A basis in which the information is 1, but for directions that have less."""
    values, vectors = np.linalg.eigh(information)
    return vectors / np.sqrt(np.maximum(values, 1))


def maximise_in(
    basis: Vector | None, objective: Objective, start: Vector, tolerance: float = 1e-12
) -> Vector:
    """Like `maximise`, in far fewer steps if the basis is near the `whitening` at the maximum."""
    if basis is None:
        return maximise(objective, start, tolerance)
    origin = np.zeros(basis.shape[1])
    memory = 30 if len(origin) < MANY else 8  # or its upkeep costs more than the gradients do
    return start + basis @ maximise(transformed(objective, basis, start), origin, tolerance, memory)


def newton_refine(
    objective: Objective,
    point: Vector,
    information: Callable[[Vector], Vector],
    tolerance: float = 1e-9,
    steps: int = 60,
) -> Mode:
    """Newton's method, which also follows a boundary estimate out to where it stops mattering."""
    loglik, gradient = objective(point)
    for _ in range(steps):
        values, vectors = np.linalg.eigh(information(point))
        along = vectors.T @ gradient
        floor = max(1e-10, 1e-12 * values[-1])
        move = along / np.maximum(np.abs(values), np.maximum(floor, np.abs(along) / 2))
        gain = float(along @ move)
        if gain < tolerance:
            break
        # A direction with nothing to gain is a ridge, and sliding along it would reach its end.
        move = vectors @ np.where(along * move > tolerance / (10 * len(point)), move, 0)
        for _ in range(25):
            new_loglik, new_gradient = objective(point + move)
            if new_loglik > loglik:
                break
            move = move / 2
        else:
            break
        point, loglik, gradient = point + move, new_loglik, new_gradient
    return Mode(point, loglik, gain)


def feasible(objective: Objective, start: Vector, lowered: Vector) -> Vector | None:
    """The start, with the `lowered` coefficients reduced until the data are possible."""
    for _ in range(12):
        if np.isfinite(objective(start)[0]):
            return start
        start = start - 0.7 * lowered
    return None
