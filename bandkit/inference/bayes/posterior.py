"""The posterior density, in coordinates that a sampler finds easy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.inference.kernel import program
from bandkit.inference.likelihood import Block, Likelihood
from bandkit.inference.mle.optimisation import feasible, maximise, penalised, rescaled
from bandkit.inference.predictors.links import unlinked
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.predictors.quantities import Quantity

_PILOT_SD = 0.3
"""The SD of the effects in the rough fit that shapes the coordinates. It affects speed only."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays are by chain, then draw."""

    coefficients: Vector
    """In the order of `DesignMatrix`."""
    top_level: Vector
    """In the order and on the scales of `Priors.parameters`."""
    diverging: NDArray[np.bool_]
    energy: Vector
    gradients: int
    seconds: float
    added: list[Quantity] = field(default_factory=list)
    """The variables of an extension."""
    added_values: Vector | None = None


class Posterior:
    def __init__(
        self, whole: Likelihood, priors: Priors, modes: Sequence[Vector], block: Block | None = None
    ) -> None:
        """Of the model, or of one block. Chains start round `modes` of the fixed coefficients."""
        columns, self._whole = np.arange(whole.design.size), whole.design
        block = block or Block(
            whole, columns, np.arange(len(priors.parameters) - len(whole.design.fixed))
        )
        self._likelihood = likelihood = block.likelihood
        self._design = likelihood.design
        self._column_of = {old: new for new, old in enumerate(block.fixed.tolist())}
        self.places = np.r_[block.fixed, len(whole.design.fixed) + block.components]
        """Of its top-level parameters, among those of `priors`."""
        self._bounds, self._links, self._units = (
            own[self.places] for own in (priors.bounds, priors.links, priors.units)
        )
        self.size = len(self.places) + len(self._design.effects)
        modes = list({mode[block.fixed].tobytes(): mode[block.fixed] for mode in modes}.values())
        self._centres = [self._pilot(mode) for mode in modes]
        self._information = self._information_at(self._centres[0])
        fixed, centre = len(self._design.fixed), self._centres[0]
        information = np.where(self._information[fixed:] > 0.1, self._information[fixed:], 0)
        # One Newton step from the pilot's shrunken value gives what the data alone would say.
        alone = centre[fixed:] + likelihood(centre)[1][fixed:] / np.maximum(information, 0.1)
        self.effect_pilot = np.c_[information, alone]
        """For each effect: its information, and where the data alone would put it."""
        parts = priors.parts(self.places, len(self._design.effects)) | self._effect_parts()
        self.program = program.extended(likelihood.program, parts, fixed, self.size)

    @property
    def kernel(self) -> Any:
        return program.kernel("log_posterior", self.program.has_lanes)

    def __call__(self, point: Vector) -> tuple[float, Vector]:
        """The log density, up to a constant, and its gradient."""
        values, gradient = np.zeros((2, self.size))
        return self._call(np.array(point), values, gradient, rows=0), gradient

    def start(self, seed: int | None) -> Vector:
        """A point at which the data are possible, dispersed more widely than the posterior."""
        rng = np.random.default_rng(seed)
        mode = int(rng.integers(len(self._centres)))
        for narrowing in 0.8 ** np.arange(40):
            point = self.beside(mode, rng.normal(size=self.size) * narrowing)
            if np.isfinite(self(point)[0]):
                return point
        raise InputError(
            "The priors allow no values under which these data are possible. Widen them."
        )

    def beside(self, mode: int, jitter: Vector) -> Vector:
        """A point within the priors' bounds, near one of the modes."""
        fixed, low = len(self._design.fixed), self._bounds[:, 0]
        scatter = 3 * self._design.units[:fixed] / np.sqrt(self._information[:fixed] + 20)
        values = np.where(
            low < 0, 0.3 * jitter[-len(low) :], _PILOT_SD * np.exp(0.5 * jitter[-len(low) :])
        )
        values[:fixed] = self._centres[mode][:fixed] + scatter * jitter[:fixed]
        top = self._unconstrained(unlinked(self._links, values))
        return np.concatenate([top[:fixed], jitter[fixed : self._design.size], top[fixed:]])

    def unpack(self, points: Vector) -> tuple[Vector, Vector]:
        """Coefficients and top-level parameters from (..., size) points of the sampler."""
        flat = np.ascontiguousarray(points).reshape(-1, self.size)
        values = np.empty(points.shape)
        self._call(flat, values, np.empty(0), rows=len(flat))
        fixed, size = len(self._design.fixed), self._design.size
        top = np.concatenate([values[..., :fixed], values[..., size:]], axis=-1)
        return values[..., :size], unlinked(self._links, top)

    def _call(self, points: Vector, values: Vector, gradient: Vector, rows: int) -> float:
        function = self.kernel.ctypes
        arguments: tuple[Any, ...] = (points, values, gradient, rows, *self.program)
        pairs = zip(arguments, function.argtypes, strict=True)
        return function(*(a if isinstance(a, int) else a.ctypes.data_as(kind) for a, kind in pairs))

    def _unconstrained(self, values: Vector) -> Vector:
        low, high = self._bounds.T
        with np.errstate(invalid="ignore"):
            return np.select(
                [np.isfinite(high), np.isfinite(low)],
                [
                    logit(np.clip((values - low) / (high - low), 0.002, 0.998)),
                    np.log(np.maximum(values - low, 0.01 * self._units)),
                ],
                values / self._units,
            )

    def _pilot(self, mode: Vector) -> Vector:
        design = self._design
        fixed, units = len(design.fixed), design.units
        precision = np.where(np.arange(design.size) < fixed, 0.3, _PILOT_SD**-2)
        objective = penalised(rescaled(self._likelihood, units), precision)
        start = np.zeros(design.size)
        start[:fixed] = mode / units[:fixed]
        inside = feasible(objective, np.clip(start, -5, 5), np.zeros(design.size))
        return maximise(objective, start if inside is None else inside, 1e-7) * units

    def _information_at(self, centre: Vector) -> Vector:
        """The diagonal of the likelihood's curvature, per unit of each coefficient."""
        units, gradient = self._design.units, self._likelihood(centre)[1]
        shifted = (centre + 1e-4 * units * (np.arange(len(units)) == n) for n in range(len(units)))
        fallen = [gradient[n] - self._likelihood(own)[1][n] for n, own in enumerate(shifted)]
        return np.clip(np.array(fallen) * units / 1e-4, 0, None)

    def _effect_parts(self) -> program.Parts:
        design, centre = self._design, self._centres[0]
        fixed, first_sd = len(design.fixed), design.size
        rho_of = {
            pair.sd: (first_sd + pair.partner_sd, first_sd + len(design.effect_sds) + index)
            for index, pair in enumerate(design.correlations)
        }
        links = [
            [first_sd + effect.sd if effect.sd >= 0 else -1]
            + ([-1] * 3 if effect.partner is None else [fixed + effect.partner, *rho_of[effect.sd]])
            for effect in design.effects
        ]
        rows = (self._whole.mean_row(effect.cells).items() for effect in design.effects)
        anchors = [{self._column_of[old]: value for old, value in row} for row in rows]
        levels = [sum(centre[column] * value for column, value in row.items()) for row in anchors]
        return {
            program.EFFECT_LINKS: links,
            program.EFFECT_SCALE: [effect.scale for effect in design.effects],
            program.PARENT_START: np.cumsum([0, *(len(e.parents) for e in design.effects)]),
            program.PARENT_COLUMN: [fixed + n for e in design.effects for n, _ in e.parents],
            program.PARENT_VALUE: [weight for e in design.effects for _, weight in e.parents],
            program.EFFECT_PILOT: self.effect_pilot + np.outer(levels, [0, 1]),
            program.ANCHOR_START: np.cumsum([0, *map(len, anchors)]),
            program.ANCHOR_COLUMN: [column for row in anchors for column in row],
            program.ANCHOR_VALUE: [value for row in anchors for value in row.values()],
        }
