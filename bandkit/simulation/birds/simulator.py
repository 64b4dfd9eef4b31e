"""A scenario made ready: each replicate's true values and data."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import InputError, UsageError, did_you_mean
from bandkit.histories import reduction
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.birds import normal_grid
from bandkit.inference.hmm.forward import NOTHING
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import HistorySimulator
from bandkit.inference.predictors.quantities import Quantity
from bandkit.models.declaration import Model
from bandkit.simulation.scenarios.scenario import RELEASES, Scenario
from bandkit.simulation.truth.values import Truth, TruthSource, stream

Counts = list[dict[str, Any]]
_MAX_PROFILES, _FEW = 200_000, 0.01


class ScenarioSimulator:
    """Replicates count from 1, and each is the same whenever and wherever it is made."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._source: TruthSource = scenario.truth.source(scenario.layout)
        self.transitions = transitions = self._source.transitions
        self.rate_tables = RateTables(transitions)
        free = [cell for cell in transitions.cells if cell.fixed is None]
        scalable = [c.parameter for c in free if c not in transitions.lookup.siblings]
        for name in scenario.scale.keys() - set(scalable):
            known = [RELEASES, *dict.fromkeys(scalable)]
            raise UsageError(
                f"'{name}' cannot be scaled, only {', '.join(known)}.{did_you_mean(name, known)}"
            )
        links = [transitions.model.parameter(cell.parameter).link for cell in transitions.cells]
        self._is_chance = np.array(links + [""] * len(transitions.slopes)) == "logit"
        self._factors = np.ones(len(self._is_chance))
        self._factors[: len(free)] = [scenario.scale.get(cell.parameter, 1) for cell in free]

    def truth(self, replicate: int) -> Truth:
        drawn = self._source.draw(self.scenario.seed, replicate)
        cells = drawn.cells * self._factors
        if (chances := cells * self._is_chance).max() > 1:
            cell = self.transitions.cells[chances.argmax()]
            raise InputError(
                f"{Quantity(cell.parameter, cell.at).label} comes to {chances.max():.3g}, which is "
                "no probability. Use a smaller factor."
            )
        rates = self.rate_tables(cells)
        unreported = np.asarray(rates.intervals.dies[NOTHING])[..., :-1]
        if unreported.min(initial=0) < -1e-9:
            year = self.transitions.layout.years[unreported.min(axis=(0, 1)).argmin()]
            raise InputError(f"Survival and recovery add up to over 1 in {year}. Lower one.")
        model = self.transitions.model
        if self.transitions.slopes and model.uses_recoveries and not model.recovers_given_death:
            self._check_unequal_birds(cells)
        group, occasion = np.nonzero(self.transitions.layout.marked.any(axis=2))
        at_banding = rates.p[:, self.rate_tables.kind_when_marked[group, occasion], occasion]
        if self.transitions.model.uses_secondaries and not at_banding.any(axis=0).all():
            raise InputError("Birds are banded in a year when p is 0. Raise p, or release none.")
        # Scaled years are no longer logit-normal, so their own moments stand for the truth.
        nominal = {
            name: value
            for name, value in drawn.nominal.items()
            if name.parameter.partition(".")[0] not in self.scenario.scale
        }
        return Truth(cells, nominal, drawn.of_birds)

    def histories(self, truth: Truth, replicate: int) -> CaptureHistories:
        return reduction.merge_equal_rows(self.replicate(truth, replicate).run())

    def replicate(self, truth: Truth, number: int) -> HistorySimulator:
        scenario = self.scenario
        return self.drawn(truth.cells, stream(scenario.seed, "birds", scenario.name, number))

    def drawn(self, cells: Vector, rng: np.random.Generator) -> HistorySimulator:
        source, layout = self.scenario.marked_birds, self.scenario.layout
        birds = source.draw(layout, rng) if source else None
        return HistorySimulator(self.rate_tables, cells, rng, birds)

    def expected(self, cells: Vector) -> HistorySimulator:
        """With fractions of birds, in place of draws."""
        return HistorySimulator(self.rate_tables, cells, None, self._typical)

    def population(self, cells: Vector) -> HistorySimulator:
        """Birds that stand for those of all replicates: every kind, or if too many a sample."""
        if self.profiles * np.count_nonzero(self.scenario.layout.marked) <= _MAX_PROFILES:
            return self.expected(cells)
        return self.drawn(cells, stream(self.scenario.seed, "population"))

    def _check_unequal_birds(self, cells: Vector) -> None:
        """In Brownie's form a normal's tail always has a few impossible birds, which may pass."""
        birds, impossible = self.population(cells), 0.0
        marked = birds.marked
        for occasion in range(len(self.transitions.layout.years) - 1):
            if len(own := np.flatnonzero(marked["first"] == occasion)):
                year = birds.rates_of(marked["kind"][own], own, occasion).intervals
                impossible += marked["count"][own] @ (np.min(year.dies[NOTHING], axis=0) < -1e-9)
        if impossible >= _FEW * marked["count"].sum():
            raise InputError(
                "Survival and recovery add up to over 1 for more than a few birds. Make the "
                "birds differ less, or use seber's form, with r, in which that cannot happen."
            )

    @cached_property
    def profiles(self) -> float:
        """How many kinds of bird `expected` tells apart in the average cohort."""
        transitions, cohorts = self.transitions, np.count_nonzero(self.scenario.layout.marked)
        birds = len(self._typical.count) / cohorts if self._typical else 1
        return birds * transitions.structure.mixtures * len(normal_grid(transitions).weights)

    @cached_property
    def _typical(self) -> CaptureHistories | None:
        source = self.scenario.marked_birds
        return source.typical(self.scenario.layout) if source else None


def check_withheld(model: Model, kinds: tuple[str, ...]) -> None:
    if model.monitored and {"recaptures", "recoveries"} & {*kinds}:
        raise UsageError(
            f"{model.name} has only the watching of birds and their deaths, so it can do without "
            "neither recaptures nor recoveries. Withhold nothing."
        )


def withheld(histories: CaptureHistories, kinds: tuple[str, ...]) -> CaptureHistories:
    """The same birds without some kinds of encounter."""
    if "recaptures" in kinds:
        histories = reduction.withhold_recaptures(histories)
    if "resightings" in kinds:
        histories = reduction.withhold_resightings(histories)
    if "recoveries" in kinds:  # the areas stay, since a model may tie them to the states
        histories = replace(reduction.withhold_recoveries(histories), areas=histories.areas)
    return reduction.merge_equal_rows(histories) if kinds else histories


def count_data(histories: CaptureHistories, model: Model) -> Counts:
    """By group: Deane's summary of the m-array, and the live encounters."""
    marray = reduction.to_marray(histories)
    live = {
        "recaptures": ((histories.primaries > 0).sum(axis=1) - 1) * (not model.monitored),
        "resightings": histories.resighted.sum(axis=1),
    }
    return [
        {name: value or 0.0 for name, value in marray.summary(group).items()}
        | {
            name: float((histories.count * each)[histories.group == group].sum())
            for name, each in live.items()
        }
        for group in range(len(histories.groups))
    ]
