"""What a vector of coefficients holds, for a whole model or for a part that stands alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.columns import Coefficient, check_linked
from bandkit.inference.predictors.effects import Correlation, Effect, EffectSD, dependent
from bandkit.inference.predictors.links import linked
from bandkit.inference.spec.auxiliary import OutsideEstimate


@dataclass(eq=False, repr=False)
class Coefficients:
    """The vector holds `fixed`, then `effects`."""

    transitions: Transitions
    fixed: list[Coefficient]
    outside: dict[int, OutsideEstimate]
    """By position in `fixed`: the outside estimates of rates."""
    effects: list[Effect]
    effect_sds: list[EffectSD]
    correlations: list[Correlation]
    """Of survival with harvest, then of AR(1) years."""

    @property
    def size(self) -> int:
        return len(self.fixed) + len(self.effects)

    @property
    def units(self) -> Vector:
        return np.array([c.unit for c in self.fixed] + [1.0] * len(self.effects))

    @property
    def steps(self) -> Vector:
        """For differences, in `units`: each moves a predictor by about 1e-4."""
        return 1e-4 / np.array([c.reach for c in self.fixed] + [1.0] * len(self.effects))

    def guess(self) -> Vector:
        """Coefficients that give each parameter a typical value."""
        means = np.zeros(self.size)
        for index, own in enumerate(self.fixed):
            parameter = self.transitions.model.parameter(own.parameter)
            means[index] = 0 if own.term else linked(parameter.link, parameter.guess)
        return means

    def effects_from(
        self, z: Vector, sds: Vector, angles: Vector, among: Sequence[int] | None = None
    ) -> Vector:
        """The effects, or some with their parents, from a row of standard normals for each.

        Each correlation is its angle's sine.
        """
        angle_of = {own.sd: angle for own, angle in zip(self.correlations, angles, strict=True)}
        return dependent(self.effects, sds, angle_of, among or range(len(self.effects)), z)

    def loading(self, sds: Vector, angles: Vector, among: Sequence[int] | None = None) -> Vector:
        """The matrix that does the same."""
        return self.effects_from(np.eye(len(among or self.effects)), sds, angles, among)

    def basis(self, components: Vector) -> Vector:
        """Coefficients from the fixed ones in their units and standard normal effects.

        `components` holds the SDs, then the correlations.
        """
        check_linked(self.size)
        sds, rhos = np.split(components, [len(self.effect_sds)])
        matrix = np.diag(self.units)
        matrix[len(self.fixed) :, len(self.fixed) :] = self.loading(sds, np.arcsin(rhos))
        return matrix

    def ties(self) -> Indices:
        """Pairs of effects that share an SD or a correlation, or of which one is a parent."""
        first: dict[int, int] = {}
        pairs: list[tuple[int, int]] = []
        for index, effect in enumerate(self.effects):
            pairs += [(index, parent) for parent, _ in effect.parents]
            if effect.sd >= 0:
                pairs.append((index, first.setdefault(effect.sd, index)))
        pairs += [(first[own.sd], first[own.partner_sd]) for own in self.correlations]
        return len(self.fixed) + np.array(pairs, dtype=int).reshape(-1, 2)

    def restricted(self, columns: Indices) -> tuple["Coefficients", Indices]:
        """Some, in order and with all their ties; and the places of their SDs and correlations."""
        fixed = columns[columns < len(self.fixed)].tolist()
        effects = (columns[len(fixed) :] - len(self.fixed)).tolist()
        sds = sorted({self.effects[index].sd for index in effects} - {-1})
        new_sd = {old: new for new, old in enumerate(sds)}
        new_effect: dict[Any, int] = {old: new for new, old in enumerate(effects)}
        correlations = {
            place: own._replace(sd=new_sd[own.sd], partner_sd=new_sd[own.partner_sd])
            for place, own in enumerate(self.correlations, len(self.effect_sds))
            if own.sd in new_sd
        }
        part = Coefficients(
            self.transitions,
            [self.fixed[index] for index in fixed],
            {new: self.outside[old] for new, old in enumerate(fixed) if old in self.outside},
            [
                own._replace(
                    sd=new_sd.get(own.sd, -1),
                    partner=new_effect.get(own.partner),
                    parents=tuple((new_effect[parent], weight) for parent, weight in own.parents),
                )
                for own in map(self.effects.__getitem__, effects)
            ],
            [self.effect_sds[index] for index in sds],
            list(correlations.values()),
        )
        return part, np.array([*sds, *correlations], dtype=int)
