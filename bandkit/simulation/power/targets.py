"""What each estimate of a fit should come to, even if the fit's model is not the true one."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import BirdClass, Subscripts
from bandkit.inference.hmm.derived import rate_labels, rate_node, typical_first
from bandkit.inference.hmm.forward import RECOVERED
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel.circuit import ONE, ZERO, Node
from bandkit.inference.predictors.quantities import Quantity, variance_components
from bandkit.inference.problem import Problem
from bandkit.models.declaration import Parameter
from bandkit.simulation.truth.linear_scale import LinearScale
from bandkit.simulation.truth.values import Truth

Ratio = tuple[Node, Node]
_Met = tuple[BirdClass, BirdClass, BirdClass, int]
"""A bird's true class in an interval, that for its capture, its fitted class, and the occasion."""


class Targets:
    """A cell's target is the mean of the true values that it stands for; NaN if it has none."""

    def __init__(self, true: Transitions, problem: Problem) -> None:
        self._true, self._problem = true, problem
        self._fitted = fitted = problem.transitions
        self._scale = LinearScale(problem.design)
        fixed = [Quantity(c.name, c.at) for c in problem.design.fixed]
        self._slopes = problem.design.contrasts
        self._estimates = [
            *problem.quantities.rows,
            *variance_components(problem.design),
            *(fixed[index] for index in self._slopes),
        ]
        self._free = [cell for cell in fitted.cells if cell.fixed is None]
        # A model without secondaries can only take p for p*, so it is held against that too.
        merges = true.model.uses_secondaries and not fitted.model.uses_secondaries
        self._as_p_star = [cell for cell in self._free if merges and cell.parameter == "p"]
        stands_for = self._true_ratios()
        self._others = [cell._replace(parameter="p_star") for cell in self._as_p_star]
        self._others += [Cell(*row[:2]) for row in fitted.rate_rows]
        wanted = self._free + self._others
        self._sizes = np.array([len(stands_for[cell]) for cell in wanted])
        nodes = [node for cell in wanted for ratio in stands_for[cell] for node in ratio]
        self._values = NodeValues(true, [*nodes, ONE])
        self._p_star = NodeValues(fitted, [*fitted.p_star.values(), ONE])

        aliases = fitted.structure.aliases
        kept = [
            (index, row)
            for index, row in enumerate(self._estimates)
            if not row.fixed
            and row.parameter not in fitted.structure.covariates
            and not (row.parameter == "tau" and "tau" in aliases)
        ]
        position = {(row.parameter, row.at): index for index, row in kept}
        kept += [(position["p", cell.at], Quantity("p_star", cell.at)) for cell in self._as_p_star]
        self.rows = [row for _, row in kept]
        self.columns = [index for index, _ in kept]
        """Where each row is among a fit's estimates, followed by its coefficients."""

    def __call__(self, truth: Truth) -> Vector:
        known = self._by_label(truth)
        return np.array([known[row[:2]] for row in self.rows])

    def components(self, truth: Truth) -> Vector:
        """The true SDs, then correlations, of the fit's random effects."""
        known = self._by_label(truth)
        return np.array([known[row[:2]] for row in variance_components(self._problem.design)])

    def _by_label(self, truth: Truth) -> dict[tuple, float]:
        design, fitted = self._problem.design, self._fitted
        above, below = self._values(truth.cells)[:-1].reshape(-1, 2).T
        with np.errstate(invalid="ignore", divide="ignore"):
            owner = np.repeat(np.arange(len(self._sizes)), self._sizes)
            means = np.bincount(owner, above / below, len(self._sizes)) / self._sizes
        free = means[: len(self._free)]
        cells = np.append(free, [cell.fixed for cell in fitted.cells[len(free) :]])
        known: dict[tuple, float] = defaultdict(lambda: np.nan)
        if design.effects or self._slopes:
            point = self._scale.split(self._scale.link(cells))
            parts = [
                self._problem.quantities(point),
                self._scale.components(point[len(design.fixed) :]),
                point[self._slopes].round(9) + 0.0,
            ]
            for row, value in zip(self._estimates, np.concatenate(parts), strict=True):
                known[row[:2]] = value
        for name, value in truth.nominal.items():
            for row in self._estimates:
                if row.parameter == name.parameter and set(name.at) <= set(row.at):
                    known[row[:2]] = value
        known.update(zip((cell[:2] for cell in self._free), free, strict=True))
        for alias, original in fitted.structure.aliases.items():
            known |= {(alias, c.at): known[c[:2]] for c in self._free if c.parameter == original}
        p_star = zip(fitted.p_star, self._p_star(cells)[:-1], strict=True)
        known.update({("p_star", at): value for at, value in p_star})
        known.update(zip((cell[:2] for cell in self._others), means[len(free) :], strict=True))
        return known

    def _true_ratios(self) -> dict[Cell, dict[Ratio, None]]:
        fitted = self._fitted
        found: dict[Cell, dict[Ratio, None]] = defaultdict(dict)
        for parameter in fitted.model.rates.values():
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
                if ratio := self._true_ratio(parameter, true_bird, caught_as, occasion, place):
                    found[cell][ratio] = None
                if cell in self._as_p_star:
                    p_star = self._true.caught_at_all(caught_as, occasion, place.state)
                    found[cell._replace(parameter="p_star")][p_star, ONE] = None
        return found

    def _occasions(self, parameter: Parameter) -> list[_Met]:
        """Each kind of bird, as the two models see it, on each occasion that it can meet."""
        true, fitted = self._true, self._fitted
        last, is_capture = len(true.layout.years) - 1, parameter.role == "capture"
        met: dict[_Met, None] = {}
        for (group, first), true_bird in true.cohorts.items():
            bird = fitted.cohorts[group, first]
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
            yield Subscripts(state, to, area, secondary)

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
            cell = true.lookup.cell(name, caught_as if is_capture else bird, when, place)
            if cell.fixed == 0:
                return ZERO
            return true.circuit.leaf(cell) if cell in true.index else None

        def times(*nodes: Node | None) -> Ratio | None:
            total = ONE
            for node in nodes:
                if node is None:
                    return None
                total = true.circuit.times(total, node)
            return total, ONE

        if bird.in_winter and not fitted.post_season:  # its rates would hold the summer before
            return None
        if (true.model.derived or fitted.derived) and name in true.model.rates:
            node, cells = rate_node(true.lookup, name, bird, occasion)
            return (node, ONE) if all(cell in true.index for cell in cells) else None
        if fitted.derived and name != "f":
            return None
        forms = {(model.recovery_parameters, model.uses_areas) for model in (true.model, fitted)}
        if parameter.role == "recovery" and len(forms) > 1:
            node, cells = rate_node(true.lookup, true.model.annual_survival, bird, occasion)
            is_known = all(cell in true.index for cell in cells)
            survival = (
                (node if is_known else None) if true.model.derived else own(true.model.survival)
            )
            is_split = any(fitted.parameter(n).sums_over for n in fitted.recovery_parameters)
            if is_split or (
                survival is None and true.model.survival in true.model.recovery_parameters
            ):
                return None
            by_area = [way[place.state] for way in true.intervals[bird, occasion].dies[RECOVERED:]]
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
