"""A fit's likelihood, with its random effects' SDs and correlations held at their estimates."""

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.mle.information import Information
from bandkit.inference.mle.optimisation import (
    feasible,
    maximise,
    observed_information,
    penalised,
    transformed,
)
from bandkit.inference.predictors.quantities import variance_components


class FixedVarianceRefit:
    """Coefficients are `loading @ x`, where the effects' part of x is standard normal."""

    def __init__(self, fit: Fit) -> None:
        design = fit.problem.design
        self.fixed = fixed = len(design.fixed)
        by_quantity = {row.quantity: row.median for row in fit.estimates}
        values = [by_quantity[component] for component in variance_components(design)]
        self.loading = design.basis(np.array(values))
        self._precision = (np.arange(design.size) >= fixed).astype(float)

    def root(self, likelihood: Likelihood, point: Vector) -> Vector:
        """The coefficients' covariance at `point` is root @ root.T."""
        origin = np.zeros(len(point))
        information = observed_information(
            transformed(likelihood, self.loading, point), origin, likelihood.design.steps
        ) + np.diag(self._precision)
        return self.loading @ Information.of(information, origin + 1, likelihood.design.steps).root

    def maximum(self, likelihood: Likelihood, near: Vector) -> Vector | None:
        """The penalised maximum, from `near` without its effects. None if that is impossible."""
        origin = np.zeros(len(near))
        centre = np.where(self._precision, 0, near)
        objective = penalised(transformed(likelihood, self.loading, centre), self._precision)
        # Far out on the logit the gradient vanishes, and new data could not pull a value back.
        units = np.diag(self.loading)[: self.fixed]
        inward = origin.copy()
        inward[: self.fixed] = (
            np.clip(near[: self.fixed] / units, -6, 6) - near[: self.fixed] / units
        )
        start = feasible(objective, inward, inward / 8)
        return None if start is None else centre + self.loading @ maximise(objective, start, 1e-10)

    def with_new_effects(self, point: Vector, rng: np.random.Generator) -> Vector:
        effects = self.loading @ (self._precision * rng.normal(size=len(point)))
        return np.where(self._precision, effects, point)
