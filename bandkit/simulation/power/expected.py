"""Precision without replicates, from one fit to expected counts (Kendall et al. 2006)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Final, NamedTuple

import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from bandkit.arrays import Vector
from bandkit.documents.simulation import Performance
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.reduction import merge_equal_rows
from bandkit.inference.estimates import Z95, derivatives
from bandkit.inference.mle import identifiability
from bandkit.inference.mle.information import Information
from bandkit.inference.mle.modes import find_modes
from bandkit.inference.mle.optimisation import (
    maximise,
    observed_information,
    penalised,
    transformed,
)
from bandkit.inference.predictors.mixtures import relabellings
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.problem import Problem
from bandkit.simulation.birds.simulator import Counts, ScenarioSimulator, count_data, withheld
from bandkit.simulation.power.detection import ONE_SIDED, sd_scores
from bandkit.simulation.power.summaries import classes_of, is_effect, is_yearly, known_mean
from bandkit.simulation.power.trial import Trial
from bandkit.simulation.scenarios.scenario import FitPlan, Scenario
from bandkit.simulation.truth.values import stream

MAX_EXACT_HISTORIES, STAND_IN_BIRDS = 50_000, 100_000
_MAX_ROWS = 1_000_000
"""Of unequal birds, each kind of which has every history."""
_AVERAGED: Final = ("truth", "median", "bias", "rmse", "se", "cv")
MAX_FACTOR = 1e4
"""No target is worth more than this many times the releases."""


@dataclass(frozen=True, eq=False)
class ExpectedFit:
    """A task for a worker."""

    scenario: Scenario
    plan: FitPlan
    target_cv: float | None


class ExpectedResult(NamedTuple):
    rows: dict[Quantity, Performance]
    converged: bool
    data: Counts


def is_exact(simulator: ScenarioSimulator) -> bool:
    """Whether the possible histories are few enough to list."""
    transitions = simulator.transitions
    layout, model = transitions.layout, transitions.model
    captures = [transitions.n_states * (2**count - 1) for count in layout.secondaries]
    histories = 0.0
    for occasion, ways in enumerate(captures):
        histories *= 1 + ways * model.uses_recaptures
        histories += ways * layout.marked[:, occasion].any(axis=1).sum()
        histories *= 1 + model.uses_resightings
    rows = histories * simulator.profiles * (len(layout.years) if model.uses_recoveries else 1)
    return bool(histories <= MAX_EXACT_HISTORIES and (simulator.profiles == 1 or rows <= _MAX_ROWS))


def expected_histories(simulator: ScenarioSimulator, cells: Vector) -> CaptureHistories:
    """Each history's expected count; or if they are too many, a large study weighted down."""
    if is_exact(simulator):
        return merge_equal_rows(simulator.expected(cells).run())
    scenario = simulator.scenario
    factor = int(np.ceil(STAND_IN_BIRDS / scenario.layout.marked.sum()))
    large = ScenarioSimulator(scenario.scaled({"releases": factor}))
    histories = merge_equal_rows(large.drawn(cells, stream(scenario.seed, "stand-in")).run())
    return replace(histories, count=histories.count / factor)


def run_expected(task: ExpectedFit) -> ExpectedResult:
    trial = Trial(ScenarioSimulator(task.scenario), task.plan)
    truth, design = trial.simulator.truth(1), trial.problem.design
    histories = expected_histories(trial.simulator, truth.cells)
    problem = trial.problem.with_histories(withheld(histories, task.plan.withhold))
    with threadpool_limits(1):
        is_mixed = problem.transitions.structure.mixtures > 1
        rng = stream(task.scenario.seed, "starts")
        mode = find_modes(problem.likelihood, 12 if is_mixed else 4, rng)[0]
        for labels in relabellings(design):
            mode = replace(mode, point=labels.ordered(mode.point))
        found = identifiability.assess(problem, mode.point)
        components = np.nan_to_num(trial.targets.components(truth))
        precision = _Precision(problem, mode.point, design.basis(components))
        scores = sd_scores(problem, mode.point)
    slopes = design.contrasts
    doubts = [*found.quantities, *(found.coefficients[index] for index in slopes)]
    first, skipped = len(found.quantities), len(components)
    se = precision.se(np.ones(len(doubts)))
    marked = task.scenario.layout.marked
    now = sum((marked.sum(axis=(1, 2)) / marked.any(axis=(0, 2)).sum()).tolist())
    needed = precision.factor_for(task.target_cv) * now if task.target_cv else None
    rows: dict[Quantity, Performance] = {}
    for row, column, true in zip(
        trial.targets.rows, trial.targets.columns, trial.targets(truth), strict=True
    ):
        if first <= column < first + skipped:  # SDs and correlations are taken as known
            continue
        index = column - skipped * (column >= first)
        value, is_sound = precision.values[index], doubts[index] is None
        own_se, is_rate = se[index] if is_sound else np.nan, is_sound and not is_effect(row)
        rows[row] = {
            "parameter": row.parameter,
            "at": dict(row.at),
            "truth": true,
            "median": value if is_sound else np.nan,
            "bias": value - true if is_sound else np.nan,
            "rmse": np.hypot(value - true, own_se),
            "se": own_se,
            "cv": own_se / value if is_rate else np.nan,
            "coverage": None,
            "power": _wald_power(value / own_se) if is_effect(row) else np.nan,
            "replicates": 0,
            "not_converged": int(not mode.converged),
            "not_identifiable": int(not is_sound),
        }
        if row in scores:
            rows[row]["power"] = float(ndtr(scores[row] - ONE_SIDED))
        if needed is not None:
            rows[row]["birds_per_year"] = needed[index] if is_rate else np.nan
    counts = count_data(histories, trial.simulator.transitions.model)
    return ExpectedResult(rows, mode.converged, counts)


def average_years(rows: dict[Quantity, Performance]) -> Iterator[Performance]:
    """A row for each class, averaged over the years that can be estimated."""
    names, figures = list(rows), list(rows.values())
    for name, own in classes_of(names, [not row["not_identifiable"] for row in figures]).items():
        years = len(own) if is_yearly(names[own[0]]) else None
        pooled: Performance = {**figures[own[0]], "at": dict(name.at), "years": years}
        for key in _AVERAGED:
            pooled[key] = known_mean(np.array([figures[index][key] for index in own]))
        if "birds_per_year" in pooled:
            needed = np.array([figures[index]["birds_per_year"] for index in own])
            pooled["birds_per_year"] = np.median(needed)
            pooled["birds_per_year_every_year"] = needed.max()
        yield pooled


def _wald_power(z: float) -> float:
    return float(ndtr(z - Z95) + ndtr(-z - Z95))


class _Precision:
    """The estimates' SEs at any multiple of the releases, with the effects' SDs taken as known.

    The data's information grows with the releases, and that of the effects' distribution does not.
    """

    def __init__(self, problem: Problem, mode: Vector, basis: Vector) -> None:
        design, size = problem.design, len(mode)
        likelihood = transformed(problem.likelihood, basis)
        prior = (np.arange(design.size) >= size).astype(float)
        point = np.pad(mode / design.units[:size], (0, len(design.effects)))
        if design.effects:
            point = maximise(penalised(likelihood, prior), point)
        data = observed_information(likelihood, point, design.steps)
        root = Information.of(data + np.diag(prior), np.ones(design.size), design.steps).root
        from_prior, axes = np.linalg.eigh(root.T @ (prior[:, None] * root))
        self._from_prior = np.clip(from_prior, 0, 1)
        slopes = design.contrasts

        def estimates(points: Vector) -> Vector:
            coefficients = points @ basis.T
            return np.concatenate([problem.quantities(coefficients), coefficients[..., slopes]], -1)

        self.values, shrink = estimates(point), 1e4 * design.steps
        self._parts = (derivatives(estimates, point, np.diag(shrink)) / shrink @ root @ axes) ** 2

    def se(self, factors: Vector) -> Vector:
        """With a factor on the releases for each estimate."""
        information = factors[:, None] * (1 - self._from_prior) + self._from_prior
        return np.sqrt((self._parts / information).sum(axis=1))

    def factor_for(self, cv: float) -> Vector:
        """By bisection. Infinite where variation between years alone exceeds the target."""
        wanted = cv * np.abs(self.values)
        low, high = np.full((2, len(wanted)), [[1e-9], [MAX_FACTOR]])
        for _ in range(50):
            middle = np.sqrt(low * high)
            is_enough = self.se(middle) <= wanted
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return np.where(high < MAX_FACTOR, high, np.inf)
