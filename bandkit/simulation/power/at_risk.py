"""The mean rate of the birds at risk: what a fit that takes unequal birds for equal aims at."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.simulator import HistorySimulator
from bandkit.inference.kernel.circuit import ONE
from bandkit.models.declaration import Model
from bandkit.simulation.birds.simulator import ScenarioSimulator
from bandkit.simulation.power.true_rates import Use


def mean_rates(
    simulator: ScenarioSimulator,
    values: Vector,
    fitted: Model,
    cells: Sequence[Cell],
    uses: Mapping[Cell, Mapping[Use, None]],
) -> Vector:
    """For each of a fit's cells, over the bird-years that it covers. NaN for other kinds of rate.

    Frail birds die first, so this is not the mean of the birds as they were banded.
    """
    true = simulator.transitions
    kind_of = {bird: kind for kind, bird in enumerate(simulator.rate_tables.birds)}
    wanted = defaultdict(list)
    for index, cell in enumerate(cells if not true.model.post_season else ()):
        for use in uses[cell]:
            if who := _at_risk(fitted, cell, use, len(true.layout.years) - 1):
                wanted[use.occasion - (who == "available"), kind_of[use.bird]].append(
                    (index, use, who)
                )
    birds = simulator.population(values)
    sums = np.zeros((len(cells), 2))
    for occasion, kind, profile, numbers in _birds_by_year(simulator, birds):
        if own := wanted[occasion, kind]:
            nodes = np.array([[node for _, use, _ in own for node in use.ratio]])
            rates = birds.tapes.all_values(values[None], nodes, 0 * profile, profile)[0]
            for n, (index, use, who) in enumerate(own):
                weights = numbers[who][use.state :: true.n_states].sum(axis=0)
                sums[index] += weights @ rates[:, 2 * n : 2 * n + 2]
    with np.errstate(invalid="ignore"):
        return sums[:, 0] / sums[:, 1]


def _at_risk(fitted: Model, cell: Cell, use: Use, last: int) -> str | None:
    """Which birds a rate is the mean of."""
    name = cell.parameter
    role = fitted.rates[name].role if name in fitted.rates else None
    if name in (fitted.capture, "p_star"):
        return None if (fitted.recapture, 1) in cell.at else "available"
    if role == "recovery":
        return "dying" if fitted.recovers_given_death and use.ratio[1] == ONE else "alive"
    if role == "survival":  # the last interval's counts only if recoveries show it
        return "alive" if use.occasion < last or fitted.recovers_given_death else None
    return None if role else "alive"


def _birds_by_year(
    simulator: ScenarioSimulator, birds: HistorySimulator
) -> Iterator[tuple[int, int, Indices, dict[str, Vector]]]:
    """By interval and kind: the profiles, and their expected birds as (positions, profiles)."""
    tables, marked = simulator.rate_tables, birds.marked
    alive = np.eye(len(tables.nodes.intervals.caught))[:, marked["state"]] * marked["count"]
    kind = marked["kind"].copy()
    for occasion in range(len(simulator.transitions.layout.years)):
        is_out = marked["first"] <= occasion
        for own in np.unique(kind[is_out]).tolist():
            profile = np.flatnonzero(is_out & (kind == own))
            year: Any = birds.rates_of(kind[profile], profile, occasion).intervals
            before = alive[:, profile]
            survivors = before * year.survives.sum(axis=0)
            alive[:, profile] = after = (survivors[:, None] * year.moves).sum(axis=0)
            available = after[: simulator.transitions.n_states]
            numbers = {"alive": before, "dying": before - survivors, "available": available}
            yield occasion, own, profile, numbers
        kind[is_out] = tables.kind_a_year_on[kind[is_out]]
