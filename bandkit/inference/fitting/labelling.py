"""Which hidden class is which, where the priors tell them apart or groups share something.

Each labelling is then a mode of the posterior. Chains seldom cross, so they must start at the one
with the most mass, which need not be the likelihood's highest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.fitting.rivals import rivals_among
from bandkit.inference.likelihood import Block, Likelihood
from bandkit.inference.mle.optimisation import (
    SAME_LOGLIK,
    Mode,
    maximise,
    observed_information,
    rescaled,
)
from bandkit.inference.predictors.groups import Groups
from bandkit.inference.predictors.mixtures import Relabelling
from bandkit.inference.predictors.priors import Priors
from bandkit.progress import Progress

_SETTLED = 0.95


def labelled(
    likelihood: Likelihood,
    priors: Priors | None,
    labels: Sequence[Relabelling],
    modes: list[Mode],
    progress: Progress,
) -> tuple[list[Mode], list[Caution]]:
    """The modes with their classes in order, or the one that the priors and data favour."""
    ordered = [replace(mode, point=_ordered(labels, mode.point)) for mode in modes]
    if priors is None or not labels:
        return ordered, []
    is_told_apart = any(own.is_told_apart_by(priors) for own in labels)
    point, share, groups = modes[0].point, 1.0, Groups(likelihood.design)
    blocks = [own for own in likelihood.blocks if is_told_apart or groups.divisions(own.fixed)]
    if not blocks:
        return ordered, []
    for block in blocks:
        search = _Search(likelihood, priors, labels, block, groups, progress)
        point, own_share = search.best(point, [mode.point for mode in modes])
        share = min(share, own_share)
    # A swap of one group's classes is only near a maximum, if the groups share something.
    units = likelihood.design.units[: len(point)]
    point = maximise(rescaled(likelihood, units), point / units) * units
    mode = replace(modes[0], point=point, loglik=likelihood(point)[0])
    doubts = [_unsettled(share)] * bool(share < _SETTLED)
    if is_told_apart:
        return [mode], doubts
    # The chains start from all maxima that rival the highest, and the fit warns of those itself.
    rivals = rivals_among(modes)
    if rivals[-1].loglik - SAME_LOGLIK <= mode.loglik <= rivals[0].loglik + SAME_LOGLIK:
        return ordered, doubts * (len(rivals) == 1)
    return [replace(mode, point=_ordered(labels, point))], doubts


def _ordered(labels: Sequence[Relabelling], point: Vector) -> Vector:
    for own in labels:
        point = own.ordered(point)
    return point


class _Peak(NamedTuple):
    log_mass: float
    """By Laplace's approximation."""
    place: Vector
    spread: Vector
    """Both of the top-level parameters, in the sampler's coordinates."""
    start: Vector
    start_height: float

    def is_beside(self, other: "_Peak") -> bool:
        return bool((np.abs(self.place - other.place) < self.spread).all())


class _Search:
    """In one block, by swaps that raise the mass. Points are the model's fixed coefficients."""

    def __init__(
        self,
        likelihood: Likelihood,
        priors: Priors,
        labels: Sequence[Relabelling],
        block: Block,
        groups: Groups,
        progress: Progress,
    ) -> None:
        self._likelihood, self._priors, self._labels = likelihood, priors, labels
        self._block, self._divisions, self._progress = (
            block,
            groups.divisions(block.fixed),
            progress,
        )
        self._free = [own.under(priors) for own in labels]
        self._units = likelihood.design.units[block.fixed]
        self._tried: list[Vector] = []
        self._peaks: list[_Peak] = []

    def best(self, point: Vector, others: Sequence[Vector]) -> tuple[Vector, float]:
        """The point with this block at its best, and that mode's share against the next."""
        for mode in others:
            for start in (mode, *self._all_swapped(mode)):
                self._try(point, start[self._block.fixed])
        tried = 0
        while self._peaks and len(self._tried) > tried:
            tried, best = len(self._tried), self._peaks[0].start
            moves = list(self._moves(best))
            for index in range(len(moves)):
                self._try(point, moves[index])
                if self._peaks[0].start is not best:
                    moves = list(self._moves(best := self._peaks[0].start))
        if len(self._peaks) < 2:
            return self._peaks[0].start if self._peaks else point, 1
        first, *rest = self._peaks
        # With groups labelled both ways, the classes are level, and no order sets a mirror aside.
        swaps = (matrix for own in self._free for matrix in list(own.maps.values())[1:])
        images = (matrix @ first.start for matrix in swaps)
        mirrors = [peak for peak in map(self._climbed, images) if peak]
        masses = (own.log_mass for own in rest if not any(map(own.is_beside, mirrors)))
        return first.start, float(expit(first.log_mass - max(masses, default=-np.inf)))

    def _all_swapped(self, point: Vector) -> Iterator[Vector]:
        """A prior on a difference between groups can forbid every swap of one alone."""
        for order in dict.fromkeys(order for own in self._labels for order in own.maps):
            moved = point
            for own in self._labels:
                moved = own.maps[order] @ moved if order in own.maps else moved
            yield moved

    def _moves(self, point: Vector) -> Iterator[Vector]:
        """The block's coefficients after each swap."""
        fixed, units = self._block.fixed, self._units
        yield from (moved[fixed] for moved in self._all_swapped(point))
        yield from (m[fixed] @ point for own in self._labels for m in own.maps.values())
        now = point[fixed] / units
        for division in self._divisions:
            for swapped in division.swapped(now):
                yield from ((now + step) * units for step in division.steps(swapped - now))

    def _try(self, point: Vector, own: Vector) -> None:
        point = point.copy()
        point[self._block.fixed] = own
        point = _ordered(self._free, point)
        key = point[self._block.fixed] / self._units
        if any(np.abs(key - other).max() < 1e-3 for other in self._tried):
            return
        self._tried.append(key)
        self._progress.say(f"Weighing the ways to label the classes: {len(self._tried)} so far.")
        if peak := self._climbed(point):
            same = [p for p in self._peaks if p.is_beside(peak)]
            if all(peak.start_height > other.start_height + 1e-6 for other in same):
                kept = [p for p in self._peaks if not any(p is other for other in same)]
                self._peaks = sorted([*kept, peak], key=lambda p: -p.log_mass)

    def _climbed(self, point: Vector) -> _Peak | None:
        if not np.isfinite(self._block.likelihood(point[self._block.fixed])[0]):
            return None
        posterior = Posterior(self._likelihood, self._priors, [point], self._block)
        start = posterior.beside(0, np.zeros(posterior.size))
        if not np.isfinite(height := posterior(start)[0]):
            return None
        peak = maximise(posterior, start)
        information = observed_information(posterior, peak, np.full(posterior.size, 1e-4))
        curvatures, axes = np.linalg.eigh(np.nan_to_num(information))
        curvatures = np.maximum(curvatures, 0.01)
        top = np.r_[: len(self._units), len(self._block.columns) : posterior.size]
        log_mass = posterior(peak)[0] - np.log(curvatures).sum() / 2
        return _Peak(log_mass, peak[top], np.sqrt(axes[top] ** 2 @ (1 / curvatures)), point, height)


def _unsettled(share: float) -> Caution:
    return Caution(
        "several-modes",
        "The posterior has several modes, as when the priors do not settle which class is which. "
        f"The chains start from one that holds about {share:.0%} against the next, and may stay "
        "there or average over both. Give the classes priors that differ more; or the same prior, "
        "and each group its own pi.",
    )
