"""A scenario made ready: each replicate's true values and data."""

from dataclasses import replace
from typing import Any

import numpy as np

from bandkit.errors import InputError, UsageError, did_you_mean
from bandkit.histories import reduction
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.forward import NOTHING
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.predictors.quantities import Quantity
from bandkit.simulation.scenarios.scenario import RELEASES, Scenario
from bandkit.simulation.truth.values import Truth, TruthSource, stream

Counts = list[dict[str, Any]]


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
        self._is_chance = np.array(links) == "logit"
        self._factors = np.ones(len(transitions.cells))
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
        return Truth(cells, nominal)

    def histories(self, truth: Truth, replicate: int) -> CaptureHistories:
        rng = stream(self.scenario.seed, "birds", self.scenario.name, replicate)
        return simulate_histories(self.rate_tables, truth.cells, rng)


def withheld(histories: CaptureHistories, kinds: tuple[str, ...]) -> CaptureHistories:
    """The same birds without some kinds of encounter."""
    if "recaptures" in kinds:
        histories = reduction.withhold_recaptures(histories)
    if "resightings" in kinds:
        histories = reduction.withhold_resightings(histories)
    if "recoveries" in kinds:  # the areas stay, since a model may tie them to the states
        histories = replace(reduction.withhold_recoveries(histories), areas=histories.areas)
    return reduction.merge_equal_rows(histories) if kinds else histories


def count_data(histories: CaptureHistories) -> Counts:
    """By group: Deane's summary of the m-array, and the live encounters."""
    marray = reduction.to_marray(histories)
    live = {
        "recaptures": (histories.primaries > 0).sum(axis=1) - 1,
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
