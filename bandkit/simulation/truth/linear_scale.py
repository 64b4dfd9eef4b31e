"""A design on its link scale: coefficients from cells, and year effects from their SDs."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.predictors.columns import check_linked
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.links import linked

_EDGE = 1e-9


class LinearScale:
    def __init__(self, design: DesignMatrix) -> None:
        self._design, transitions = design, design.transitions
        siblings = transitions.lookup.siblings
        free = [cell for cell in transitions.cells if cell.fixed is None]
        self._parameters = np.array([cell.parameter for cell in free])
        self._links = np.array([transitions.model.parameter(c.parameter).link for c in free])
        self._is_shared = np.array([cell in siblings for cell in free])
        self._reference = [transitions.index[siblings.get(cell, (cell,))[0]] for cell in free]
        self._first_slope, slopes = len(transitions.cells), transitions.slopes
        self._is_sd = np.array([own.feature < 0 for own in slopes], dtype=bool)
        self._spreads = [transitions.features.sd(f) if f >= 0 else 1.0 for _, f in slopes]
        self._parameters = np.array([c.parameter for c in (*free, *(free[c] for c, _ in slopes))])

    def link(self, cells: Vector) -> Vector:
        """(..., free cells and slopes): predictors, slopes per SD, and the logs of birds' SDs."""
        slopes = cells[..., self._first_slope :]
        slopes = np.where(self._is_sd, np.log(np.maximum(slopes, _EDGE)), slopes * self._spreads)
        return np.concatenate([self.predictors(cells), slopes], axis=-1)

    def predictors(self, cells: Vector) -> Vector:
        """(..., free cells). For Psi, tau and pi they are log ratios to the reference cell."""
        low = np.where(self._links == "identity", -np.inf, _EDGE)
        high = np.where(self._links == "logit", 1 - _EDGE, np.inf)
        free = np.clip(cells[..., : len(self._reference)], low, high)
        ratios = np.divide(
            free, free[..., self._reference], np.ones(free.shape), where=self._is_shared
        )
        return np.where(self._is_shared, np.log(ratios), linked(self._links, free))

    def split(self, predictors: Vector) -> Vector:
        """The nearest coefficients by least squares, with what is left over as the effects."""
        design, known = self._design, np.isfinite(predictors)
        fixed = self._inverse @ np.where(known, predictors, 0)
        left = np.where(known, predictors - self._matrix @ fixed, 0)
        for start, cells in self._walks():  # whose means are their first years
            shift = self._inverse[:, cells].sum(axis=1) * left[start].mean()
            fixed, left = fixed + shift, left - self._matrix @ shift
        effects = []
        for effect in design.effects:
            effects.append(left[effect.cells].mean() if effect.cells else 0.0)
            left[effect.cells] -= effects[-1]
        owners = [c.parameter for c in design.fixed]
        owners += [design.effect_sds[e.sd].parameter if e.sd >= 0 else "" for e in design.effects]
        unknown = np.isin(owners, self._parameters[~known])
        return np.where(unknown, np.nan, np.concatenate([fixed, effects]))

    def components(self, effects: Vector) -> Vector:
        """The sample SDs, then correlations, of a set of effects."""
        design = self._design
        sd = np.array([effect.sd for effect in design.effects])
        partner = np.array([-1 if e.partner is None else e.partner for e in design.effects])
        steps = [
            (own - sum(w * effects[n] for n, w in e.parents)) / e.scale
            for own, e in zip(effects, design.effects, strict=True)
        ]
        sds = [sample_sd(np.array(steps)[sd == index]) for index in range(len(design.effect_sds))]
        paired = [(sd == pair.sd) & (partner >= 0) for pair in design.correlations]
        return np.array(sds + [correlation(effects[own], effects[partner[own]]) for own in paired])

    def _walks(self) -> Iterator[tuple[list[int], list[int]]]:
        """Each random walk's cells in its first year, and all its cells."""
        design = self._design
        free = list(enumerate(design.transitions.cells[: len(self._links)]))
        for index, sd in enumerate(design.effect_sds):
            if sd.kind == "rw":
                later = {cell for e in design.effects if e.sd == index for cell in e.cells}
                cells = [
                    n for n, c in free if c.parameter == sd.parameter and set(sd.at) <= set(c.at)
                ]
                yield [cell for cell in cells if cell not in later], cells

    @cached_property
    def _matrix(self) -> Vector:
        design, size = self._design, len(self._design.fixed)
        check_linked(size)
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
