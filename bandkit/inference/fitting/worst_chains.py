"""The chains of the estimates that mixed worst, in few enough numbers to keep in a document."""

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.fit import Chains
from bandkit.inference.bayes.convergence import MAX_RHAT, MIN_ESS, Convergence
from bandkit.inference.fitting.fit import Fit

_WORST, _BINS, _TRACED = 4, 20, 100


def worst_chains(fit: Fit) -> list[Chains]:
    """Empty for maximum likelihood."""
    if not (sample := fit.sample):
        return []
    rows, figures = fit.estimates + fit.coefficients, sample.convergence
    slopes = sample.draws.top_level[..., fit.problem.design.contrasts]
    summaries: list[Chains] = []
    for index in worst_first(figures)[:_WORST]:
        beyond = index - len(fit.estimates)
        draws = sample.values[..., index] if beyond < 0 else slopes[..., beyond]
        step = -(-draws.shape[1] // _TRACED)
        summaries.append(
            {
                "parameter": rows[index].quantity.parameter,
                "at": dict(rows[index].quantity.at),
                "rhat": float(figures.rhat[index]),
                "ess_bulk": float(figures.ess_bulk[index]),
                "ess_tail": float(figures.ess_tail[index]),
                "step": step,
                "trace": [[float(f"{x:.5g}") for x in chain[::step]] for chain in draws],
                "ranks": rank_counts(draws),
            }
        )
    return summaries


def worst_first(figures: Convergence) -> list[int]:
    """The largest R-hat and the least ESS, then the others by how near they are to either limit."""
    with np.errstate(divide="ignore"):
        ess = np.fmin(figures.ess_bulk, figures.ess_tail)
        nearness = np.array([(figures.rhat - 1) / (MAX_RHAT - 1), MIN_ESS / ess])
    nearness[np.isnan(nearness)] = -np.inf  # a constant has neither figure
    worst = nearness.max(axis=0)
    order = [*nearness.argmax(axis=1), *np.argsort(-worst, kind="stable")]
    return [int(index) for index in dict.fromkeys(order) if worst[index] > -np.inf]


def rank_counts(draws: Vector) -> list[list[int]]:
    """For each chain, how many of its draws fall in each equal slice of all chains' draws."""
    bins = min(_BINS, draws.shape[1])
    # Draw by draw across the chains, so that ties are shared among them.
    ranks = draws.T.ravel().argsort(kind="stable").argsort().reshape(draws.T.shape).T
    return [np.bincount(own * bins // draws.size, minlength=bins).tolist() for own in ranks]
