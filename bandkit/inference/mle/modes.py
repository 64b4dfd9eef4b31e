"""The search for the highest of a likelihood's maxima, from several starts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.inference.likelihood import Block, Likelihood
from bandkit.inference.mle.optimisation import (
    MANY,
    SAME_LOGLIK,
    Mode,
    Objective,
    feasible,
    maximise,
    maximise_in,
    newton_refine,
    penalised,
    rescaled,
    whitening,
)
from bandkit.inference.mle.recombination import Recombination
from bandkit.inference.predictors.columns import check_linked
from bandkit.inference.predictors.groups import Groups
from bandkit.inference.spec.individual import MIXTURE
from bandkit.progress import SILENT, Progress

_MANY_MODES = 4
"""Among this many maxima, a highest that was reached only once is not to be relied on."""
_CLIMBS = 3
"""The most maxima from which the groups are recombined, after a round of starts."""
_IMPOSSIBLE = (
    "No values of the free parameters make these data possible. Check --fix and --share. If birds "
    "have hundreds of captures each, their chances are too small to compute: pool the occasions."
)


def find_modes(
    likelihood: Likelihood, starts: int, rng: np.random.Generator, progress: Progress = SILENT
) -> list[Mode]:
    """The distinct maxima over the fixed coefficients, highest first, from several starts.

    Each block is searched apart. A lesser mode differs from the highest in one block.
    """
    blocks, groups, found = likelihood.blocks, Groups(likelihood.design), []
    check_linked(max(len(block.fixed) for block in blocks))
    for number, block in enumerate(blocks, 1):
        tell = teller(progress, "Finding the maximum", number, len(blocks))
        found.append(_Search(block, groups, rng, tell).modes(starts))
    point = np.empty(len(likelihood.design.fixed))
    for block, own in zip(blocks, found, strict=True):
        point[block.fixed] = own[0].point
    loglik, gain = np.sum([(own[0].loglik, own[0].gain) for own in found], axis=0).tolist()
    modes = [Mode(point, loglik, gain, is_lucky=any(own[0].is_lucky for own in found))]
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


class _Search:
    """Of one block. Points are in the coefficients' units."""

    def __init__(
        self, block: Block, groups: Groups, rng: np.random.Generator, tell: Callable[[str], None]
    ) -> None:
        self._block, self._groups, self._rng, self._tell = block, groups, rng, tell
        self._likelihood, self._rough = block.likelihood, block.likelihood.rough()
        self._design = design = block.likelihood.design
        self._units = design.units[: len(design.fixed)]
        self._objective = rescaled(self._rough, self._units)
        self._exact = rescaled(self._likelihood, self._units)
        roles = [design.transitions.model.parameter(c.parameter).role for c in design.fixed]
        self._is_mean = np.array([not coefficient.term for coefficient in design.fixed])
        self._lowered = self._is_mean * np.isin(roles, ("survival", "recovery")) * 1.0
        self._basis: Vector | None = None
        self._hits: dict[Mode, int] = {}
        """How many searches have come to each maximum."""

    def modes(self, starts: int) -> list[Mode]:
        """Highest first. A second round of starts is made if the first leaves that in doubt."""
        for attempts in (range(starts), range(starts, 2 * starts)):
            known = set(self._hits)
            self._add_ends(self._ends(attempts))
            # All starts can agree, and have one group's classes the wrong way round.
            if len(self._hits) > 1 or self._design.transitions.structure.mixtures > 1:
                self._recombine([mode for mode in self._ranked() if mode not in known], starts)
            if not self._is_lucky():
                break
        best, *others = (replace(mode, point=mode.point * self._units) for mode in self._ranked())
        return [replace(best, is_lucky=self._is_lucky()), *others]

    def _ranked(self) -> list[Mode]:
        return sorted(self._hits, key=lambda mode: -mode.loglik)

    def _is_lucky(self) -> bool:
        return self._hits[self._ranked()[0]] < 2 and len(self._hits) >= _MANY_MODES

    def _ends(self, attempts: range) -> list[Vector]:
        design, objective, size = self._design, self._objective, len(self._units)
        # Equal hidden classes are a stationary point, so every start has them apart.
        is_mixed = np.array([MIXTURE in c.term or MIXTURE in dict(c.at) for c in design.fixed])
        is_mixed &= design.transitions.structure.mixtures > 1
        spread = np.where(self._is_mean, 1.0, np.where(is_mixed, 1e4, 2e3) * design.steps[:size])
        guess, ends = design.guess()[:size], []
        for attempt in attempts:
            self._tell(f"start {attempt + 1} of {attempts.stop}")
            jitter = self._rng.normal(0, spread) * ((attempt > 0) | is_mixed)
            point = feasible(objective, guess + jitter, self._lowered)
            if point is not None:
                if self._basis is None and size >= MANY:
                    point = maximise(penalised(objective, 0.3), point, 1e-5)
                    self._basis = whitening(self._rough.information(point * self._units))
                # A fading shrinkage to the middle keeps the path off the logit's flat tails, where
                # the gradient vanishes short of the maximum.
                for precision in (0.3, 0.003)[attempt % 2 :]:
                    point = maximise_in(self._basis, penalised(objective, precision), point, 1e-8)
                ends.append(maximise_in(self._basis, objective, point))
        if not ends and not self._hits:
            raise InputError(_IMPOSSIBLE)
        return ends

    def _add_ends(self, ends: list[Vector]) -> None:
        logliks = np.array([self._objective(point)[0] for point in ends])
        behind = logliks.max(initial=-np.inf) - logliks
        is_rough = self._rough is not self._likelihood
        reached: dict[float, Mode] = {}
        # Among ties the earliest start wins: it is the one nearest the middle of any ridge.
        for index in np.argsort(np.floor(behind / SAME_LOGLIK), kind="stable"):
            end, loglik = ends[index], logliks[index]
            mode = next((m for at, m in reached.items() if abs(loglik - at) <= SAME_LOGLIK), None)
            if mode is None:
                if is_rough:
                    if (near := feasible(self._exact, end, self._lowered)) is None:
                        raise InputError(_IMPOSSIBLE)
                    basis = whitening(self._rough.information(end * self._units))
                    end = maximise_in(basis, self._exact, near, 1e-10)
                mode = self._mode_at(end)
                reached[loglik if is_rough else mode.loglik] = mode
            self._hits[mode] += 1

    def _recombine(self, origins: list[Mode], most: int) -> None:
        """Climb from the first origins until two searches agree. Keep the `most` nearest rivals."""
        if not (divisions := self._groups.divisions(self._block.fixed)):
            return
        search = Recombination(self._exact, self._information, divisions)
        donors, rivals = [mode.point for mode in self._ranked()], list[Vector]()
        for mode in origins[:_CLIMBS]:
            self._tell("trying each group's other maxima")
            top, near = search.climb(mode.point, donors, most)
            if self._exact(top)[0] > mode.loglik + SAME_LOGLIK:
                mode = self._mode_at(top)
                self._hits[mode] += 1
            if mode is self._ranked()[0]:
                rivals = near
                if self._hits[mode] > 1:
                    break
        for point in rivals:
            self._mode_at(point)

    def _mode_at(self, end: Vector) -> Mode:
        """The maximum beside a point, which is noted if it is new."""
        exact = self._exact

        def information(point: Vector) -> Vector:
            self._tell("refining")
            return self._information(point)

        mode = newton_refine(exact, end, information)
        if (inward := _off_the_tails(exact, mode.point)) is not None:
            again = newton_refine(exact, maximise_in(self._basis, exact, inward), information)
            mode = again if again.converged and again.loglik > mode.loglik + 1e-6 else mode
        mode = next((m for m in self._hits if abs(mode.loglik - m.loglik) <= SAME_LOGLIK), mode)
        self._hits.setdefault(mode, 0)
        return mode

    def _information(self, point: Vector) -> Vector:
        return self._likelihood.information(point * self._units)


def _off_the_tails(objective: Objective, point: Vector) -> Vector | None:
    """A new start, if a coefficient is stranded far out where its slope is tiny but points back."""
    is_stranded = (np.abs(point) > 10) & (objective(point)[1] * point < 0)
    inward = np.where(is_stranded, 5 * np.sign(point), point)
    return inward if is_stranded.any() and objective(inward)[0] > objective(point)[0] - 10 else None
