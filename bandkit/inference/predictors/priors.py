"""The prior of each top-level parameter: class means, coefficients, SDs and correlations."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.errors import UsageError, did_you_mean
from bandkit.inference.kernel import program
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.effects import dependent
from bandkit.inference.predictors.links import linked
from bandkit.inference.predictors.quantities import Quantity, variance_components
from bandkit.inference.spec.constraints import Target, Value, parse_target
from bandkit.inference.spec.distributions import (
    CORRELATION,
    DOMAIN_OF_LINK,
    POSITIVE,
    REAL,
    Bounds,
    Distribution,
    parse_distribution,
)
from bandkit.inference.spec.individual import MIXTURE
from bandkit.inference.spec.options import ModelSpec
from bandkit.models.declaration import PI

COEFFICIENT_SD = 2.0
"""On the link's scale: per level of a factor, or per SD of a covariate."""

_ON_PRECISION = {
    "wishart": (program.WISHART, "Wishart(3, I) on the precision matrix"),
    "gamma": (
        program.GAMMA,
        "gamma(1.001,0.001) on the precision's diagonal, uniform(-1,1) off it",
    ),
}

_Law = tuple[int, float, float, float, float]
"""A distribution however it is written: the kernel's family, two arguments and the bounds."""


class Priors:
    def __init__(self, design: DesignMatrix, spec: ModelSpec) -> None:
        self._design, self.covariance = design, spec.covariance_prior or "lkj"
        self.parameters = [Quantity(c.name, c.at) for c in design.fixed] + variance_components(
            design
        )
        """Means are on their parameters' own scales, and the rest on the link's."""
        model = design.transitions.model
        links = ["identity" if c.term else model.parameter(c.parameter).link for c in design.fixed]
        links = ["log" if c.is_sd else link for c, link in zip(design.fixed, links, strict=True)]
        self.links = np.array(links + ["identity"] * (len(self.parameters) - len(links)))
        self.domains: list[Bounds] = [DOMAIN_OF_LINK[link] for link in links]
        self.domains += [POSITIVE] * len(design.effect_sds) + [CORRELATION] * len(
            design.correlations
        )
        first, last = len(design.fixed), len(design.fixed) + len(design.effect_sds)
        self._triples = [
            (first + pair.sd, first + pair.partner_sd, last + index)
            for index, pair in enumerate(design.pairs)
        ]
        self.on_precision = self._triples if self.covariance in _ON_PRECISION else []
        """The positions of two SDs and their rho, for each prior on a precision matrix."""
        self.from_tables = {n: own for n, own in design.outside.items() if not own.is_prior}
        """The means whose priors are outside estimates, by position."""
        self.distributions = list(self._defaults())
        """None where the prior is on a whole precision matrix."""
        defaults = list(self.distributions)
        for text in spec.prior:
            self._set(text)
        self.stated = [
            index
            for index, (own, default) in enumerate(zip(self.distributions, defaults, strict=True))
            if own is not default and not _is_same(_law(own), _law(default))
        ]
        """The positions of the priors that are not the defaults."""

    def are_alike(self, one: int, other: int, negated: bool = False) -> bool:
        """Whether one parameter has another's prior, or its negative's on the link's scale."""
        law = _law(self.distributions[other])
        if negated and law is not None:
            law = _mirrored(law, self.links[other])
        return _is_same(_law(self.distributions[one]), law)

    def described(self) -> dict[str, str]:
        return {
            parameter.label: str(distribution or _ON_PRECISION[self.covariance][1])
            for parameter, distribution in zip(self.parameters, self.distributions, strict=True)
        }

    def draw(self, rng: np.random.Generator, size: int) -> Vector:
        """(size, parameters) draws from the priors alone."""
        draws = np.empty((size, len(self.parameters)))
        for index, distribution in enumerate(self.distributions):
            if distribution:
                draws[:, index] = distribution.draw(rng, size)
        for triple in self.on_precision:
            if self.covariance == "wishart":
                normals = rng.normal(size=(2, 3, size))
                diagonal = (normals**2).sum(axis=1)
                ratio = normals.prod(axis=0).sum(axis=0) / np.sqrt(diagonal.prod(axis=0))
            else:
                diagonal, ratio = rng.gamma(1.001, 1000, (2, size)), rng.uniform(-1, 1, size)
            draws[:, triple] = np.vstack([(diagonal * (1 - ratio**2)) ** -0.5, -ratio]).T
        return draws

    def draw_coefficients(self, rng: np.random.Generator, size: int) -> tuple[Vector, Vector]:
        """(size, coefficients) draws from the priors alone, and the `draw` behind them."""
        design, top = self._design, self.draw(rng, size)
        fixed, sds, rhos = np.split(
            top, np.cumsum([len(design.fixed), len(design.effect_sds)]), axis=1
        )
        angle_of = {
            own.sd: angle for own, angle in zip(design.correlations, np.arcsin(rhos.T), strict=True)
        }
        z = rng.normal(size=(len(design.effects), size))
        effects = dependent(design.effects, sds.T, angle_of, range(len(z)), z)
        return np.c_[linked(self.links[: fixed.shape[1]], fixed), effects.T], top

    @cached_property
    def bounds(self) -> Vector:
        """(parameters, 2)"""
        pairs = zip(self.distributions, self.domains, strict=True)
        return np.array([own.bounds if own else domain for own, domain in pairs], dtype=float)

    @cached_property
    def units(self) -> Vector:
        return np.array(
            [c.unit for c in self._design.fixed] + [1.0] * len(variance_components(self._design))
        )

    def parts(self, places: Indices, effects: int) -> program.Parts:
        """Of these parameters. The kernel's vectors hold so many `effects` before the SDs."""
        flat = (program.FLAT, 0.0, 0.0)
        chosen = map(self.distributions.__getitem__, places)
        families = np.array([own.for_kernel if own else flat for own in chosen])
        family, links = (
            _ON_PRECISION.get(self.covariance, (program.FLAT, ""))[0],
            self.links[places],
        )
        triples = (own for own in self.on_precision if own[0] in places)
        return {
            program.TOP_KIND: np.c_[
                families[:, 0], (links == "logit") * program.LOGIT + (links == "log") * program.LOG
            ],
            program.TOP_SHAPE: np.c_[families[:, 1:], self.bounds[places], self.units[places]],
            program.JOINT: [[family, *places.searchsorted(own) + effects] for own in triples],
        }

    def _defaults(self) -> Iterator[Distribution | None]:
        fixed = self._design.fixed
        paired = {index for triple in self._triples for index in triple}
        for index, (domain, unit) in enumerate(zip(self.domains, self.units, strict=True)):
            if index in paired and self.covariance in _ON_PRECISION:
                yield None
            elif index in paired and self.covariance == "uniform":
                bounds = (0, 5) if domain == POSITIVE else domain
                yield Distribution("uniform", bounds, bounds)
            elif index in self.from_tables:
                yield self.from_tables[index].beta
            elif index < len(fixed) and not fixed[index].term:
                written = self._design.transitions.model.parameter(fixed[index].parameter).prior
                yield parse_distribution(written, domain, f"The prior of {fixed[index].name}")
            elif domain == REAL:
                yield Distribution("normal", (0, COEFFICIENT_SD * unit), domain)
            elif domain == POSITIVE:
                yield Distribution("halfnormal", (1,), domain)
            elif index in paired:
                yield Distribution("lkj", (2,), domain)
            else:
                yield Distribution("uniform", domain, domain)

    def _set(self, text: str) -> None:
        where = f"--prior '{text}'"
        target, written = parse_target(
            text, "--prior", "'S=uniform(0.1,0.99)' or 'S.sd=halfnormal(1)'"
        )
        owner, _, part = target.name.partition(".")
        structure = self._design.transitions.structure
        if owner in structure.aliases and structure.model.parameter(owner).defaults_to:
            raise UsageError(
                f"{where}: {owner} is {structure.aliases[owner]} here. Give it a formula of its "
                f"own, or put the prior on {structure.aliases[owner]}."
            )
        owner = structure.aliases.get(owner, owner)
        name = owner if owner == "rho" else f"{owner}.{part or 'mean'}"
        names = list(dict.fromkeys(parameter.parameter for parameter in self.parameters))
        if part == "first":
            name = f"{owner}.mean"
        elif part == "sd" and name not in names:  # the one SD that it has, such as S.sd.rw
            sds = [own for own in names if own.startswith(f"{name}.")]
            name = sds[0] if len(sds) == 1 else name
        # Of two classes only the first's share is a parameter, and so it bears no label.
        implied: dict[str, Value] = (
            {MIXTURE: 1} if owner == PI.name and structure.mixtures == 2 else {}
        )
        labels = {
            index: implied | dict(parameter.at)
            for index, parameter in enumerate(self.parameters)
            if parameter.parameter == name
        }
        covered = [index for index, own in labels.items() if target.covers(own)]
        if idle := target.idle_part([labels[index] for index in covered]):
            last = Target("", tuple(own for own in target.conditions if own[0] == MIXTURE))
            if owner == PI.name and last.conditions and last.covers({MIXTURE: structure.mixtures}):
                raise UsageError(
                    f"{where}: the last class has the share that the others leave. Put the prior "
                    "on another, as in 'pi[mixture=1]=beta(10,40)'."
                )
            raise UsageError(
                f"{where}: {idle} matches no parameter of this fit, which has {', '.join(names)}."
                + did_you_mean(name, [] if name in names else names)
            )
        for index in covered:
            if index in self.from_tables:
                raise UsageError(f"{where}: the value and SE given for {owner} set this prior.")
            if self.distributions[index] is None:
                raise UsageError(
                    f"{where}: --covariance-prior {self.covariance} already sets this prior. "
                    "Use lkj or uniform with it."
                )
            self.distributions[index] = parse_distribution(written, self.domains[index], where)


def _law(distribution: Distribution | None) -> _Law | None:
    return None if distribution is None else (*distribution.for_kernel, *distribution.bounds)


def _mirrored(law: _Law, link: str) -> _Law | None:
    """Of 1 - x, 1 / x or -x, as the link has it. None if that is in no family."""
    kind, one, two, low, high = law
    if kind in (program.LOGIT_NORMAL, program.LOG_NORMAL):
        return kind, -one, two, low, high
    if kind == program.GAMMA or link == "log":
        return None
    total = float(link == "logit")
    one, two = (two, one) if kind == program.BETA else (total - one, two)
    return kind, one, two, total - high, total - low


def _is_same(one: _Law | None, other: _Law | None) -> bool:
    return one is not None and other is not None and np.allclose(one, other, 1e-9, 1e-12)
