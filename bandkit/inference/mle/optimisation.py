"""Maximising a log-likelihood that has an exact gradient, to the last digit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.inference.likelihood import CoefficientLikelihood, Likelihood
from bandkit.inference.predictors.columns import check_linked
from bandkit.inference.spec.individual import MIXTURE
from bandkit.progress import SILENT, Progress

Objective = Callable[[Vector], tuple[float, Vector]]

SAME_LOGLIK = 0.005
"""Log-likelihoods closer than this belong to one mode."""
_MOST_GAIN = 1e-4
"""A search has converged if Newton's method expects to gain less than this."""
_MANY = 100
"""From this many coefficients on, a Hessian costs less than the steps that it saves a search."""
_IMPOSSIBLE = "No values of the free parameters make these data possible. Check --fix and --share."


@dataclass(frozen=True, eq=False)
class Mode:
    point: Vector
    loglik: float
    gain: float
    """Twice what one more Newton step would add to the log-likelihood."""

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
    memory = 30 if len(origin) < _MANY else 8  # or its upkeep costs more than the gradients do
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


def _off_the_tails(objective: Objective, point: Vector) -> Vector | None:
    """A new start, if a coefficient is stranded far out where its slope is tiny but points back."""
    is_stranded = (np.abs(point) > 10) & (objective(point)[1] * point < 0)
    inward = np.where(is_stranded, 5 * np.sign(point), point)
    return inward if is_stranded.any() and objective(inward)[0] > objective(point)[0] - 10 else None


def find_modes(
    likelihood: Likelihood, starts: int, rng: np.random.Generator, progress: Progress = SILENT
) -> list[Mode]:
    """The distinct maxima over the fixed coefficients, highest first, from several starts.

    Each block is searched apart. A lesser mode differs from the highest in one block.
    """
    blocks, found = likelihood.blocks, []
    check_linked(max(len(block.fixed) for block in blocks))
    for number, block in enumerate(blocks, 1):
        tell = teller(progress, "Finding the maximum", number, len(blocks))
        found.append(_block_modes(block.likelihood, starts, rng, tell))
    point = np.empty(len(likelihood.design.fixed))
    for block, own in zip(blocks, found, strict=True):
        point[block.fixed] = own[0].point
    loglik, gain = np.sum([(own[0].loglik, own[0].gain) for own in found], axis=0).tolist()
    modes = [Mode(point, loglik, gain)]
    for block, (best, *others) in zip(blocks, found, strict=True):
        for other in others:
            changed = point.copy()
            changed[block.fixed] = other.point
            modes.append(
                Mode(changed, loglik - best.loglik + other.loglik, gain - best.gain + other.gain)
            )
    return sorted(modes, key=lambda mode: -mode.loglik)[:starts]


def teller(progress: Progress, task: str, block: int, blocks: int) -> Callable[[str], None]:
    """A function that says what stage a task has come to in one block."""
    part = f" of part {block} of {blocks}" if blocks > 1 else ""
    return lambda stage: progress.say(f"{task}{part}: {stage}.")


def _block_modes(
    likelihood: CoefficientLikelihood,
    starts: int,
    rng: np.random.Generator,
    tell: Callable[[str], None],
) -> list[Mode]:
    design = likelihood.design
    size = len(design.fixed)
    units, guess = design.units[:size], design.guess()[:size]
    rough = likelihood.rough()
    objective, exact = rescaled(rough, units), rescaled(likelihood, units)

    def information(point: Vector) -> Vector:
        tell("refining")
        return likelihood.information(point * units)

    # Equal hidden classes are a stationary point, so every start has them apart.
    is_mixed = np.array([MIXTURE in c.term or MIXTURE in dict(c.at) for c in design.fixed])
    is_mixed &= design.transitions.structure.mixtures > 1
    roles = [design.transitions.model.parameter(c.parameter).role for c in design.fixed]
    is_mean = np.array([not coefficient.term for coefficient in design.fixed])
    lowered = is_mean * np.isin(roles, ("survival", "recovery")) * 1.0
    ends, basis = [], None
    for attempt in range(starts):
        tell(f"start {attempt + 1} of {starts}")
        spread = np.where(is_mean, 1.0, np.where(is_mixed, 1e4, 2e3) * design.steps[:size])
        jitter = rng.normal(0, spread) * ((attempt > 0) | is_mixed)
        point = feasible(objective, guess + jitter, lowered)
        if point is not None:
            if basis is None and size >= _MANY:
                point = maximise(penalised(objective, 0.3), point, 1e-5)
                basis = whitening(rough.information(point * units))
            # A fading shrinkage to the middle keeps the path off the logit's flat tails, where the
            # gradient vanishes short of the maximum.
            for precision in (0.3, 0.003)[attempt % 2 :]:
                point = maximise_in(basis, penalised(objective, precision), point, 1e-8)
            ends.append(maximise_in(basis, objective, point))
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
                if (near := feasible(exact, end, lowered)) is None:
                    raise InputError(_IMPOSSIBLE)
                end = maximise_in(whitening(rough.information(end * units)), exact, near, 1e-10)
            mode = newton_refine(exact, end, information)
            if (inward := _off_the_tails(exact, mode.point)) is not None:
                again = newton_refine(exact, maximise_in(basis, exact, inward), information)
                mode = again if again.converged and again.loglik > mode.loglik + 1e-6 else mode
            reached.append(mode.loglik if rough is likelihood else logliks[index])
            if all(abs(mode.loglik - other.loglik) > SAME_LOGLIK for other in modes):
                modes.append(Mode(mode.point * units, mode.loglik, mode.gain))
    return sorted(modes, key=lambda mode: -mode.loglik)
