"""Maximising a log-likelihood that has an exact gradient, to the last digit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.spec.individual import MIXTURE

Objective = Callable[[Vector], tuple[float, Vector]]

SAME_LOGLIK = 0.005
"""Log-likelihoods closer than this belong to one mode."""
_IMPOSSIBLE = "No values of the free parameters make these data possible. Check --fix and --share."


@dataclass(frozen=True, eq=False)
class Mode:
    point: Vector
    loglik: float
    converged: bool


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


def maximise(objective: Objective, start: Vector, tolerance: float = 1e-12) -> Vector:
    """Quasi-Newton ascent from a point whose loglik is finite."""
    base, slope = objective(start)
    # The first step has length 1, and must not leap onto the logit's flat tails.
    scale = max(1.0, float(np.abs(slope).max()))

    def descent(point: Vector) -> tuple[float, Vector]:
        loglik, gradient = objective(point)
        if np.isfinite(loglik) and np.isfinite(gradient).all():
            return (base - loglik) / scale, -gradient / scale
        away = point - start  # an impossible point, such as f > 1 - S: slope back towards the start
        return 1 + float(away @ away), 2 * away

    options = {"maxiter": 3000, "maxcor": 30, "ftol": tolerance, "gtol": 1e-7 / scale}
    return minimize(descent, start, jac=True, method="L-BFGS-B", options=options).x


def newton_refine(
    objective: Objective,
    point: Vector,
    step: Vector,
    tolerance: float = 1e-9,
    steps: int = 60,
) -> Mode:
    """Newton's method, which also follows a boundary estimate out to where it stops mattering."""
    loglik, gradient = objective(point)
    for _ in range(steps):
        values, vectors = np.linalg.eigh(observed_information(objective, point, step))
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
    return Mode(point, loglik, converged=gain < 1e-4)


def feasible(objective: Objective, start: Vector, lowered: Vector) -> Vector | None:
    """The start, with the `lowered` coefficients reduced until the data are possible."""
    for _ in range(12):
        if np.isfinite(objective(start)[0]):
            return start
        start = start - 0.7 * lowered
    return None


def _from_nearby(
    exact: Objective, rough: Objective, end: Vector, step: Vector, lowered: Vector
) -> Vector:
    """The maximum near that of a cheaper objective, whose curvature then shapes the steps."""
    if (start := feasible(exact, end, lowered)) is None:
        raise InputError(_IMPOSSIBLE)
    values, vectors = np.linalg.eigh(observed_information(rough, end, step))
    basis = vectors / np.sqrt(np.maximum(values, 1))
    return start + basis @ maximise(transformed(exact, basis, start), 0 * start, 1e-10)


def find_modes(likelihood: Likelihood, starts: int, rng: np.random.Generator) -> list[Mode]:
    """The distinct maxima over the fixed coefficients, highest first, from several starts."""
    design = likelihood.design
    size = len(design.fixed)
    units, guess = design.units[:size], design.guess()[:size]
    rough = likelihood.rough()
    objective, exact = rescaled(rough, units), rescaled(likelihood, units)
    # Equal hidden classes are a stationary point, so every start has them apart.
    is_mixed = np.array([MIXTURE in c.term or MIXTURE in dict(c.at) for c in design.fixed])
    is_mixed &= design.transitions.structure.mixtures > 1
    roles = [design.transitions.model.parameter(c.parameter).role for c in design.fixed]
    is_mean = np.array([not coefficient.term for coefficient in design.fixed])
    lowered = is_mean * np.isin(roles, ("survival", "recovery")) * 1.0
    ends = []
    for attempt in range(starts):
        spread = np.where(is_mean, 1.0, np.where(is_mixed, 1e4, 2e3) * design.steps[:size])
        jitter = rng.normal(0, spread) * ((attempt > 0) | is_mixed)
        point = feasible(objective, guess + jitter, lowered)
        if point is not None:
            # A fading shrinkage to the middle keeps the path off the logit's flat tails, where the
            # gradient vanishes short of the maximum.
            for precision in (0.3, 0.003)[attempt % 2 :]:
                point = maximise(penalised(objective, precision), point, 1e-8)
            ends.append(maximise(objective, point))
    if not ends:
        raise InputError(_IMPOSSIBLE)
    logliks = np.array([objective(point)[0] for point in ends])
    modes: list[Mode] = []
    reached: list[float] = []
    # Among ties the earliest start wins: it is the one nearest the middle of any ridge.
    for index in np.argsort(np.floor((logliks.max() - logliks) / SAME_LOGLIK), kind="stable"):
        if all(abs(logliks[index] - other) > SAME_LOGLIK for other in reached):
            end = ends[index]
            if rough is not likelihood:
                end = _from_nearby(exact, objective, end, design.steps[:size], lowered)
            mode = newton_refine(exact, end, design.steps[:size])
            reached.append(mode.loglik if rough is likelihood else logliks[index])
            if all(abs(mode.loglik - other.loglik) > SAME_LOGLIK for other in modes):
                modes.append(Mode(mode.point * units, mode.loglik, mode.converged))
    return sorted(modes, key=lambda mode: -mode.loglik)
