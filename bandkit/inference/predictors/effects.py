"""Random effects. Each is normal round a weighted sum of earlier ones, its parents.

That one form gives independent years, random walks, AR(1) and neighbouring regions.
docs/engine.md has the equations.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import UsageError
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.columns import grouped
from bandkit.inference.spec.formulas import RandomTerm, Term

_NEARLY_ZERO_SUM = 1e-6
"""The variance left to the mean of neighbours' effects, which keeps their covariance invertible."""


class EffectSD(NamedTuple):
    """The SD of one class's random effects; of their steps, for a random walk."""

    parameter: str
    at: At
    across: Term
    kind: str = ""

    @property
    def name(self) -> str:
        parts = [self.kind] if self.kind in ("rw", "ar1") else [self.kind, ":".join(self.across)]
        return ".".join([self.parameter, "sd", *(p for p in parts if p not in ("", "time"))])


class Effect(NamedTuple):
    sd: int
    """An index into `Effects.sds`, or -1 if `scale` is the whole SD."""
    at: At
    cells: list[int]
    partner: int | None = None
    """A parent whose weight is a correlation that is estimated."""
    scale: float = 1.0
    parents: tuple[tuple[int, float], ...] = ()


class Correlation(NamedTuple):
    """Of the effects under one SD with their partners. Both are indices into `Effects.sds`."""

    name: str
    at: At
    sd: int
    partner_sd: int


class Effects:
    def __init__(self, transitions: Transitions, modelled: Mapping[str, list[int]]) -> None:
        """`modelled` has each parameter's cells, as indices into those of `transitions`."""
        self._transitions, structure = transitions, transitions.structure
        self.sds: list[EffectSD] = []
        self.effects: list[Effect] = []
        self.correlations: list[Correlation] = []
        for name, indices in modelled.items():
            cells = [transitions.cells[index] for index in indices]
            for term in structure.formulas[name].random:
                for at, rows in grouped(cells, term.within).items():
                    levels = grouped([cells[row] for row in rows], term.across).items()
                    members = {level: [indices[rows[m]] for m in own] for level, own in levels}
                    self._add(EffectSD(name, at, term.across, term.kind), term, members)
        if structure.correlated:
            self._pair(*structure.correlated)

    def _add(self, sd: EffectSD, term: RandomTerm, members: dict[At, list[int]]) -> None:
        own, first = len(self.sds), len(self.effects)
        if term.kind == "icar":
            self.effects += self._neighbouring(own, first, term, members)
        elif term.kind:
            self.effects += self._in_sequence(own, first, term, members)
        else:
            self.effects += [Effect(own, level, cells) for level, cells in members.items()]
        if len(self.effects) > first:
            self.sds.append(sd)
            self.correlations += [Correlation(f"{sd.parameter}.ar1", sd.at, own, own)] * (
                term.kind == "ar1"
            )

    def _in_sequence(
        self, sd: int, first: int, term: RandomTerm, members: dict[At, list[int]]
    ) -> Iterator[Effect]:
        """A year without a cell has an effect too. A walk's first year has none."""
        layout = self._transitions.layout
        if layout.intervals[:-1] != tuple(b - a for a, b in pairwise(layout.years)):
            raise UsageError(f"{term} takes whole years, and these occasions have other intervals.")
        held = [int(level[0][1]) for level in members]
        for step, year in enumerate(range(min(held) + (term.kind == "rw"), max(held) + 1)):
            effect = Effect(sd, at := (("time", year),), members.get(at, []))
            if step and term.kind == "rw":
                effect = effect._replace(parents=((first + step - 1, 1.0),))
            yield (
                effect._replace(partner=first + step - 1) if step and term.kind == "ar1" else effect
            )

    def _neighbouring(
        self, sd: int, first: int, term: RandomTerm, members: dict[At, list[int]]
    ) -> Iterator[Effect]:
        borders = self._transitions.structure.auxiliary.neighbours.get(term.across[0], {})
        names = [str(level[0][1]) for level in members]
        adjacent = np.array([[b in borders.get(a, ()) for b in names] for a in names], dtype=float)
        if not adjacent.any():
            raise UsageError(
                f"{term}: no two of these birds' places share a border. Use (1 | {term.across[0]})."
            )
        root = np.linalg.cholesky(icar_covariance(adjacent))
        weights = np.diag(root)[:, None] * -np.linalg.inv(root)
        for row, (level, cells) in enumerate(members.items()):
            parents = [
                (first + n, w) for n, w in enumerate(weights[row, :row].tolist()) if abs(w) > 1e-12
            ]
            yield Effect(sd, level, cells, None, float(root[row, row]), tuple(parents))

    def _pair(self, survival: str, recovery: str) -> None:
        """Link each survival effect to its year's recovery effect, which must come before it."""
        yearly = {
            (own.parameter, frozenset(own.at)): index
            for index, own in enumerate(self.sds)
            if own.across == ("time",)
        }
        partner_of = {
            index: yearly[recovery, at]
            for (name, at), index in yearly.items()
            if name == survival and (recovery, at) in yearly
        }
        self.correlations[:0] = [
            Correlation("rho", self.sds[a].at, a, b) for a, b in partner_of.items()
        ]
        order = sorted(range(len(self.effects)), key=lambda n: self.effects[n].sd in partner_of)
        moved: dict[Any, int] = {old: new for new, old in enumerate(order)}
        position = {(effect.sd, effect.at): moved[old] for old, effect in enumerate(self.effects)}
        self.effects = [
            effect._replace(
                partner=position.get(
                    (partner_of.get(effect.sd, -1), effect.at), moved.get(effect.partner)
                ),
                parents=tuple((moved[parent], weight) for parent, weight in effect.parents),
            )
            for effect in map(self.effects.__getitem__, order)
        ]


def icar_covariance(adjacent: Vector) -> Vector:
    """Of an intrinsic CAR that sums to zero, scaled so that a typical place's variance is 1.

    Where the places fall into several clusters, each cluster's mean is standard normal.
    """
    from scipy.sparse.csgraph import connected_components

    clusters, cluster = connected_components(adjacent, directed=False)
    covariance = np.zeros(adjacent.shape)
    for own in (np.flatnonzero(cluster == index) for index in range(clusters)):
        block = np.ix_(own, own)
        covariance[block] = 1.0 if clusters > 1 else _NEARLY_ZERO_SUM
        if len(own) > 1:
            laplacian = np.diag(adjacent[block].sum(axis=1)) - adjacent[block]
            inverse = np.linalg.inv(laplacian + 1 / len(own)) - 1 / len(own)
            covariance[block] += inverse / np.exp(np.log(np.diag(inverse)).mean())
    return covariance


def dependent(
    effects: Sequence[Effect],
    sds: Vector,
    angle_of: Mapping[int, Any],
    among: Sequence[int],
    z: Vector,
) -> Vector:
    """The effects `among`, which hold their parents, from a row of standard normals for each.

    A correlation is the sine of the angle that goes with its SD. Both may differ by column of `z`.
    """
    row_of, values = {index: row for row, index in enumerate(among)}, np.array(z, dtype=float)
    own = [effects[index] for index in among]
    values.T[...] *= [effect.scale for effect in own]
    for row, effect in enumerate(own):
        if effect.partner is not None:
            values[row] *= np.cos(angle_of[effect.sd])
            values[row] += np.sin(angle_of[effect.sd]) * values[row_of[effect.partner]]
        for parent, weight in effect.parents:
            values[row] += weight * values[row_of[parent]]
    with_known = np.concatenate([sds, np.ones((1, *np.shape(sds)[1:]))])
    values.T[...] *= with_known[[effect.sd for effect in own]].T
    return values
