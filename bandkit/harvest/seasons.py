"""A fit's rates side by side, for each class and season."""

from collections.abc import Sequence
from typing import NamedTuple

from bandkit.arrays import Vector
from bandkit.documents.common import Doubt
from bandkit.histories.labels import BAND, PERIOD, POST, REWARD
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At, BirdClass, Subscripts
from bandkit.inference.hmm.derived import Use, rate_labels, rate_node, typical_first
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.kernel.circuit import ZERO
from bandkit.inference.problem import Problem


class SeasonalRate(NamedTuple):
    values: NodeValues
    is_known: list[bool]
    """False where the data say nothing of it, as of survival after the last season."""
    rows: list[tuple[str, At]]
    """Its row among a fit's estimates."""

    def at(self, problem: Problem, coefficients: Vector) -> Vector:
        """(..., seasons)"""
        return self.values(problem.design.cell_values(coefficients))

    def doubts(self, fit: Fit) -> list[Doubt | None]:
        doubt_of = {
            row.quantity[:2]: row.doubt for row in fit.estimates if not row.quantity.forecast
        }
        return list(map(doubt_of.get, self.rows))


class Seasons:
    """Those in which the first of the rates `names` is above 0, as finely as any of them varies."""

    def __init__(self, problem: Problem, *names: str, also_by: Sequence[str] = ()) -> None:
        self._transitions = transitions = problem.transitions
        self._observed = transitions.index.keys() - transitions.ahead
        labels = [v for v in rate_labels(transitions.structure, names[::-1]) if v != "time"]
        labels += [v for v in also_by if v not in labels]
        found: dict[At, Use] = {}
        # In a model of f, these birds' f is not the harvest rate times the table's reporting rate.
        unusual = {(BAND, REWARD), (PERIOD, POST)} if names[0] == "f" else set()
        for use in typical_first(transitions.lookup, names[0], transitions.intervals):
            node, cells = rate_node(transitions.lookup, names[0], *use)
            at = self._labels(names, (*labels, "time"), use)
            if node != ZERO and self._observed.issuperset(cells) and not unusual & {*at}:
                found.setdefault(at, use)
        self.at = sorted(found, key=lambda at: transitions.rank(Cell(names[0], at)))
        self.years = [int(at[-1][1]) for at in self.at]
        self._uses = [found[at] for at in self.at]

    def rate(self, name: str) -> SeasonalRate:
        return self._rate(name, self._uses)

    def summer_before(self) -> SeasonalRate:
        """The survival of adults from February to each season."""
        oldest = self._transitions.classes.oldest
        uses = [(BirdClass(bird.group, oldest, bird.cohort), t - 1) for bird, t in self._uses]
        return self._rate(str(self._transitions.model.post_season), uses)

    def _rate(self, name: str, uses: list[Use]) -> SeasonalRate:
        transitions, lookup = self._transitions, self._transitions.lookup
        nodes = [rate_node(lookup, name, *use) for use in uses]
        if name in transitions.model.definitions:
            labels = rate_labels(transitions.structure, [name])
            rows = [(name, self._labels([name], labels, use)) for use in uses]
        else:
            rows = [lookup.cell(name, *use, Subscripts())[:2] for use in uses]
        is_known = [self._observed.issuperset(cells) for _, cells in nodes]
        return SeasonalRate(NodeValues(transitions, [node for node, _ in nodes]), is_known, rows)

    def _labels(self, names: Sequence[str], variables: tuple[str, ...], use: Use) -> At:
        classes = self._transitions.classes
        at = dict(classes.at(names[0], variables, *use, Subscripts()))
        return tuple(
            (at | {v: classes.age_label(names, use[0].age) for v in at if v == "age"}).items()
        )
