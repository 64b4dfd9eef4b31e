"""A design's coefficients, SDs and effects as named variables of the PyMC model in context."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bandkit.arrays import Vector
from bandkit.inference.bayes.pymc_route.distributions import PartlyCentred, kind_of, random_variable
from bandkit.inference.hmm.classes import At
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.grids import dimension
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.predictors.quantities import Quantity

_LINKS = {"logit": pm.math.logit, "log": pt.log, "identity": pt.as_tensor_variable}


class Block(NamedTuple):
    """A named variable, whose flattened entries have these positions in a vector of bandkit's."""

    name: str
    tensor: Any
    positions: list[int]


def gathered(blocks: Sequence[Block], positions: Any) -> Any:
    """An array of entries, which depends on just the blocks that hold them."""
    wanted = set(np.ravel(positions).tolist())
    own = [block for block in blocks if not wanted.isdisjoint(block.positions)]
    place = {position: n for n, position in enumerate(p for block in own for p in block.positions)}
    places = np.vectorize(place.get)(positions)
    return pt.concatenate([block.tensor.ravel() for block in own])[places[()]]


class Variables:
    def __init__(self, design: DesignMatrix, priors: Priors, effect_pilot: Vector) -> None:
        self._design, self._priors, self._pilot = design, priors, effect_pilot
        self.top_level: list[Block] = []
        """By position in `priors.parameters`."""
        self.effects: list[Block] = []
        """By position among the design's coefficients."""
        named = defaultdict(list)
        for index, row in enumerate(priors.parameters):
            named[row.parameter].append(index)
        joint = self._from_precision()
        for name, own in named.items():
            self._add_top_level(name, own, joint)
        for name, own in self._named_effects().items():
            self._add_effects(name, own)
        fixed = len(design.fixed)
        self.coefficients = self.effects + [
            block._replace(tensor=_LINKS[priors.links[block.positions[0]]](block.tensor))
            for block in self.top_level
            if block.positions[0] < fixed
        ]

    def _from_precision(self) -> list[Block]:
        """The SDs and rho that a prior on their precision matrix gives."""
        if not (triples := self._priors.on_precision):
            return []
        rows = [self._priors.parameters[index] for index in triples[0]]
        order, shape, dims = _laid_out(
            "rho", [self._priors.parameters[own[2]].at for own in triples]
        )
        alpha, beta = (1.5, 0.5) if self._priors.covariance == "wishart" else (1.001, 0.001)
        own: dict[str, Any] = {"shape": shape, "dims": dims}
        ratio = pm.Uniform("precision.ratio", -1, 1, **own)
        diagonal = [
            pm.Gamma(f"{row.parameter[:-3]}.precision", alpha, beta, **own) for row in rows[:2]
        ]
        tensors = [*((tau * (1 - ratio**2)) ** -0.5 for tau in diagonal), -ratio]
        return [Block("", t, [triples[n][k] for n in order]) for k, t in enumerate(tensors)]

    def _add_top_level(self, name: str, indices: list[int], parts: list[Block]) -> None:
        priors, model = self._priors, self._design.transitions.model
        order, shape, dims = _laid_out(name, [priors.parameters[index].at for index in indices])
        indices = [indices[n] for n in order]
        own: list[Any] = [priors.distributions[index] for index in indices]
        is_low = name in [f"{rate}.mean" for rate in model.with_role("recovery")]
        name = _plain(name)
        if all(own) and len(set(map(kind_of, own))) == 1:
            tensor = random_variable(name, own, shape, is_low, dims=dims)
        else:  # priors of several families are a variable each
            for index, prior in zip(indices, own, strict=True):
                if prior:
                    label = _plain(priors.parameters[index].label)
                    parts = [
                        *parts,
                        Block(
                            label, random_variable(label, [prior], (), is_low, dims=None), [index]
                        ),
                    ]
            tensor = pm.Deterministic(name, gathered(parts, indices).reshape(shape), dims=dims)
        self.top_level.append(Block(name, tensor, indices))

    def _named_effects(self) -> dict[str, list[int]]:
        design, named = self._design, defaultdict(list)
        first_gap, gaps = len(design.effects) - len(design.gaps), list(design.gaps.values())
        for index, effect in enumerate(design.effects):
            if effect.sd >= 0:
                own = design.effect_sds[effect.sd]
                name = own.name.replace(f"{own.parameter}.sd", f"{own.parameter}.effect", 1)
            else:
                name = (
                    f"{gaps[index - first_gap].covariate}.gap"
                    if index >= first_gap
                    else "reporting_rate.error"
                )
            named[_plain(name)].append(index)
        return named

    def _add_effects(self, name: str, indices: list[int]) -> None:
        design, fixed = self._design, len(self._design.fixed)
        classes = [design.effect_sds[e.sd].at if e.sd >= 0 else () for e in design.effects]
        order, shape, dims = _laid_out(name, [classes[n] + design.effects[n].at for n in indices])
        laid = [indices[n] for n in order]
        effects = [design.effects[index] for index in laid]
        sd = (
            gathered(self.top_level, [fixed + e.sd for e in effects]) if effects[0].sd >= 0 else 1.0
        )
        if effects[0].sd >= 0 and design.effect_sds[effects[0].sd].kind:
            z = pm.Normal(f"{name}.z", shape=shape, dims=dims).ravel()
            tensor = pm.Deterministic(
                name, (sd * (self._dependence(laid) @ z)).reshape(shape), dims=dims
            )
        else:
            mean, sd = self._given_partners(laid, sd * np.array([e.scale for e in effects]))
            pilot = PartlyCentred(*(np.reshape(own, shape) for own in self._pilot[laid].T))
            mean, sd = (pt.as_tensor_variable(own).reshape(shape) for own in (mean, sd))
            tensor = pm.Normal(name, mean, sd, shape=shape, dims=dims, default_transform=pilot)
        self.effects.append(Block(name, tensor, [fixed + index for index in laid]))

    def _given_partners(self, indices: list[int], sd: Any) -> tuple[Any, Any]:
        """The mean and SD of survival's effects, given those of harvest."""
        design, fixed = self._design, len(self._design.fixed)
        effects = [design.effects[index] for index in indices]
        paired = [effect for effect in effects if effect.partner is not None]
        if not paired:
            return np.zeros(len(effects)), sd
        like = [effect if effect.partner is not None else paired[0] for effect in effects]
        partners = [int(effect.partner or 0) for effect in like]
        rho = self._correlations(like) * np.array([e.partner is not None for e in effects])
        z = gathered(self.effects, np.add(partners, fixed)) / gathered(
            self.top_level, [fixed + design.effects[partner].sd for partner in partners]
        )
        return rho * sd * z, sd * pt.sqrt(1 - rho**2)

    def _dependence(self, indices: list[int]) -> Any:
        """The matrix that turns standard normals into a walk, an AR(1) or neighbours, with SD 1."""
        design = self._design
        effects = [design.effects[index] for index in indices]
        if design.effect_sds[effects[0].sd].kind != "ar1":
            loading = design.loading(
                np.ones(len(design.effect_sds)), np.zeros(len(design.correlations)), sorted(indices)
            )
            order = np.argsort(np.argsort(indices))
            return pt.as_tensor_variable(loading[np.ix_(order, order)])
        sds, years = np.array([(effect.sd, effect.at[0][1]) for effect in effects]).T
        lag, rho = np.subtract.outer(years, years), self._correlations(effects)
        innovation = pt.where([e.partner is None for e in effects], 1, pt.sqrt(1 - rho**2))
        powers = pt.where(lag > 0, rho ** np.maximum(lag, 1), 1)
        return powers * innovation * (np.equal.outer(sds, sds) & (lag >= 0))

    def _correlations(self, effects: Sequence[Any]) -> Any:
        design = self._design
        first = len(design.fixed) + len(design.effect_sds)
        position = {own.sd: first + index for index, own in enumerate(design.correlations)}
        return gathered(self.top_level, [position[effect.sd] for effect in effects])


def _laid_out(name: str, labels: list[At]) -> tuple[list[int], tuple[int, ...], Any]:
    """An order, shape and dims for entries with these labels. The dims are added to the model.

    A dimension that has only some of the model's years or classes is the variable's own.
    """
    model, name = pm.modelcontext(None), _plain(name)
    variables = [variable for variable, _ in labels[0]]
    is_alike = len(set(variables)) == len(variables) and all(
        [v for v, _ in at] == variables for at in labels
    )
    levels = [
        list(dict.fromkeys(at[n][1] for at in labels)) for n in range(len(variables) * is_alike)
    ]
    if not is_alike or np.prod([*map(len, levels)]) != len(labels):
        model.add_coord(f"{name}_cell", [Quantity("", at).where for at in labels])
        return list(range(len(labels))), (len(labels),), (f"{name}_cell",)
    dims = []
    for variable, own in zip(variables, levels, strict=True):
        dim = dimension(name, variable, own[0])
        if set(model.coords.get(dim) or ()) == set(own):
            own[:] = model.coords[dim]
        else:
            model.add_coord(dim := _plain(f"{name}_{variable}"), own)
        dims.append(dim)
    position = {tuple(value for _, value in at): index for index, at in enumerate(labels)}
    return [position[values] for values in product(*levels)], (*map(len, levels),), (*dims,) or None


def _plain(name: str) -> str:
    return name.replace("/", "_")  # the path separator of HDF5, which PyMC forbids
