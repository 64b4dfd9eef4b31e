"""Which hidden class is which, where the priors tell them apart."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.fitting.rivals import RIVAL
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.mle.optimisation import Mode, maximise, observed_information
from bandkit.inference.predictors.mixtures import Relabelling
from bandkit.inference.predictors.priors import Priors

_SETTLED = 0.95


def labelled(
    likelihood: Likelihood, priors: Priors | None, labels: Relabelling, modes: list[Mode]
) -> tuple[list[Mode], list[Caution]]:
    """Each mode under the labels that have the most posterior mass, or else in order."""
    free, found, cautions = labels.under(priors), list[Mode](), []
    for mode in modes:
        point = free.ordered(mode.point)
        if priors and len(free.maps) < len(labels.maps) and mode.loglik > modes[0].loglik - RIVAL:
            points = _distinct([free.ordered(m @ mode.point) for m in labels.maps.values()])
            shares = _shares(Posterior(likelihood, priors, points), len(points))
            point = points[shares.argmax()]
            if not found and shares.max() < _SETTLED:
                cautions.append(_unsettled(labels.where, shares.max()))
        found.append(replace(mode, point=point))
    return found, cautions


def _distinct(points: list[Vector]) -> list[Vector]:
    return [p for n, p in enumerate(points) if not any(np.allclose(p, q) for q in points[:n])]


def _shares(posterior: Posterior, modes: int) -> Vector:
    """Of the posterior round each mode. Of two that climb to one peak, the higher start has it."""
    starts = [posterior.beside(mode, np.zeros(posterior.size)) for mode in range(modes)]
    heights = np.array([posterior(start)[0] for start in starts])
    masses, peaks = np.full(modes, -np.inf), list[Vector]()
    for mode in np.argsort(-heights)[: np.isfinite(heights).sum()]:
        peak = maximise(posterior, starts[mode])
        information = observed_information(posterior, peak, np.full(posterior.size, 1e-4))
        if all((peak - own) @ information @ (peak - own) > 1 for own in peaks):
            curvatures = np.maximum(np.linalg.eigvalsh(np.nan_to_num(information)), 0.01)
            masses[mode] = posterior(peak)[0] - np.log(curvatures).sum() / 2
            peaks.append(peak)
    return softmax(masses) if peaks else np.eye(modes)[0]


def _unsettled(where: str, share: float) -> Caution:
    return Caution(
        "several-modes",
        f"The priors do not settle which class is which{where and f' where {where}'}. The chains "
        f"start from labels that hold about {share:.0%} of the posterior, and may stay with them "
        "or average over others. Give the classes priors that differ more, or the same prior.",
    )
