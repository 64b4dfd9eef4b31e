"""What each estimate of a fit should come to, even if the fit's model is not the true one."""

from collections import defaultdict
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.kernel.circuit import ONE
from bandkit.inference.predictors.links import linked
from bandkit.inference.predictors.mixtures import Order, relabellings
from bandkit.inference.predictors.quantities import Quantity, variance_components
from bandkit.inference.problem import Problem
from bandkit.inference.spec.functions import Call
from bandkit.inference.spec.individual import MIXTURE
from bandkit.models.declaration import PI
from bandkit.simulation.birds.simulator import ScenarioSimulator
from bandkit.simulation.power.at_risk import mean_rates
from bandkit.simulation.power.true_rates import TrueRates
from bandkit.simulation.power.true_slopes import TrialBirds
from bandkit.simulation.truth.linear_scale import LinearScale
from bandkit.simulation.truth.values import Truth

_NO_SLOPE = 1e-10


class _Values(NamedTuple):
    """Arrays that end in an axis of the wanted cells, with hidden classes in the truth's order."""

    means: Vector
    ignored: NDArray[np.bool_]
    """Whether its birds differ in a way that the fit's do not."""
    linked: Vector
    """For each trial bird. Cells that add up to 1 have logs."""


class Targets:
    """A cell's target is the mean of the true values that it stands for; NaN if it has none."""

    def __init__(self, simulator: ScenarioSimulator, problem: Problem) -> None:
        self._simulator, self._problem, true = simulator, problem, simulator.transitions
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
        rates = TrueRates(true, fitted)
        self._uses = rates.uses
        self._others = [cell._replace(parameter="p_star") for cell in rates.as_p_star]
        self._others += [Cell(*row[:2]) for row in fitted.rate_rows]
        self._wanted = wanted = self._free + self._others
        ratios = [dict.fromkeys(use.ratio for use in self._uses[cell]) for cell in wanted]
        self._sizes = np.array([len(own) for own in ratios])
        self._nodes = [*(node for own in ratios for ratio in own for node in ratio), ONE]
        self._values = NodeValues(true, self._nodes)
        self._p_star = NodeValues(fitted, [*fitted.p_star.values(), ONE])
        self._birds = TrialBirds(true, fitted) if fitted.slopes else None
        self._pools_classes = np.array([self._pools(cell) for cell in wanted])
        self._left_out = [self._slopes_left_out(cell) for cell in wanted]
        sets = [own.maps for own in relabellings(problem.design)]
        orders = permutations(range(fitted.structure.mixtures))
        self._orders = [order for order in orders if all(order in own for own in sets)]
        self._latest: tuple[bytes, _Values] | None = None

        aliases = fitted.structure.aliases
        kept = [
            (index, row)
            for index, row in enumerate(self._estimates)
            if not row.fixed
            and row.parameter not in fitted.structure.covariates
            and not (row.parameter == "tau" and "tau" in aliases)
        ]
        position = {(row.parameter, row.at): index for index, row in kept}
        kept += [(position["p", cell.at], Quantity("p_star", cell.at)) for cell in rates.as_p_star]
        self.rows = [row for _, row in kept]
        self.columns = [index for index, _ in kept]
        """Where each row is among a fit's estimates, followed by its coefficients."""

    def __call__(self, truth: Truth) -> Vector:
        return self._of(self.rows, truth)

    def components(self, truth: Truth) -> Vector:
        """The true SDs, then correlations, of the fit's random effects."""
        return self._of(variance_components(self._problem.design), truth)

    def _of(self, rows: list[Quantity], truth: Truth) -> Vector:
        """Where chance would order the fit's classes, only what all orders share is a target."""
        if not self._latest or self._latest[0] != truth.cells.tobytes():
            self._latest = truth.cells.tobytes(), self._evaluate(truth.cells)
        values = self._latest[1]
        levels = [self._levels(values.means[self._sources(order)]) for order in self._orders]
        each = [
            [known[row[:2]] for row in rows]
            for order, own in zip(self._orders, levels, strict=True)
            if own == max(levels)
            for known in [self._by_label(truth, values, order)]
        ]
        return np.where(np.isclose(each, each[0]).all(axis=0), each[0], np.nan)

    def _evaluate(self, true: Vector) -> _Values:
        fitted, wanted = self._fitted, self._wanted
        owner = np.repeat(np.arange(len(wanted)), self._sizes)

        def averaged(values: Vector) -> Vector:
            return np.bincount(owner, values, len(wanted)) / self._sizes

        trials = (
            self._birds.values(true, self._nodes)
            if self._birds
            else np.empty((0, len(self._nodes)))
        )
        links = [
            "log" if cell in fitted.lookup.siblings else fitted.model.rates.get(cell[0], PI).link
            for cell in wanted
        ]
        with np.errstate(invalid="ignore", divide="ignore"):
            means = averaged(np.divide(*self._values(true)[:-1].reshape(-1, 2).T))
            on_links = linked(np.array(links)[owner], trials[:, :-1:2] / trials[:, 1::2])
            by_bird = np.array([averaged(own) for own in on_links]).reshape(-1, len(wanted))
        ignored = self._pools_classes | [
            (abs(true[own]) > _NO_SLOPE).any() for own in self._left_out
        ]
        means[ignored] = by_bird[:, ignored] = np.nan
        # A rate that takes some of the birds' differences into account aims at no simple mean.
        plain = [
            index
            for index in np.flatnonzero(ignored)
            if not fitted.structure.differing_in([self._rate_of(wanted[index])])
        ]
        if plain:
            cells = [wanted[index] for index in plain]
            means[plain] = mean_rates(self._simulator, true, fitted.model, cells, self._uses)
        return _Values(means, ignored, by_bird)

    def _by_label(self, truth: Truth, values: _Values, order: Order) -> dict[tuple, float]:
        design, fitted, size = self._problem.design, self._fitted, len(self._free)
        source = self._sources(order)
        means, ignored, by_bird = (
            values.means[source],
            values.ignored[source],
            values.linked[:, source],
        )
        free, slopes = means[:size], self._slope_values(by_bird[:, :size])
        cells = np.concatenate([free, np.array([c.fixed for c in fitted.cells[size:]]), slopes])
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
        for column in design.bird_sds:
            own = [column in row for row in design.rows[len(fitted.cells) :]]
            known[design.fixed[column].name, design.fixed[column].at] = slopes[own].mean().round(9)
        # Stated moments are those of the typical bird, and contrasts those of the truth's order.
        pooled = {self._wanted[index].parameter for index in np.flatnonzero(ignored)}
        contrasts = {design.fixed[n].name for n in self._slopes if order != self._orders[0]}
        for name, value in truth.nominal.items():
            if name.parameter.partition(".")[0] not in pooled and name.parameter not in contrasts:
                for row in self._estimates:
                    if row.parameter == name.parameter and {*name.at} <= {*_true_at(row.at, order)}:
                        known[row[:2]] = value
        known.update(zip((cell[:2] for cell in self._free), free, strict=True))
        for alias, original in fitted.structure.aliases.items():
            known |= {(alias, c.at): known[c[:2]] for c in self._free if c.parameter == original}
        cells[:size][ignored[:size]] = np.nan  # the mean of p* is not the p* of a mean
        p_star = zip(fitted.p_star, self._p_star(cells)[:-1], strict=True)
        known.update({("p_star", at): value for at, value in p_star})
        known.update(zip((cell[:2] for cell in self._others), means[size:], strict=True))
        return known

    def _slope_values(self, by_bird: Vector) -> Vector:
        if not self._birds:
            return np.empty(0)
        siblings, index = self._fitted.lookup.siblings, self._fitted.index
        with np.errstate(invalid="ignore"):
            for row in {siblings[cell] for cell in self._free if cell in siblings}:
                own = [index[cell] for cell in row if cell.fixed is None]
                by_bird[:, own] -= by_bird[:, own[:1]]
            return self._birds.slopes(by_bird)

    def _sources(self, order: Order) -> list[int]:
        """For each wanted cell, the one that has its label in the truth."""
        place = {cell: index for index, cell in enumerate(self._wanted)}
        return [place[cell._replace(at=_true_at(cell.at, order))] for cell in self._wanted]

    def _levels(self, means: Vector) -> list[float]:
        """Each class's sum of predictors, in the fit's first parameter that goes by class."""
        levels = np.zeros(self._fitted.structure.mixtures)
        mixed = [
            (index, cell)
            for index, cell in enumerate(self._free)
            if MIXTURE in dict(cell.at) and cell.parameter != PI.name and len(levels) > 1
        ]
        predictors = np.nan_to_num(self._scale.predictors(means))
        for index, cell in mixed:
            if cell.parameter == mixed[0][1].parameter:
                levels[int(dict(cell.at)[MIXTURE]) - 1] += predictors[index]
        return levels.round(6).tolist()

    def _rate_of(self, cell: Cell) -> str:
        model = self._fitted.model
        if cell.parameter in model.rates:
            return cell.parameter
        return str(model.capture) if cell.parameter == "p_star" else model.survival

    def _pools(self, cell: Cell) -> bool:
        """Whether it stands for hidden classes with rates of their own."""
        by_class = defaultdict(set)
        for use in self._uses[cell]:
            by_class[use.bird.mixture].add(use.ratio)
        return len({frozenset(own) for own in by_class.values()}) > 1

    def _slopes_left_out(self, cell: Cell) -> list[int]:
        """Where among the true values are its slopes and SDs that the fit has no term for."""
        true, structure = self._simulator.transitions, self._fitted.structure
        if not true.slopes:
            return []
        formulas = [structure.formulas[n] for n in structure.parameters_in([self._rate_of(cell)])]
        named = {variable for formula in formulas for variable in formula.variables}
        is_fitted = [
            all({*(p.variables if isinstance(p, Call) else [p])} <= named for p in feature.parts)
            for feature in true.features.listed
        ]
        has_effect, siblings = any(formula.bird for formula in formulas), true.lookup.siblings
        nodes = {node for use in self._uses[cell] for node in use.ratio}
        under = {own for node in nodes for own in true.circuit.cells_of(node)}
        indices = {true.index.get(one) for own in under for one in siblings.get(own, [own])}
        return [
            place
            for place, (index, feature) in enumerate(true.slopes, len(true.cells))
            if index in indices and not (has_effect if feature < 0 else is_fitted[feature])
        ]


def _true_at(at: At, order: Order) -> At:
    """The labels, with the fit's hidden class given its number in the truth."""
    if len(order) == 1 or MIXTURE not in (labels := dict(at)):
        return at
    return tuple((labels | {MIXTURE: order[int(labels[MIXTURE]) - 1] + 1}).items())
