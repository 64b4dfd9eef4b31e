"""A local search among maxima, one group of birds at a time.

If each of n groups has two maxima, the model has 2^n, and no start will have every group right.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.mle.optimisation import (
    SAME_LOGLIK,
    Objective,
    maximise_in,
    penalised,
    whitening,
)
from bandkit.inference.predictors.groups import Division

_NEAR = 10.0
"""A change that loses less than this may yet gain, once the shared coefficients follow it."""


class Recombination:
    def __init__(
        self,
        objective: Objective,
        information: Callable[[Vector], Vector],
        divisions: Sequence[Division],
    ) -> None:
        self._objective, self._information, self._divisions = objective, information, divisions

    def climb(
        self, point: Vector, donors: Sequence[Vector], most: int
    ) -> tuple[Vector, list[Vector]]:
        """A maximum that no one group's change improves, and up to `most` that are one change off.

        A group may take its values from any of the `donors`, or have its classes swapped.
        """
        objective = self._objective
        while True:
            loglik, information = objective(point)[0], self._information(point)
            basis, near = whitening(information), dict[int, Vector]()
            changed = point
            for division in self._divisions:
                others = list(self._alternatives(division, changed, donors, information))
                changed = self._crossed(division, changed, others, near)
            if changed is not point:
                point = maximise_in(basis, objective, changed)
                continue
            # Shared coefficients that suit groups labelled both ways can hold each as it is.
            starts = [division.alike(point) for division in self._divisions]
            starts = [own for own in starts if np.abs(own - point).max() > 1e-6]
            starts += [near[loss] for loss in sorted(near)[:most]]
            ends = [maximise_in(basis, objective, own) for own in starts if self._is_possible(own)]
            best = max(ends, key=lambda end: objective(end)[0], default=point)
            if not objective(best)[0] > loglik + SAME_LOGLIK:
                return point, [end for end in ends if objective(end)[0] > loglik - _NEAR]
            point = best

    def _alternatives(
        self, division: Division, point: Vector, donors: Sequence[Vector], information: Vector
    ) -> Iterator[Vector]:
        """Maxima with the shared coefficients held. Groups are then apart, so all go at once."""
        basis = division.directions
        basis = basis @ whitening(basis.T @ information @ basis)
        for start in division.swapped(point):
            if self._is_possible(start):
                # Shrinkage brings back a rate that the old labels had put at its boundary.
                inward = maximise_in(basis, penalised(self._objective, 0.3), start, 1e-6)
                yield maximise_in(basis, self._objective, inward, 1e-9)
        for donor in donors:
            start = point + sum(division.steps(donor - point))
            yield (
                maximise_in(basis, self._objective, start, 1e-9)
                if self._is_possible(start)
                else start
            )

    def _crossed(
        self, division: Division, point: Vector, others: list[Vector], near: dict[int, Vector]
    ) -> Vector:
        """With each group at its best among `others`. Near misses go in `near`, by their loss."""
        loglik = self._objective(point)[0]
        for steps in zip(*(division.steps(other - point) for other in others), strict=True):
            trials = [point + step for step in steps if np.abs(step).max() > 0.01]
            for trial in trials:
                loss = loglik - self._objective(trial)[0]
                if loss < -SAME_LOGLIK:
                    point, loglik = trial, loglik - loss
                elif SAME_LOGLIK < loss < _NEAR:
                    near.setdefault(round(loss / SAME_LOGLIK), trial)
        return point

    def _is_possible(self, point: Vector) -> bool:
        return bool(np.isfinite(self._objective(point)[0]))
