"""A declared model spelled out for one study: each year's probabilities, and its parameters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bandkit.inference.hmm.cells import Cell, CellLookup
from bandkit.inference.hmm.classes import At, BirdClass, Subscripts
from bandkit.inference.hmm.derived import (
    OVERALL,
    RateRow,
    derived_rows,
    forecast_rows,
    overall_survival,
)
from bandkit.inference.hmm.features import Features
from bandkit.inference.hmm.forward import NOTHING, RESIGHTED, Interval
from bandkit.inference.kernel.circuit import ONE, ZERO, Circuit, Node, Tape
from bandkit.inference.spec.ages import AGE_CLASSES, bin_label
from bandkit.inference.spec.constraints import Value
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.structure import Structure
from bandkit.models.declaration import PI
from bandkit.models.probability import Probability


class Slope(NamedTuple):
    """How much a cell's predictor changes with something that differs from bird to bird."""

    cell: int
    feature: int
    """Among `Features.listed`. For the SD of a bird's own effect it is ~axis, among `varied`."""


class Transitions:
    def __init__(self, structure: Structure, layout: StudyLayout) -> None:
        self.structure, self.layout, self.model = structure, layout, structure.model
        self.circuit = Circuit()
        self.lookup = CellLookup(structure, layout, self.circuit)
        self.classes = self.lookup.classes
        self.n_states = len(layout.states) or 1
        self.n_areas = len(layout.areas) or 1
        self._positions = list(product(self.model.statuses, range(self.n_states)))
        self._fates_by_status = self.model.fates_by_status
        self._order = _label_order(structure, layout)
        self.intervals: dict[tuple[BirdClass, int], Interval[Node]] = {}
        """For each class of bird and each interval that it can be alive in."""
        self._depends_on: dict[tuple[BirdClass, int], list[Node]] = {}
        """No probability, but made of every cell that bears on the bird's history from there."""
        self.secondaries: dict[tuple[BirdClass, int], tuple[list[Node], list[Node]]] = {}
        """In a robust design, p and c by secondary, for the class that a bird is caught as."""
        self.p_star: dict[At, Node] = {}
        self.p_star_years: dict[At, set[int]] = defaultdict(set)
        self.cohorts: dict[tuple[int, int], BirdClass] = {
            (group, occasion): self.classes.newly_marked(group, occasion)
            for group, occasion in np.argwhere(layout.marked.any(axis=2)).tolist()
        }
        self.shares: dict[tuple[int, int], list[Node]] = {}
        """For each cohort, its birds' chances of being in each hidden class."""
        observed = self._parameters(list(self._observable()))
        self.lookup.check_fixes()
        self.rate_rows: dict[RateRow, Node] = derived_rows(self.lookup, self.intervals, observed)
        """The derived rates and the forecasts that a fit reports."""
        if self.model.monitored:
            self.rate_rows |= overall_survival(self.lookup, self.cohorts)
        self.rate_rows |= forecast_rows(self.lookup, self.intervals, observed)
        ahead = self.circuit.cells_under(self.rate_rows.values())
        self.ahead = {
            c for cell in ahead for c in self.lookup.siblings.get(cell, [cell])
        } - observed
        """The cells that only forecasts need."""
        self.cells = sorted(
            observed | self.ahead, key=lambda cell: (cell.fixed is not None, self.rank(cell))
        )
        """Those, and all that the data can depend on: free ones by parameter, then fixed ones."""
        self.index = {cell: position for position, cell in enumerate(self.cells)}
        by_labels = sorted(self.p_star, key=lambda at: self.rank(Cell(str(self.model.capture), at)))
        self.p_star = {at: self.p_star[at] for at in by_labels}
        self.lookup.settle_references([cell for cell in self.cells if cell.fixed is None])
        self.modelled: dict[str, list[int]] = {}
        """Each parameter's cells that have a predictor: the free ones, but for references."""
        for index, cell in enumerate(self.cells):
            is_reference = self.lookup.siblings.get(cell, [None])[0] == cell
            if cell.fixed is None and not is_reference:
                self.modelled.setdefault(cell.parameter, []).append(index)
        self.features = Features(structure, layout.birds)
        self.varied = [name for name in self.modelled if structure.formulas[name].bird]
        """The parameters in which each bird has an effect of its own."""
        self.slopes = [
            Slope(index, feature)
            for name, indices in self.modelled.items()
            for feature in self.features_of(name)
            + [~axis for axis, own in enumerate(self.varied) if own == name]
            for index in indices
        ]
        """Any vector of the cells' values ends with theirs."""

    def cells_of_cohort(self, cohort: tuple[int, int]) -> set[Cell]:
        """All that bear on the birds of a group that are marked on an occasion."""
        nodes = list(self.shares[cohort])
        for bird in self.classes.in_each_mixture(self.cohorts[cohort]):
            nodes += self._depends_on[bird, cohort[1]]
            nodes += [n for own in self.secondaries.get((bird, cohort[1]), ()) for n in own]
        return self.circuit.cells_under(nodes)

    def features_of(self, parameter: str) -> list[int]:
        terms = self.structure.formulas[parameter].fixed
        return sorted({feature for term in terms for feature in self.features.in_term(term)})

    def tape(self, nodes: Sequence[Node], circuit: Circuit | None = None) -> Tape:
        """A cell that is no parameter reads the place after the last slope."""
        return (circuit or self.circuit).tape(nodes, self.index, len(self.cells) + len(self.slopes))

    def caught_at_all(self, bird: BirdClass, occasion: int, state: int) -> Node:
        """The probability that an available bird is caught on the occasion: p, or p*."""
        if self.model.capture is None:
            return self.circuit.indicator(self.model.monitored)
        if not self.model.uses_secondaries:
            return self.lookup.node(self.model.capture, bird, occasion, Subscripts(state))
        places = [Subscripts(secondary=j) for j in range(self.layout.secondaries[occasion])]
        p = [self.lookup.node(self.model.capture, bird, occasion, place) for place in places]
        again = str(self.model.recapture)
        later = [place._replace(recapture=1) for place in places[1:]]
        c = [ZERO] + [self.lookup.node(again, bird, occasion, place) for place in later]
        self.secondaries[bird, occasion] = (p, c)
        p_star = self.circuit.any_of(p)
        at = self.classes.at(
            self.model.capture, self._p_star_variables(), bird, occasion, Subscripts()
        )
        self.p_star[at] = p_star
        self.p_star_years[at].add(self.layout.years[occasion])
        return p_star

    def fixed_value(self, name: str, labels: Mapping[str, Value]) -> float | None:
        """The value at which a parameter is fixed for every bird with these labels, if it is."""
        lookup = self.lookup
        met = {(bird, occasion) for bird, occasion, _ in lookup.uses(name)}
        fixed_by = {
            variable for fix in self.structure.fixes_of(name) for variable in fix.target.variables
        }
        if fixed_by & set(Subscripts._fields) - labels.keys():
            return None
        at = lookup.subscripts(labels)
        values = {
            lookup.cell(name, *own, at).fixed
            for own in met
            if lookup.fits_labels(name, *own, labels)
        }
        return values.pop() if len(values) == 1 else None

    def rank(self, cell: Cell) -> tuple:
        """A key that sorts cells by parameter, then by their labels."""
        labels = [(self._order.get(pair, 0), isinstance(pair[1], str), pair[1]) for pair in cell.at]
        return self._order["parameter", cell.parameter], labels, cell.fixed or 0

    def _p_star_variables(self) -> tuple[str, ...]:
        owner = self.structure.aliases.get(name := str(self.model.capture), name)
        names = list(self.structure.formulas[owner].variables)
        names += [name for fix in self.structure.fixes_of(owner) for name in fix.target.variables]
        names += ["time"] * (len(set(self.layout.secondaries)) > 1)
        within = ("secondary", self.structure.recapture_indicator)
        return tuple(name for name in self.structure.with_labels(names) if name not in within)

    def _observable(self) -> Iterator[Node]:
        """Nodes that between them depend on all that any history can."""
        for (group, occasion), marked in self.cohorts.items():
            shares = self.shares[group, occasion] = []
            for bird in self.classes.in_each_mixture(marked):
                shares.append(self._share(bird.in_winter or bird, occasion))
                self._spell_out(bird, occasion)
                for state in np.flatnonzero(self.layout.marked[group, occasion]).tolist():
                    yield self.circuit.times(shares[-1], self._depends_on[bird, occasion][state])
                    if self.model.uses_secondaries:
                        self.caught_at_all(bird, occasion, state)
        for p, c in self.secondaries.values():
            yield from p + c

    def _share(self, bird: BirdClass, occasion: int) -> Node:
        is_mixed = self.structure.mixtures > 1
        return self.lookup.node(PI.name, bird, occasion, Subscripts()) if is_mixed else ONE

    def _spell_out(self, bird: BirdClass, occasion: int) -> None:
        path = []
        while occasion < len(self.layout.years) and (bird, occasion) not in self.intervals:
            path.append((bird, occasion))
            bird, occasion = self.classes.a_year_on(bird), occasion + 1
        for step in reversed(path):
            self.intervals[step] = self._interval(*step)

    def _interval(self, bird: BirdClass, occasion: int) -> Interval[Node]:
        circuit, size = self.circuit, len(self._positions)

        def fate(survives: bool, seen_as: str, area: int = 0) -> list[Node]:
            statuses = self.model.statuses[: None if self._fates_by_status else 1]
            return [
                circuit.total(
                    self._value(row.probability, bird, occasion, Subscripts(state, area=area))
                    for row in self.model.fates_in(status)
                    if row[:2] == (survives, seen_as)
                )
                for status, state in product(statuses, range(self.n_states))
            ] * (len(self.model.statuses) // len(statuses))

        survives = [fate(True, "nothing"), fate(True, "resighted")]
        dies = [fate(False, "nothing"), fate(False, "resighted")]
        dies += [fate(False, "recovered", area) for area in range(self.n_areas)]
        if bird.in_winter:  # every fate but an unseen death needs it to live until the occasion
            summer = str(self.model.post_season)
            arrives = self.lookup.node(summer, bird.in_winter, occasion - 1, Subscripts())
            for way in (*survives, *dies):
                way[:] = [circuit.times(arrives, chance) for chance in way]
            dies[NOTHING] = [circuit.total([circuit.minus(ONE, arrives), d]) for d in dies[NOTHING]]
        moves = [[circuit.indicator(a == b) for b in range(size)] for a in range(size)]
        caught, later, beyond = [ZERO] * size, [ZERO] * size, [ZERO] * size
        if occasion + 1 < len(self.layout.years):
            moves = [
                [self._move(a, b, bird, occasion) for b in self._positions] for a in self._positions
            ]
            for state in range(self.n_states):
                caught[state] = self.caught_at_all(
                    self.classes.caught_as(bird), occasion + 1, state
                )
            after = (self.classes.a_year_on(bird), occasion + 1)
            again = zip(caught, self.intervals[after].seen_again, strict=True)
            needed = zip(caught, self._depends_on[after], strict=True)
            later, beyond = (
                [circuit.dot(zip(row, on_arrival, strict=True)) for row in moves]
                for on_arrival in (
                    list(map(circuit.any_of, again)),
                    list(map(circuit.total, needed)),
                )
            )

        seen_again, depends_on = [], self._depends_on.setdefault((bird, occasion), [])
        for i in range(size):
            seen_now = [(ONE, way[i]) for way in (survives[RESIGHTED], *dies[RESIGHTED:])]
            lives = circuit.total(way[i] for way in survives)
            seen_again.append(circuit.dot([*seen_now, (survives[NOTHING][i], later[i])]))
            depends_on.append(circuit.dot([*seen_now, (lives, beyond[i])]))
        return Interval(survives, dies, moves, caught, seen_again)

    def _move(
        self, start: tuple[str, int], end: tuple[str, int], bird: BirdClass, occasion: int
    ) -> Node:
        return self.circuit.total(
            self._value(move.probability, bird, occasion, Subscripts(start[1], to=end[1]))
            for move in self.model.moves
            if (move.origin, move.destination) == (start[0], end[0])
        )

    def _value(self, chance: Probability, bird: BirdClass, occasion: int, at: Subscripts) -> Node:
        def rate(name: str, area: int) -> Node:
            return self.lookup.node(name, bird, occasion, at._replace(area=area))

        return chance.evaluate(self.circuit, rate, at.area, self.n_areas)

    def _parameters(self, observable: list[Node]) -> set[Cell]:
        cells = self.circuit.cells_under(observable)
        for cell in self.lookup.years:
            row = self.lookup.siblings.get(cell, (cell,))
            if cell in cells or all(other.fixed is not None for other in row):
                cells.update(row)
        return cells


def _label_order(structure: Structure, layout: StudyLayout) -> dict[tuple[str, object], int]:
    """Labels sort as the data give them, and age classes from young to old."""
    labels: list[tuple[str, object]] = [("age", age) for age in AGE_CLASSES]
    starts = sorted({0, 1, 2}.union(*structure.age_bins.values()))
    for start in starts:
        labels += [("age", bin_label(start, (start, end))) for end in starts if end > start]
        labels.append(("age", f"{start}+"))
    labels += [("parameter", name) for name in (*structure.model.rates, OVERALL)]
    labels += [pair for group in layout.groups for pair in group.items()]
    labels += [(variable, state) for variable in ("state", "to") for state in layout.states]
    labels += [("area", area) for area in layout.areas]
    return {pair: position for position, pair in enumerate(dict.fromkeys(labels))}
