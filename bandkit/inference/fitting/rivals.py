"""Maxima of the likelihood that are nearly as high as the best."""

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.fit import RivalMode
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.mle.optimisation import Mode

RIVAL = 5.0
"""A second mode within this log-likelihood of the best is a real alternative."""
_DIFFERS = 0.01


def rivals_among(modes: list[Mode]) -> list[Mode]:
    """The first, which is the highest, and those that are nearly as high."""
    return [mode for mode in modes if mode.loglik > modes[0].loglik - RIVAL]


def rival_modes(fit: Fit, points: list[Vector]) -> list[RivalMode]:
    """Each mode's values of the estimates in which they differ. None, if there is only one."""
    if len(points) < 2:
        return []
    quantities = fit.problem.quantities
    values = quantities(np.pad(points, ((0, 0), (0, len(fit.problem.design.effects)))))
    differ = np.flatnonzero(np.ptp(values, axis=0) > _DIFFERS)
    shares: list[float | None] = [None] * len(points)
    if fit.sample and len(differ):
        draws = np.concatenate(fit.sample.values)[:, differ]
        nearest = np.argmin([((draws - own) ** 2).sum(axis=1) for own in values[:, differ]], axis=0)
        shares = (np.bincount(nearest, minlength=len(points)) / len(nearest)).tolist()
    rows = [quantities.rows[index] for index in differ]
    return [
        {
            "neg2loglik": neg2loglik,
            "share_of_draws": share,
            "estimates": [
                {"parameter": row.parameter, "at": dict(row.at), "estimate": value}
                for row, value in zip(rows, own.tolist(), strict=True)
            ],
        }
        for neg2loglik, share, own in zip(fit.modes, shares, values[:, differ], strict=False)
    ]
