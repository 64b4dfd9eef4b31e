"""The true rates that each cell of a fit stands for, even if its model is not the true one."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import BirdClass, Subscripts
from bandkit.inference.hmm.derived import OVERALL, rate_labels, typical_first
from bandkit.inference.hmm.forward import RECOVERED
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel.circuit import ONE, ZERO, Node
from bandkit.models.declaration import PI, Parameter
from bandkit.models.probability import Probability

Ratio = tuple[Node, Node]
_Met = tuple[BirdClass, BirdClass, BirdClass, int]
"""A bird's true class in an interval, that for its capture, its fitted class, and the occasion."""


class Use(NamedTuple):
    """Birds that have a true rate. For a capture, `bird` is their class in the interval before."""

    ratio: Ratio
    bird: BirdClass
    occasion: int
    state: int


class TrueRates:
    """With as many hidden classes in the fit as in the truth, those of one label go together."""

    def __init__(self, true: Transitions, fitted: Transitions) -> None:
        self._true, self._fitted = true, fitted
        self._same_classes = true.structure.mixtures == fitted.structure.mixtures
        # A model without secondaries can only take p for p*, so it is held against that too.
        merges = true.model.uses_secondaries and not fitted.model.uses_secondaries
        self.as_p_star = [
            cell for cell in fitted.cells if merges and cell.fixed is None and cell.parameter == "p"
        ]
        self.uses: dict[Cell, dict[Use, None]] = defaultdict(dict)
        for parameter in fitted.model.rates.values():
            self._add(parameter)
        if fitted.model.monitored:
            self._add_overall()

    def _add(self, parameter: Parameter) -> None:
        fitted = self._fitted
        is_derived = parameter.name in fitted.model.definitions
        labels = rate_labels(fitted.structure, [parameter.name]) if is_derived else ()
        typical = set(typical_first(fitted.lookup, parameter.name, fitted.intervals))
        for (true_bird, caught_as, bird, occasion), place in product(
            self._occasions(parameter), self._places(parameter)
        ):
            if place.secondary >= fitted.layout.secondaries[occasion]:
                continue
            if not is_derived:
                cell = fitted.lookup.cell(parameter.name, bird, occasion, place)
            elif (bird, occasion) in typical:
                at = fitted.classes.at(parameter.name, labels, bird, occasion, place)
                cell = Cell(parameter.name, at)
            else:
                continue
            where = (true_bird, occasion, place.state)
            if ratio := self._true_ratio(parameter, true_bird, caught_as, occasion, place):
                self.uses[cell][Use(ratio, *where)] = None
            if cell in self.as_p_star:
                p_star = self._true.caught_at_all(caught_as, occasion, place.state)
                self.uses[cell._replace(parameter="p_star")][Use((p_star, ONE), *where)] = None

    def _add_overall(self) -> None:
        true, fitted, name = self._true, self._fitted, self._fitted.model.survival
        labels = [label for label in rate_labels(fitted.structure, [name]) if label != "time"]
        for marked, bird, first in self._marked():
            if first == 0 and true.model.monitored:
                node, aged = ONE, marked
                for occasion in range(len(true.layout.years)):
                    own = true.lookup.node(true.model.survival, aged, occasion, Subscripts())
                    node, aged = true.circuit.times(node, own), true.classes.a_year_on(aged)
                at = fitted.classes.at(name, labels, bird, 0, Subscripts())
                self.uses[Cell(OVERALL, at)][Use((node, ONE), marked, 0, 0)] = None

    def _marked(self) -> Iterator[tuple[BirdClass, BirdClass, int]]:
        """Each cohort's true class, its fitted class, and its first occasion."""
        true, fitted = self._true, self._fitted
        for (group, first), marked in true.cohorts.items():
            for true_bird, bird in product(
                true.classes.in_each_mixture(marked),
                fitted.classes.in_each_mixture(fitted.cohorts[group, first]),
            ):
                if true_bird.mixture == bird.mixture or not self._same_classes:
                    yield true_bird, bird, first

    def _rate(self, name: str, bird: BirdClass, occasion: int, place: Subscripts) -> Node | None:
        """A true parameter or derived rate, for a year. None if a part of it has no value."""
        true, structure = self._true, self._true.structure

        def leaf(part: str, _: int) -> Node:
            cell = true.lookup.cell(part, bird, occasion, place)
            formula = structure.formulas.get(cell.parameter)
            changes = formula and any(map(structure.individual.get, formula.variables))
            when = occasion + true.model.parameter(part).years_on if changes else 0
            return true.lookup.leaf(cell, occasion=when)

        chance = true.model.definitions.get(name) or Probability(name)
        node = chance.evaluate(true.circuit, leaf, 0, 1)
        free = (cell for cell in true.circuit.cells_of(node) if cell.fixed is None)
        return node if all(cell in true.index for cell in free) else None

    def _occasions(self, parameter: Parameter) -> list[_Met]:
        """Each kind of bird, as the two models see it, on each occasion that it can meet."""
        true, fitted = self._true, self._fitted
        last, is_capture = len(true.layout.years) - 1, parameter.role == "capture"
        met: dict[_Met, None] = {}
        for true_bird, bird, first in self._marked():
            if parameter == PI:
                own = true_bird.in_winter or true_bird
                met[own, own, bird.in_winter or bird, first] = None
                continue
            if is_capture and fitted.model.uses_secondaries:
                met[true_bird, true_bird, bird, first] = None
            if parameter.years_on and true_bird.in_winter and bird.in_winter:
                met[true_bird.in_winter, true_bird.in_winter, bird.in_winter, first - 1] = None
            for occasion in range(first + is_capture, last + 1):
                as_fitted = fitted.classes.caught_as(bird) if is_capture else bird
                met[true_bird, true.classes.caught_as(true_bird), as_fitted, occasion] = None
                true_bird, bird = true.classes.a_year_on(true_bird), fitted.classes.a_year_on(bird)
        return list(met)

    def _places(self, parameter: Parameter) -> Iterator[Subscripts]:
        true, fitted = self._true, self._fitted
        states = range(true.n_states)
        for state, to, area, secondary in product(
            states,
            states if "to" in parameter.by else [0],
            range(fitted.n_areas) if "area" in parameter.by else [0],
            range(max(fitted.layout.secondaries)) if "secondary" in parameter.by else [0],
        ):
            place = Subscripts(state, to, area, secondary)
            if parameter.name == fitted.model.capture or parameter.name != fitted.model.recapture:
                yield place
            elif secondary:
                yield place._replace(recapture=1)

    def _true_ratio(
        self,
        parameter: Parameter,
        bird: BirdClass,
        caught_as: BirdClass,
        occasion: int,
        place: Subscripts,
    ) -> Ratio | None:
        true, fitted, name = self._true, self._fitted.model, parameter.name
        names = {own.name for own in true.model.parameters}

        def own(name: str, when: int = occasion) -> Node | None:
            is_capture = true.model.parameter(name).role == "capture"
            cell = true.lookup.cell(name, who := caught_as if is_capture else bird, when, place)
            return (
                self._rate(name, who, when, place)
                if cell.fixed == 0 or cell in true.index
                else None
            )

        def times(*nodes: Node | None) -> Ratio | None:
            total = ONE
            for node in nodes:
                if node is None:
                    return None
                total = true.circuit.times(total, node)
            return total, ONE

        if parameter == PI:
            return times(own(name)) if self._same_classes else None
        if bird.in_winter and not fitted.post_season:  # its rates would hold the summer before
            return None
        if (true.model.derived or fitted.derived) and name in true.model.rates:
            return times(self._rate(name, bird, occasion, Subscripts()))
        if fitted.derived and name != "f":
            return None
        forms = {(model.recovery_parameters, model.uses_areas) for model in (true.model, fitted)}
        if parameter.role == "recovery" and len(forms) > 1:
            survival = (
                self._rate(true.model.annual_survival, bird, occasion, Subscripts())
                if true.model.derived
                else own(true.model.survival)
            )
            is_split = any(fitted.parameter(n).sums_over for n in fitted.recovery_parameters)
            if is_split or (
                survival is None and true.model.survival in true.model.recovery_parameters
            ):
                return None
            ways = true.intervals[bird, occasion].dies[RECOVERED:]
            if any(len(set(way[place.state :: true.n_states])) > 1 for way in ways):
                return None  # it goes by a status that the fit cannot see
            by_area = [way[place.state] for way in ways]
            f = by_area[place.area] if fitted.uses_areas else true.circuit.total(by_area)
            if not fitted.recovers_given_death:
                return f, ONE
            return None if survival is None else (f, true.circuit.minus(ONE, survival))
        if name == "p" and true.model.uses_secondaries and not fitted.uses_secondaries:
            # Without secondaries, being away for a year looks like being missed.
            aliases = true.structure.aliases
            is_random = {"a_prime", "a_double_prime"} & aliases.keys()
            available = own("a_double_prime", occasion - 1) if is_random else None
            return times(true.caught_at_all(caught_as, occasion, place.state), available)
        if name in names:
            return times(own(name))
        if name == "Phi":
            return times(own("S"), own("F") if "F" in names else ONE)
        return (ZERO, ONE) if name == "F_prime" and "F" in names else None
