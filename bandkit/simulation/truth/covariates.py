"""The birds to be marked, with individual covariates: from stated distributions, or from a fit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.errors import UsageError
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.individual import yearly_columns
from bandkit.histories.individual_names import expanded_names
from bandkit.histories.reduction import merge_equal_rows, take_rows
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.distributions import POSITIVE, REAL, Distribution, parse_distribution
from bandkit.inference.spec.individual import BIRD, MIXTURE
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.structure import RESERVED
from bandkit.simulation.truth.values import stream

MAX_BIRDS = 1_000_000
_QUANTILES, _TYPICAL = 2000, 64
_NAME = re.compile(r"[A-Za-z]([A-Za-z0-9_]*[A-Za-z])?")
_TAKEN = (*RESERVED, BIRD, MIXTURE, "direct", "c", "mean", "first", "sd", "status")


class MarkedBirds(Protocol):
    def draw(self, layout: StudyLayout, rng: np.random.Generator) -> CaptureHistories:
        """One replicate's birds, for the layout's cohorts."""

    def typical(self, layout: StudyLayout) -> CaptureHistories:
        """Fractions of birds that stand for all replicates."""


@dataclass(frozen=True, eq=False)
class StatedCovariates:
    quantiles: dict[str, Vector]
    """For each column, its equally likely values. They have ends, as a spline needs."""

    def reference(self, layout: StudyLayout) -> CaptureHistories:
        """Birds of the first year with each value once, so that their means are as stated."""
        rng, zeros = stream(0, "reference"), np.zeros(_QUANTILES, dtype=int)
        values = {name: rng.permutation(own) for name, own in self.quantiles.items()}
        return _banded(layout, zeros, np.ones(_QUANTILES), values)

    def draw(self, layout: StudyLayout, rng: np.random.Generator) -> CaptureHistories:
        if (birds := int(layout.marked.sum())) > MAX_BIRDS:
            raise UsageError(
                f"With individual covariates the limit is {MAX_BIRDS:,} birds, and this is "
                f"{birds:,}. Release fewer."
            )
        cohort = np.repeat(np.arange(layout.marked.size), layout.marked.ravel().astype(int))
        values = {name: rng.choice(own, birds) for name, own in self.quantiles.items()}
        return _banded(layout, cohort, np.ones(birds), values)

    def typical(self, layout: StudyLayout) -> CaptureHistories:
        from scipy.stats import qmc

        cohort = np.repeat(np.flatnonzero(layout.marked), _TYPICAL)
        sobol = qmc.Sobol(len(self.quantiles), seed=stream(0, "typical"))
        points = sobol.random_base2(int(np.ceil(np.log2(len(cohort)))))[: len(cohort)]
        pairs = zip(self.quantiles.items(), (points.T * _QUANTILES).astype(int), strict=True)
        values = {name: own[rank] for (name, own), rank in pairs}
        return _banded(layout, cohort, layout.marked.ravel()[cohort] / _TYPICAL, values)


@dataclass(frozen=True, eq=False)
class FittedBirds:
    birds: CaptureHistories
    """As they were banded, with no later encounter."""

    @classmethod
    def of(cls, transitions: Transitions) -> Self:
        """A bird keeps its last value of a yearly covariate, since it may now live longer."""
        layout, real = transitions.layout, transitions.layout.birds
        assert real is not None
        columns, used = dict(real.individual), transitions.features.of_birds(real)
        for name, by_year in yearly_columns(columns).items():
            last = np.full(len(real.count), np.nan)
            for own, year in zip(used.get(name, np.empty(0)).T, layout.years, strict=False):
                last = np.where(np.isnan(own), last, own)
                columns |= {by_year[year]: last} if year in by_year else {}
        return cls(merge_equal_rows(_banded(layout, _cohorts(real, layout), real.count, columns)))

    def draw(self, layout: StudyLayout, rng: np.random.Generator) -> CaptureHistories:
        """The same birds; or in a cohort of another size, a sample of them with replacement."""
        cohort, count = _cohorts(self.birds, layout), self.birds.count.copy()
        for own in np.unique(cohort):
            rows, size = cohort == own, layout.marked.ravel()[own]
            if count[rows].sum() != size or (count[rows] % 1).any():
                count[rows] = rng.multinomial(int(size), count[rows] / count[rows].sum())
        return take_rows(replace(self.birds, count=count), count > 0)

    def typical(self, layout: StudyLayout) -> CaptureHistories:
        cohort, count = _cohorts(self.birds, layout), self.birds.count
        count = count * layout.marked.ravel()[cohort] / np.bincount(cohort, count)[cohort]
        return take_rows(replace(self.birds, count=count), count > 0)


def stated_covariates(table: Mapping[str, Any], layout: StudyLayout) -> StatedCovariates:
    """From a scenario's [individual] table."""
    quantiles: dict[str, Vector] = {}
    for name, value in table.items():
        where, is_yearly = (
            f"[individual] {name}",
            isinstance(value, dict) and [*value] == ["yearly"],
        )
        text = value["yearly"] if is_yearly else value
        if not isinstance(text, str):
            raise UsageError(
                f'{where}: give a distribution such as "normal(1200,100)", or for a new value each '
                'year { yearly = "normal(0,1)" }.'
            )
        if not _NAME.fullmatch(name) or name in (*_TAKEN, *layout.groups[0]):
            raise UsageError(
                f"{where}: choose a name that starts and ends with a letter, and that no label or "
                "variable of a formula has."
            )
        if is_yearly and len(layout.years) == 1:
            raise UsageError(f"{where}: the study has one year. Give the distribution alone.")
        domain = POSITIVE if text.strip().lower().startswith("log") else REAL
        values = _quantiles(parse_distribution(text, domain, where))
        if not 0 < values.std() < np.inf:
            raise UsageError(f"{where}: {text} gives no usable values. Change its SD.")
        values = values.round(4 - int(np.floor(np.log10(values.std()))))  # for shorter files
        quantiles |= {f"{name}{year}": values for year in (layout.years if is_yearly else [""])}
    try:
        expanded_names(quantiles)
    except ValueError as error:
        raise UsageError(f"[individual]: {error}.") from None
    return StatedCovariates(quantiles)


def _quantiles(distribution: Distribution) -> Vector:
    from scipy import stats

    one, two = distribution.arguments[0], distribution.arguments[-1]
    family = {
        "uniform": lambda: stats.uniform(one, two - one),
        "normal": lambda: stats.norm(one, two),
        "halfnormal": lambda: stats.halfnorm(0, two),
        "gamma": lambda: stats.gamma(one, scale=1 / two),
        "beta": lambda: stats.beta(one, two),
        "lognormal": lambda: stats.lognorm(two, scale=np.exp(one)),
        "exponential": lambda: stats.expon(scale=1 / two),
    }[distribution.family]
    with np.errstate(all="ignore"):
        return np.asarray(family().ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES))


def _cohorts(birds: CaptureHistories, layout: StudyLayout) -> Indices:
    """Each row's place in the flattened `layout.marked`."""
    first = birds.first
    state = birds.primaries[np.arange(len(first)), first].astype(int) - 1
    return np.asarray(np.ravel_multi_index((birds.group, first, state), layout.marked.shape))


def _banded(
    layout: StudyLayout, cohort: Indices, count: Vector, individual: dict[str, Vector]
) -> CaptureHistories:
    group, first, state = np.unravel_index(cohort, layout.marked.shape)
    rows, starts = len(cohort), np.cumsum((0, *layout.secondaries))
    captured = np.zeros((rows, starts[-1]), dtype=np.int8)
    captured[np.arange(rows), starts[first]] = state + 1
    recovered = np.zeros((rows, len(layout.years)), dtype=np.int8)
    return CaptureHistories(
        **{name: own for name, own in vars(layout).items() if name not in ("marked", "birds")},
        group=group,
        count=count,
        captured=captured,
        recovered=recovered,
        resighted=recovered > 0,
        removed=np.zeros(rows, dtype=bool),
        individual=individual,
    )
