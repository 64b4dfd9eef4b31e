"""The one likelihood that both backends use."""

from collections.abc import Callable
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.special import expit, rel_entr

from bandkit.arrays import Indices, Vector
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.birds import BirdTapes, normal_grid
from bandkit.inference.hmm.rates import IRRELEVANT
from bandkit.inference.hmm.segments import HistoryNodes
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel import program
from bandkit.inference.kernel.lanes import Grid, Lanes, lane_parts, thinned
from bandkit.inference.kernel.splitting import Dependencies
from bandkit.inference.predictors.coefficients import Coefficients
from bandkit.inference.predictors.design_matrix import DesignMatrix

_ROUGH_PROFILES = 2500
_SMALLEST_BLOCK = 64
"""Fewer coefficients than this cost less to fit along with others than apart."""


class CellLikelihood:
    """The birds' likelihood as a tape, whose inputs are the cells."""

    def __init__(self, transitions: Transitions, histories: CaptureHistories, c_hat: float) -> None:
        """Each bird counts for 1 / `c_hat`."""
        self.transitions, self.histories, self.c_hat = transitions, histories, c_hat
        self.nodes = HistoryNodes(transitions, histories)
        circuit = self.nodes.circuit
        self.birds = BirdTapes(transitions, circuit, transitions.features.of_birds(histories))
        self._row, self._node = self.nodes.factors()
        counts, weights = histories.count[self._row], {}
        self._lanes: list[Lanes] = []
        if transitions.slopes:
            self._lanes = self.birds.weighted(self._node, self._row, counts / c_hat)
        else:
            nodes, which = np.unique(self._node, return_inverse=True)
            totals = zip(nodes.tolist(), np.bincount(which, counts).tolist(), strict=True)
            weights = dict(sorted(circuit.sufficient(dict(totals)).items(), key=itemgetter(1)))
        self.tape = transitions.tape(list(weights), circuit)
        self._parts = program.tape_parts(self.tape) | lane_parts(self._lanes, self.birds.grid)
        self._parts[program.OUTPUT_WEIGHT] = np.array(list(weights.values())) / c_hat

    @property
    def work(self) -> float:
        """About the number of plain steps of a tape that one gradient takes."""
        points = len(self.birds.grid.weights)
        lanes = (
            len(own.block.tape.steps) * (3 + points * len(own.data) / 3) for own in self._lanes
        )
        return len(self.tape.steps) + sum(lanes)

    def tape_program(self) -> program.Program:
        """For the kernel `cell_likelihood`: its values are the cells', and then `IRRELEVANT`."""
        transitions = self.transitions
        links = [transitions.model.parameter(cell.parameter).link for cell in transitions.cells]
        links += ["log" if slope.feature < 0 else "identity" for slope in transitions.slopes]
        by_link: program.Parts = {
            program.LOGIT_CELLS: np.flatnonzero(np.array(links) == "logit"),
            program.LOG_CELLS: np.flatnonzero(np.array(links) == "log"),
        }
        return program.pack(self._parts | by_link, slots=self.tape.slots)


class CoefficientLikelihood:
    """A compiled log-likelihood as a function of some coefficients.

    Outside estimates of rates count as binomial data, whose term is 0 at their own values.
    """

    def __init__(self, design: Coefficients, packed: program.Program) -> None:
        self.design, self.program = design, packed
        self._outside = np.array(list(design.outside), dtype=int)
        self._shares, self._trials = np.reshape(
            [(e.value, e.trials) for e in design.outside.values()], (-1, 2)
        ).T
        self._kernel: Callable[..., float] = program.kernel("log_likelihood", packed.has_lanes)

    def __call__(self, coefficients: Vector) -> tuple[float, Vector]:
        """The log-likelihood and its gradient. Effects left off the end count as zero."""
        whole, gradient = np.zeros(self.design.size), np.zeros(self.design.size)
        whole[: len(coefficients)] = coefficients
        loglik = self._kernel(whole, gradient, *self.program)
        if len(self._outside):
            fitted = expit(whole[self._outside])
            misfit = rel_entr(self._shares, fitted) + rel_entr(1 - self._shares, 1 - fitted)
            loglik -= float(self._trials @ misfit)
            gradient[self._outside] += self._trials * (self._shares - fitted)
        return loglik, gradient[: len(coefficients)]

    def gradients(self, points: Vector) -> Vector:
        """The same gradient for each row, with far less work in Python."""
        whole, gradients = np.zeros((2, len(points), self.design.size))
        whole[:, : points.shape[1]] = points
        kernel, (ints, floats) = self._kernel, self.program
        for point, gradient in zip(whole, gradients, strict=True):
            kernel(point, gradient, ints, floats)
        fitted = expit(whole[:, self._outside])
        gradients[:, self._outside] += self._trials * (self._shares - fitted)
        return gradients[:, : points.shape[1]]

    def information(self, point: Vector) -> Vector:
        """Minus the Hessian per unit of each coefficient, from central differences."""
        units, step = self.design.units[: len(point)], self.design.steps[: len(point)]
        shifts = np.diag(step * units)
        rows = self.gradients(point - shifts) - self.gradients(point + shifts)
        rows *= units / (4 * step[:, None])
        return rows + rows.T

    def rough(self) -> "CoefficientLikelihood":
        """A cheaper one on which a search may start, if there is any."""
        return self


class Block(NamedTuple):
    """A term of the log-likelihood that shares no coefficient, SD or correlation with the rest."""

    likelihood: CoefficientLikelihood
    columns: Indices
    """The places of its coefficients among those of the model."""
    components: Indices
    """Likewise of its SDs and correlations."""

    @property
    def fixed(self) -> Indices:
        return self.columns[: len(self.likelihood.design.fixed)]


class Likelihood(CellLikelihood, CoefficientLikelihood):
    """As in MARK: conditional on first release, with no multinomial constant."""

    design: DesignMatrix

    def __init__(self, design: DesignMatrix, histories: CaptureHistories, c_hat: float = 1) -> None:
        """With `c_hat`, a quasi-likelihood: each bird counts for 1 / c_hat."""
        CellLikelihood.__init__(self, design.transitions, histories, c_hat)
        self.design, self._parts = design, design.parts | self._parts
        self._size = len(design.transitions.cells) + len(design.transitions.slopes)
        self._parts[program.FIXED_CELLS] = np.append(design.parts[program.FIXED_CELLS], self._size)
        self._parts[program.CELL_FIXED] = np.append(design.parts[program.CELL_FIXED], IRRELEVANT)
        CoefficientLikelihood.__init__(self, design, self._packed({}))

    @cached_property
    def blocks(self) -> list[Block]:
        """The terms that can be fitted apart, such as those of groups that share nothing."""
        design = self.design
        if not self._lanes and design.size >= 2 * _SMALLEST_BLOCK:
            dependencies = Dependencies(self.program, design.size, design.ties())
            if len(sets := _gathered(dependencies.components, len(design.fixed))) > 1:
                parts = zip(
                    sets, map(design.restricted, sets), dependencies.programs(sets), strict=True
                )
                return [
                    Block(CoefficientLikelihood(part, packed), columns, components)
                    for columns, (part, components), packed in parts
                ]
        components = np.arange(len(design.effect_sds) + len(design.correlations))
        return [Block(self, np.arange(design.size), components)]

    def _packed(self, changes: program.Parts) -> program.Program:
        return program.pack(self._parts | changes, self._size + 1, self.tape.slots)

    def rough(self) -> CoefficientLikelihood:
        """Of a sample of the birds, if so many differ that a search had better start on fewer."""
        profiles = sum(len(own.data) for own in self._lanes)
        if profiles < 4 * _ROUGH_PROFILES:
            return self
        return self._with_lanes(thinned(self._lanes, _ROUGH_PROFILES / profiles), self.birds.grid)

    def on_finer_grid(self) -> CoefficientLikelihood:
        return self._with_lanes(self._lanes, normal_grid(self.transitions, finer=2))

    def _with_lanes(self, lanes: list[Lanes], grid: Grid) -> CoefficientLikelihood:
        return CoefficientLikelihood(self.design, self._packed(lane_parts(lanes, grid)))

    def per_history(self, cells: Vector) -> Vector:
        """(..., histories) log-probability of one bird with each history, from (..., cells)."""
        nodes, which = np.unique(self._node, return_inverse=True)
        draws = cells.reshape(-1, cells.shape[-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(self.birds.all_values(draws, nodes[:, None], which, self._row)[..., 0])
        starts = np.flatnonzero(np.diff(self._row, prepend=-1))
        return np.add.reduceat(logs, starts, axis=-1).reshape(*cells.shape[:-1], -1)

    @property
    def sample_size(self) -> float:
        """The number of releases that could be seen again, which MARK uses in AICc."""
        histories, model = self.histories, self.transitions.model
        if model.abundance:
            return float(histories.count @ (histories.captured > 0).sum(axis=1))
        released = histories.primaries > 0
        last = released.shape[1] - 1 - released[:, ::-1].argmax(axis=1)
        taken = np.flatnonzero(histories.removed)
        since = np.arange(released.shape[1]) >= last[taken, None]
        taken = taken[~(histories.resighted[taken] & since).any(axis=1)]
        released[taken, last[taken]] = False
        if not model.uses_recoveries:
            released = released[:, :-1]
        return float(histories.count @ released.sum(axis=1)) * model.trials_per_release


def _gathered(labels: Indices, fixed: int) -> list[Indices]:
    """The columns by label, joined until each set is large enough and has both kinds, if any."""
    order = np.argsort(labels, kind="stable")
    sets, waiting = [], order[:0]
    for columns in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        waiting = np.union1d(waiting, columns)
        has_effects = waiting[-1] >= fixed or len(labels) == fixed
        if len(waiting) >= _SMALLEST_BLOCK and waiting[0] < fixed and has_effects:
            sets.append(waiting)
            waiting = order[:0]
    return [*sets[:-1], np.sort(np.concatenate([*sets[-1:], waiting]))]
