"""Whether a study shows that birds differ. An SD's interval cannot say so: it never holds 0."""

import numpy as np
from scipy.special import ndtri

from bandkit.arrays import Vector
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.mle.optimisation import feasible, maximise, transformed
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.problem import Problem
from bandkit.inference.spec.individual import MIXTURE
from bandkit.models.declaration import PI

ONE_SIDED = float(ndtri(0.95))
_LOG_OF_NO_SD = -20.0


def sd_scores(problem: Problem, near: Vector) -> dict[Quantity, float]:
    """For each SD among birds, the root of twice the log likelihood ratio against an SD of 0."""
    design, scores = problem.design, {}
    if design.effects or not design.bird_sds:  # the ratio would need the effects integrated out
        return {}

    def highest(without: list[int]) -> float:
        basis, centre = np.delete(np.diag(design.units), without, axis=1), np.zeros(design.size)
        centre[without] = _LOG_OF_NO_SD
        objective = transformed(problem.likelihood, basis, centre)
        for point in (near, design.guess()):
            start = np.delete(point / design.units, without)
            if feasible(objective, start, 0 * start) is not None:
                return objective(maximise(objective, start, 1e-10))[0]
        return np.nan

    whole = highest([])
    for column in design.bird_sds:
        own = design.fixed[column]
        scores[Quantity(own.name, own.at)] = np.sqrt(2 * np.maximum(whole - highest([column]), 0))
    return scores


def detected(fit: Fit, rows: list[Quantity]) -> dict[str, bool]:
    """By position in `rows`, for SDs among birds and the shares of hidden classes."""
    scores = sd_scores(fit.problem, fit.point)
    found = {row: bool(score > ONE_SIDED) for row, score in scores.items()}
    structure = fit.problem.transitions.structure
    # The fit tests only classes whose labels could swap, which a fix by class prevents.
    if structure.mixtures > 1 and all(MIXTURE not in f.target.variables for f in structure.fixes):
        apart = all(own.code != "mixture-not-separated" for own in fit.warnings)
        found |= {row: apart for row in rows if row.parameter == PI.name}
    return {str(index): found[row] for index, row in enumerate(rows) if row in found}
