"""Sampling apart the groups that share nothing, since their posteriors are independent.

Each then takes longer steps, and only those that have not converged are sampled again.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices, Vector
from bandkit.inference.bayes.convergence import Convergence
from bandkit.inference.bayes.nutpie_route import run_chains
from bandkit.inference.bayes.posterior import Draws, Posterior
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.predictors.priors import Priors
from bandkit.progress import SILENT, Occasional, Progress

_MOST_BARS = 4
_DEPTHS = 7, 10


class _Run(NamedTuple):
    kind: tuple[float | None, bool]
    """Its target acceptance, and whether its trajectories are long."""
    depth: int
    """Of long trajectories: two doublings more than NUTS took, within `_DEPTHS`."""
    diverging: NDArray[np.bool_]
    """Of every draw, before thinning."""


class NutpieSampler:
    """A later round adds to a block's draws, unless it is to take other steps.

    With several blocks, the draws are thinned to as many as the first round had.
    """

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
        self._runs: dict[int, _Run] = {}
        self._seconds = 0.0
        self._coefficients = self._top = self._energy = np.empty((0, 0, 0))

    def __call__(
        self,
        *,
        seed: int,
        draws: int,
        progress_bar: bool = False,
        **settings: Any,
    ) -> Draws:
        """`draws` counts those that a block has already."""
        began, is_whole = time.perf_counter(), len(self._blocks) == 1
        earlier = self._coefficients, self._top, self._energy
        if is_whole or not self._runs:
            shape, sizes = (settings["chains"], draws), (*self._sizes, len(self._blocks))
            self._coefficients, self._top, self._energy = (np.empty((*shape, n)) for n in sizes)
            self._diverging = np.empty((len(self._blocks), *shape), dtype=bool)
        due = np.flatnonzero(self._due).tolist()
        settings["progress_bar"] = progress_bar and len(due) <= _MOST_BARS
        for number, index in enumerate(due, 1):
            if not is_whole:
                self._progress.say(f"Sampling part {number} of {len(due)}.")
            self._sample(index, draws, seed, settings, earlier)
        statistics = np.asarray(self._diverging.any(axis=0)), self._energy.sum(axis=2)
        self._seconds += time.perf_counter() - began
        cost = int(self._work.sum()), self._seconds
        return Draws(self._coefficients, self._top, *statistics, *cost)

    def _sample(
        self, index: int, draws: int, seed: int, settings: dict[str, Any], earlier: Sequence[Vector]
    ) -> None:
        posterior, columns = self._posteriors[index], self._blocks[index].columns
        settings = settings.copy()
        run, is_long = self._runs.get(index), settings.pop("is_long", False)
        kind, depth = (settings.get("target_accept"), is_long), run.depth if run and is_long else 0
        flags = [run.diverging] if run and run.kind == kind else []
        held = flags[0].shape[1] if flags else 0
        if index or held:  # with one seed, blocks would move together and a run would repeat
            seed = int(np.random.default_rng([seed, index, held]).integers(2**63))
        chains = run_chains(posterior, draws=draws - held, seed=seed, depth=depth, **settings)
        length = len(self._top[0])
        kept = np.arange(length) * draws // length
        old, new = kept[kept < held], kept[kept >= held] - held
        arrays = self._coefficients, self._top, self._energy
        later = *posterior.unpack(chains.points[:, new]), chains.energy[:, new, None]
        places = columns, posterior.places, np.array([index])
        for whole, before, after, own in zip(arrays, earlier, later, places, strict=True):
            if held:
                after = np.hstack([before[..., own][:, old * before.shape[1] // held], after])
            whole[..., own] = after
        depth = depth or int(np.clip(round(np.log2(chains.steps + 1)) + 2, *_DEPTHS))
        self._runs[index] = _Run(kind, depth, np.hstack([*flags, chains.diverging]))
        self._diverging[index] = _thinned(self._runs[index].diverging, kept)
        share = len(columns) / self._sizes[0]
        self._work[index] = self._work[index] * bool(held) + chains.gradients * share

    def narrowed(
        self, watched: Callable[[Vector, Vector], Vector], convergence: Convergence
    ) -> float:
        """Sample next only the blocks that fall short. Gives the gradients that their draws took.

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
