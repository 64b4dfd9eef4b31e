"""Sampling apart the groups that share nothing, since their posteriors are independent.

Each then takes longer steps, and only those that have not converged are sampled again.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices, Vector
from bandkit.inference.bayes.convergence import Convergence
from bandkit.inference.bayes.nutpie_route import run_chains
from bandkit.inference.bayes.posterior import Draws, Posterior
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.predictors.priors import Priors
from bandkit.progress import SILENT, Occasional, Progress


class NutpieSampler:
    """With several blocks, a later round is thinned to the first one's draws, and joins them."""

    def __init__(
        self,
        likelihood: Likelihood,
        priors: Priors,
        modes: Sequence[Vector],
        progress: Progress = SILENT,
    ) -> None:
        self._blocks, self._progress = likelihood.blocks, Occasional(progress)
        self._posteriors = [Posterior(likelihood, priors, modes, own) for own in self._blocks]
        self._sizes = likelihood.design.size, len(priors.parameters)
        self._due, self._work = np.ones(len(self._blocks), dtype=bool), np.zeros(len(self._blocks))
        self._coefficients = self._top = np.empty(0)

    def __call__(self, *, seed: int, progress_bar: bool = False, **settings: Any) -> Draws:
        began, shape = time.perf_counter(), (settings["chains"], settings["draws"])
        is_whole = len(self._blocks) == 1
        if is_whole or not self._top.size:
            self._coefficients, self._top = (np.empty((*shape, size)) for size in self._sizes)
            self._diverging = np.empty((len(self._blocks), *shape), dtype=bool)
            self._energy = np.empty(self._diverging.shape)
        length = len(self._top[0])
        kept = np.arange(length) * shape[1] // length
        due = np.flatnonzero(self._due).tolist()
        for number, index in enumerate(due, 1):
            if not is_whole:
                self._progress.say(f"Sampling part {number} of {len(due)}.")
            posterior, columns = self._posteriors[index], self._blocks[index].columns
            # Blocks with one seed would move together.
            own = int(np.random.default_rng([seed, index]).integers(2**63)) if index else seed
            chains = run_chains(
                posterior, seed=own, progress_bar=progress_bar and is_whole, **settings
            )
            coefficients, top = posterior.unpack(chains.points[:, kept])
            self._coefficients[..., columns], self._top[..., posterior.places] = coefficients, top
            self._diverging[index] = _thinned(chains.diverging, kept)
            self._energy[index] = chains.energy[:, kept]
            self._work[index] = chains.gradients * len(columns) / self._sizes[0]
        statistics = np.asarray(self._diverging.any(axis=0)), self._energy.sum(axis=0)
        seconds = time.perf_counter() - began
        return Draws(self._coefficients, self._top, *statistics, int(self._work.sum()), seconds)

    def narrowed(
        self, watched: Callable[[Vector, Vector], Vector], convergence: Convergence
    ) -> float:
        """Sample next only the blocks that fall short. Gives the gradients that they last took.

        `watched` gives the values that were judged, from coefficients and top-level parameters.
        """
        draws = self._coefficients, self._top
        points = [np.tile(own[0, 0], (1 + len(self._blocks), 1)) for own in draws]
        for row, (block, posterior) in enumerate(
            zip(self._blocks, self._posteriors, strict=True), 1
        ):
            for point, own, places in zip(
                points, draws, (block.columns, posterior.places), strict=True
            ):
                point[row, places] = own[1, -1, places]
        values = watched(*points)[:, convergence.unmixed]
        self._due = (values[1:] != values[0]).any(axis=1)
        self._due |= convergence.diverged & self._diverging.any(axis=(1, 2))
        self._due |= not self._due.any()
        return float(self._work[self._due].sum())


def _thinned(diverging: NDArray[np.bool_], kept: Indices) -> NDArray[np.bool_]:
    """Flags for the kept draws, of which at least the same share is set."""
    chain, draw = np.nonzero(diverging)
    step, flags = diverging.shape[1] // len(kept), np.zeros((len(diverging), len(kept)), dtype=bool)
    flags[chain[::step], kept.searchsorted(draw[::step], side="right") - 1] = True
    return flags
