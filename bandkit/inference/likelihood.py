"""The one likelihood that both backends use."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit, rel_entr

from bandkit.arrays import Vector
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.rates import IRRELEVANT, NodeValues
from bandkit.inference.hmm.segments import history_factors
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.kernel import program
from bandkit.inference.predictors.design_matrix import DesignMatrix


class CellLikelihood:
    """The birds' likelihood as a tape, whose inputs are the cells."""

    def __init__(self, transitions: Transitions, histories: CaptureHistories, c_hat: float) -> None:
        """Each bird counts for 1 / `c_hat`."""
        self.transitions, self.histories, self.c_hat = transitions, histories, c_hat
        self._factors = factors = history_factors(transitions, histories)
        self._nodes, self._node_of = np.unique(factors.node, return_inverse=True)
        counts = np.bincount(self._node_of, factors.power * histories.count[factors.row])
        weights = factors.circuit.sufficient(
            dict(zip(self._nodes.tolist(), counts.tolist(), strict=True))
        )
        self.tape = factors.circuit.tape(list(weights), transitions.index)
        self._tape_parts = program.tape_parts(self.tape)
        self._tape_parts[program.OUTPUT_WEIGHT] = np.array(list(weights.values())) / c_hat

    def tape_program(self) -> program.Program:
        """For the kernel `cell_likelihood`, whose values are the cells' and then `IRRELEVANT`."""
        return program.pack(self._tape_parts, slots=self.tape.slots)


class Likelihood(CellLikelihood):
    """As in MARK: conditional on first release, with no multinomial constant.

    Outside estimates of rates count as binomial data, whose term is 0 at their own values.
    """

    def __init__(self, design: DesignMatrix, histories: CaptureHistories, c_hat: float = 1) -> None:
        """With `c_hat`, a quasi-likelihood: each bird counts for 1 / c_hat."""
        super().__init__(design.transitions, histories, c_hat)
        self.design, self._parts = design, design.parts | self._tape_parts
        self._parts[program.CELL_FIXED] = np.append(design.parts[program.CELL_FIXED], IRRELEVANT)
        self._program = self.packed_with({})
        self._outside = np.array(list(design.outside), dtype=int)
        self._shares, self._trials = np.reshape(
            [(e.value, e.trials) for e in design.outside.values()], (-1, 2)
        ).T
        self._kernel: Callable[..., float] = program.kernel("log_likelihood")

    def __call__(self, coefficients: Vector) -> tuple[float, Vector]:
        """The log-likelihood and its gradient. Effects left off the end count as zero."""
        whole, gradient = np.zeros((2, self.design.size))
        whole[: len(coefficients)] = coefficients
        loglik = self._kernel(whole, gradient, *self._program)
        if len(self._outside):
            fitted = expit(whole[self._outside])
            misfit = rel_entr(self._shares, fitted) + rel_entr(1 - self._shares, 1 - fitted)
            loglik -= float(self._trials @ misfit)
            gradient[self._outside] += self._trials * (self._shares - fitted)
        return loglik, gradient[: len(coefficients)]

    def packed_with(self, priors: program.Parts, size: int = 0) -> program.Program:
        """Of the birds alone. In a posterior the outside estimates are priors."""
        cells, fixed = len(self.transitions.cells) + 1, len(self.design.fixed)
        return program.pack(self._parts | priors, cells, self.tape.slots, fixed, size)

    def per_history(self, cells: Vector) -> Vector:
        """(..., histories) log-probability of one bird with each history, from (..., cells)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(self._node_values(cells))
        starts = np.flatnonzero(np.diff(self._factors.row, prepend=-1))
        return np.add.reduceat(logs[..., self._node_of] * self._factors.power, starts, axis=-1)

    @property
    def sample_size(self) -> float:
        """The number of releases that could be seen again, which MARK uses in AICc."""
        histories, model = self.histories, self.transitions.model
        released = histories.primaries > 0
        last = released.shape[1] - 1 - released[:, ::-1].argmax(axis=1)
        taken = np.flatnonzero(histories.removed)
        since = np.arange(released.shape[1]) >= last[taken, None]
        taken = taken[~(histories.resighted[taken] & since).any(axis=1)]
        released[taken, last[taken]] = False
        if not model.uses_recoveries:
            released = released[:, :-1]
        return float(histories.count @ released.sum(axis=1)) * model.trials_per_release

    @cached_property
    def _node_values(self) -> NodeValues:
        return NodeValues(self.transitions, self._nodes.tolist(), self._factors.circuit)
