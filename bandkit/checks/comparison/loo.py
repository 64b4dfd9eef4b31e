"""Leave-one-out cross-validation, one bird at a time, by Pareto-smoothed importance sampling."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import logsumexp

from bandkit.arrays import Vector
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.reduction import equal_rows, take_rows
from bandkit.inference.bayes.library_caches import writable_caches
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.problem import Problem

GOOD_K = 0.7
_MOST_DRAWS, _HISTORIES_AT_ONCE = 4000, 250


@dataclass(frozen=True, eq=False)
class Loo:
    """Arrays are by row of `histories`, whose birds share its value."""

    histories: CaptureHistories
    birds: Vector
    elpd: Vector
    """The log probability of one bird's history, given all the other birds."""
    within_sample: Vector
    pareto_k: Vector

    @property
    def total(self) -> float:
        return float(self.birds @ self.elpd)

    @property
    def effective_parameters(self) -> float:
        return float(self.birds @ (self.within_sample - self.elpd))

    def se_of_difference(self, other: "Loo") -> float:
        """Birds pair by history and by the covariates that both fits hold.

        Among birds alike in those, covariates that only one fit holds count as independent.
        """
        shared = sorted(self.histories.individual.keys() & other.histories.individual.keys())
        means, within = [], 0.0
        for own in (self, other):
            alike = equal_rows(own.histories, shared)[1]
            birds = np.bincount(alike, own.birds)
            means.append(np.bincount(alike, own.birds * own.elpd) / birds)
            within += float(own.birds @ (own.elpd - means[-1][alike]) ** 2)
        gaps = means[0] - means[1]
        return float(np.sqrt(within + birds @ (gaps - np.average(gaps, weights=birds)) ** 2))


def leave_one_out(problem: Problem, cell_draws: Vector, c_hat: float = 1) -> Loo:
    """`cell_draws` is (chains, draws, cells), from a fit in which a bird counted 1 / `c_hat`."""
    draws = np.concatenate(cell_draws)
    draws = draws[:: -(-len(draws) // _MOST_DRAWS)]
    histories, parts = problem.histories, []
    for start in range(0, len(histories.count), _HISTORIES_AT_ONCE):
        some = take_rows(histories, np.arange(len(histories.count))[start:][:_HISTORIES_AT_ONCE])
        logs = Likelihood(problem.design, some).per_history(draws).T
        ratios = -logs * np.minimum(some.count, 1)[:, None] / c_hat
        weights, k = np.zeros(logs.shape), np.zeros(len(logs))
        # A history whose probability is fixed, such as a release on the last occasion, has no tail.
        if (varies := np.ptp(ratios, axis=1) > 1e-9).any():
            with warnings.catch_warnings(action="ignore"):  # the caller judges k
                weights[varies], k[varies] = _smoother()(ratios[varies])
        elpd = logsumexp(weights + logs, axis=1) - logsumexp(weights, axis=1)
        parts.append([elpd, logsumexp(logs, axis=1) - np.log(len(draws)), k])
    return Loo(histories, histories.count / c_hat, *np.concatenate(parts, axis=1))


@cache
def _smoother() -> Callable[[Vector], tuple[Vector, Vector]]:
    """ArviZ's PSIS of (histories, draws) log ratios. Since 1.0 it takes their negatives."""
    with writable_caches():
        try:
            from arviz_stats.base import array_stats
        except ImportError:
            from arviz import psislw

            return psislw
    return lambda ratios: array_stats.psislw(-ratios)
