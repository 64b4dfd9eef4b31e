"""A fit's likelihood, with its random effects' SDs and correlations held at their estimates."""

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.mle.information import Information
from bandkit.inference.mle.optimisation import (
    feasible,
    maximise,
    penalised,
    transformed,
)
from bandkit.inference.predictors.quantities import variance_components


class FixedVarianceRefit:
    """A block's coefficients are `basis @ x`, where the effects' part of x is standard normal."""

    def __init__(self, fit: Fit) -> None:
        self._design = design = fit.problem.design
        by_quantity = {row.quantity: row.median for row in fit.estimates}
        self._components = np.array([by_quantity[own] for own in variance_components(design)])
        self._precision = (np.arange(design.size) >= len(design.fixed)).astype(float)

    def root(
        self, likelihood: Likelihood, point: Vector, most: int, rng: np.random.Generator
    ) -> Vector:
        """The coefficients' covariance at `point` is root @ root.T.

        Past `most` columns that holds on average, over so many random directions.
        """
        roots = []
        for own, columns, components in likelihood.blocks:
            design, basis = own.design, own.design.basis(self._components[components])
            in_units = basis / design.units[:, None]
            information = in_units.T @ own.information(point[columns]) @ in_units
            information += np.diag(self._precision[columns])
            roots.append(
                basis @ Information.of(information, np.ones(design.size), design.steps).root
            )
        widths = [root.shape[1] for root in roots]
        rank = sum(widths)
        mix = rng.choice([-1, 1], (rank, most)) / np.sqrt(most) if rank > most else np.eye(rank)
        whole = np.empty((len(point), mix.shape[1]))
        shares = np.split(mix, np.cumsum(widths)[:-1])
        for block, root, share in zip(likelihood.blocks, roots, shares, strict=True):
            whole[block.columns] = root @ share
        return whole

    def maximum(self, likelihood: Likelihood, near: Vector) -> Vector | None:
        """The penalised maximum, from `near` without its effects. None if that is impossible."""
        point, units = np.where(self._precision, 0, near), self._design.units
        # Far out on the logit the gradient vanishes, and new data could not pull a value back.
        inward = np.clip(point / units, -6, 6) - point / units
        for own, columns, components in likelihood.blocks:
            basis = own.design.basis(self._components[components])
            objective = penalised(transformed(own, basis, point[columns]), self._precision[columns])
            if (start := feasible(objective, inward[columns], inward[columns] / 8)) is None:
                return None
            point[columns] += basis @ maximise(objective, start, 1e-10)
        return point

    def with_new_effects(self, point: Vector, rng: np.random.Generator) -> Vector:
        fixed = len(self._design.fixed)
        sds, rhos = np.split(self._components, [len(self._design.effect_sds)])
        z = rng.normal(size=len(point))[fixed:]
        return np.concatenate([point[:fixed], self._design.effects_from(z, sds, np.arcsin(rhos))])
