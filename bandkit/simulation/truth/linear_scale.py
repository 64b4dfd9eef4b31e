"""A design on its link scale: coefficients from cells, and year effects from their SDs."""

from functools import cached_property

import numpy as np
from scipy.special import logit

from bandkit.arrays import Vector
from bandkit.inference.predictors.design_matrix import DesignMatrix

_EDGE = 1e-9


class LinearScale:
    def __init__(self, design: DesignMatrix) -> None:
        self._design, transitions = design, design.transitions
        siblings = transitions.lookup.siblings
        free = [cell for cell in transitions.cells if cell.fixed is None]
        self._parameters = np.array([cell.parameter for cell in free])
        self._is_shared = np.array([cell in siblings for cell in free])
        self._reference = [transitions.index[siblings.get(cell, (cell,))[0]] for cell in free]

    def link(self, cells: Vector) -> Vector:
        """(..., free cells): logits; for Psi and tau, log ratios to the reference cell."""
        free = np.clip(cells[..., : len(self._reference)], _EDGE, 1 - _EDGE)
        return np.where(self._is_shared, np.log(free / free[..., self._reference]), logit(free))

    def split(self, linked: Vector) -> Vector:
        """The nearest coefficients by least squares, with what is left over as the effects."""
        design, known = self._design, np.isfinite(linked)
        fixed = self._inverse @ np.where(known, linked, 0)
        left = np.where(known, linked - self._matrix @ fixed, 0)
        effects = []
        for effect in design.effects:
            effects.append(left[effect.cells].mean())
            left[effect.cells] -= effects[-1]
        owners = [c.parameter for c in design.fixed]
        owners += [design.effect_sds[effect.sd].parameter for effect in design.effects]
        unknown = np.isin(owners, self._parameters[~known])
        return np.where(unknown, np.nan, np.concatenate([fixed, effects]))

    def components(self, effects: Vector) -> Vector:
        """The sample SDs, then correlations, of a set of effects."""
        design = self._design
        sd = np.array([effect.sd for effect in design.effects])
        partner = np.array([-1 if e.partner is None else e.partner for e in design.effects])
        sds = [sample_sd(effects[sd == index]) for index in range(len(design.effect_sds))]
        paired = [(sd == pair.survival) & (partner >= 0) for pair in design.correlations]
        return np.array(sds + [correlation(effects[own], effects[partner[own]]) for own in paired])

    @cached_property
    def _matrix(self) -> Vector:
        design, size = self._design, len(self._design.fixed)
        step = 1e-2 * design.units[:size, None]
        return (self.link(design.cell_values(step * np.eye(size, design.size))) / step).T

    @cached_property
    def _inverse(self) -> Vector:
        return np.linalg.pinv(self._matrix).astype(float)


def sample_sd(values: Vector) -> float:
    """On the logit scale, where under 1e-7 is rounding."""
    sd = float(np.std(values, ddof=1)) if len(values) > 1 else 0.0
    return 0.0 if sd < 1e-7 else sd


def correlation(one: Vector, other: Vector) -> float:
    varies = sample_sd(one) > 0 and sample_sd(other) > 0
    return float(np.corrcoef(one, other)[0, 1]) if varies else np.nan
