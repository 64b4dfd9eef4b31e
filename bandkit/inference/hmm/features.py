"""Individual covariates as the formulas use them. A feature is what one slope multiplies."""

import math
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.individual import at_large, covariate_values
from bandkit.inference.spec.formulas import Formula, Term
from bandkit.inference.spec.functions import Call
from bandkit.inference.spec.structure import Structure

Values = Mapping[str, Vector]
"""Each covariate as (birds, 1), or as (birds, occasions) if it changes."""
_FEW = 10


class Summary(NamedTuple):
    mean: float
    sd: float
    lowest: float
    highest: float


class Feature(NamedTuple):
    """A product of covariates, or of functions of them."""

    parts: Term
    columns: tuple[int, ...]
    """Which column of each part, since a spline or a polynomial has several."""
    number: str
    """Those, as a coefficient's label. Empty if there is no choice."""

    @property
    def name(self) -> str:
        return ":".join(self.parts) + f".{self.number}" * bool(self.number)


class Features:
    def __init__(self, structure: Structure, birds: CaptureHistories | None) -> None:
        """The `birds` set the means, and the knots and scales of functions."""
        self._structure = structure
        self.listed: list[Feature] = []
        self.summaries: dict[str, Summary] = {}
        self.at_means, self._moments = np.empty(0), (np.empty(0), np.empty((0, 0)))
        if birds is None or not structure.individual:
            return
        raw = {name: covariate_values(birds, name) for name in structure.individual}
        years = birds.count[:, None] * self._needed(birds)
        weight_of = {1: birds.count[:, None], years.shape[1]: years}
        terms = [term for formula in structure.formulas.values() for term in formula.fixed]
        is_young = np.array([labels["age"] == "young" for labels in birds.groups])[
            birds.group, None
        ]
        for name, own in raw.items():
            weights = weight_of[own.shape[1]]
            # Where it is for the young alone, the other birds may hold any number in its place.
            if is_young.any() and all(
                "young" in t for t in terms if name in Formula((t,)).variables
            ):
                weights = weights * is_young
            self.summaries[name] = _summary(name, own, weights)
        self._values = self.of_birds(birds)
        means = {name: np.array([[own.mean]]) for name, own in self.summaries.items()}
        for parts in filter(None, dict.fromkeys(map(self._parts, terms))):
            widths = [len(self._columns(part, means)) for part in parts]
            for columns in product(*map(range, widths)):
                numbers = (str(n + 1) for n, of in zip(columns, widths, strict=True) if of > 1)
                self.listed.append(Feature(parts, columns, ":".join(numbers)))
        self.at_means = np.ravel(self._evaluated(means))
        each = np.stack(np.broadcast_arrays(*self._evaluated(self._values)))
        weights = weight_of[each.shape[2]] * np.isfinite(each).all(axis=0)
        each, weights = each[:, weights > 0], weights[weights > 0]
        covariance = np.cov(each, aweights=weights, bias=True).reshape(len(each), -1)
        self._moments = (np.average(each, 1, weights), covariance)

    def in_term(self, term: Term) -> list[int]:
        return [n for n, own in enumerate(self.listed) if own.parts == self._parts(term)]

    def sd(self, feature: int) -> float:
        mean, covariance = self._moments
        return math.sqrt(covariance[feature, feature]) or abs(mean[feature]) or 1.0

    def stand_ins(self, features: list[int]) -> Vector:
        """(birds, features): a few birds with the means and covariances of all the real ones."""
        mean, covariance = self._moments
        if not features:
            return np.empty((1, 0))
        sds = np.array([self.sd(feature) for feature in features])
        values, axes = np.linalg.eigh(covariance[np.ix_(features, features)] / np.outer(sds, sds))
        reach = (axes * np.sqrt(len(sds) * np.where(values > 1e-13, values, 0))).T * sds
        return mean[features] + np.vstack([reach, -reach])

    def of_birds(self, birds: CaptureHistories) -> Values:
        """Past the years that it needs, a bird keeps its last value if it has no likely one.

        The likelihood never reads those, but a simulation must have some.
        """
        found, is_out = {}, self._needed(birds)
        for name, summary in self.summaries.items():
            found[name] = own = covariate_values(birds, name)
            if own.shape[1] > 1:
                is_later = ~is_out & is_out.cumsum(axis=1).astype(bool)
                is_likely = (summary.lowest <= own) & (own <= summary.highest)
                last = own[np.arange(len(own)), -1 - is_out[:, ::-1].argmax(axis=1), None]
                own = np.where(is_later & ~is_likely, last, own)
                found[name] = np.where(is_out | is_later, own, np.nan)
        return found

    def unknown_after_death(self, birds: CaptureHistories) -> list[str]:
        """The yearly covariates that are blank, unlikely or all one number after recoveries."""
        is_later = ~at_large(birds) & (birds.first[:, None] < np.arange(len(birds.years)))
        unknown = []
        for name, (_, _, lowest, highest) in self.summaries.items():
            if self._structure.individual[name] and not self._structure.model.monitored:
                values = covariate_values(birds, name)
                later = values[is_later & np.isfinite(values).any(axis=0)]
                is_likely = (lowest <= later) & (later <= highest)
                if len(later) > _FEW and (is_likely.mean() < 0.95 or not np.ptp(later)):
                    unknown.append(name)
        return unknown

    def _needed(self, birds: CaptureHistories) -> NDArray[np.bool_]:
        return birds.primaries > 0 if self._structure.model.monitored else at_large(birds)

    def centred(self, values: Values) -> list[Vector]:
        """Each feature, less its value at the covariates' means."""
        return [own - at for own, at in zip(self._evaluated(values), self.at_means, strict=True)]

    def _parts(self, term: Term) -> Term:
        return tuple(sorted(filter(self._structure.is_individual, term)))

    def _evaluated(self, values: Values) -> list[Vector]:
        parts = dict.fromkeys(part for feature in self.listed for part in feature.parts)
        columns = {part: self._columns(part, values) for part in parts}
        return [
            np.asarray(math.prod(columns[part][n] for part, n in zip(*own[:2], strict=True)))
            for own in self.listed
        ]

    def _columns(self, part: str, values: Values) -> Vector:
        """(columns, birds, 1 or occasions)"""
        if not isinstance(part, Call):
            return values[part][None]
        given, fitted = (
            np.stack(np.broadcast_arrays(*(own[name] for name in part.variables)))
            for own in (values, self._values)
        )
        is_known = np.isfinite(given).all(axis=0)
        fitted = fitted[:, np.isfinite(fitted).all(axis=0) & bool(part.basis)]
        both = dict(zip(part.variables, np.c_[fitted, given[:, is_known]], strict=True))
        columns = part.columns(both, fitted.shape[1])[:, fitted.shape[1] :]
        found = np.full((len(columns), *is_known.shape), np.nan)
        found[:, is_known] = columns
        return found


def _summary(name: str, values: Vector, weights: Vector) -> Summary:
    is_used = (weights > 0) & np.isfinite(values)
    values, weights = values[is_used], weights[is_used]
    if not len(values):
        raise InputError(
            f"The covariate '{name}' has no value in these years. Its columns must end in the "
            "occasions' years, which --first-year sets for an .inp."
        )
    if values.min() == values.max():
        raise InputError(
            f"The covariate '{name}' is {values[0]:g} for every bird, so it has no slope to "
            "estimate. Leave it out of the formulas."
        )
    mean = np.average(values, weights=weights)
    sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    return Summary(float(mean), float(sd), float(values.min()), float(values.max()))
