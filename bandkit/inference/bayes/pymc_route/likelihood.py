"""The birds' likelihood as a function of PyTensor's tensors."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import basic as numba_dispatch

from bandkit.errors import UsageError, did_you_mean
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.rates import IRRELEVANT
from bandkit.inference.kernel import program
from bandkit.inference.likelihood import CellLikelihood
from bandkit.inference.predictors.grids import RateGrids


class BandLogLikelihood(Op):
    """Of the cells' values, with its gradient. The birds are constant inputs, so it pickles."""

    __props__ = ("in_lanes",)

    def __init__(self, in_lanes: bool = False) -> None:
        self.in_lanes = in_lanes

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, list(map(pt.as_tensor_variable, inputs)), [pt.dscalar(), pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        kernel = program.kernel("cell_likelihood", self.in_lanes)
        loglik, gradient = kernel(*map(np.ascontiguousarray, inputs))
        outputs[0][0], outputs[1][0] = np.array(loglik), gradient

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, True], [False, False], [False, False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The band likelihood has no second derivatives.")
        return [cotangents[0] * outputs[1], DisconnectedType()(), DisconnectedType()()]

    if not hasattr(Op, "pullback"):
        L_op: Any = pullback  # its name before PyTensor 3


@numba_dispatch.register_funcify_default_op_cache_key(BandLogLikelihood)
def _in_numba(op: BandLogLikelihood, node: Any, **options: Any) -> tuple[Callable, int]:
    kernel = program.kernel("cell_likelihood", op.in_lanes)

    @numba_dispatch.numba_njit
    def band_log_likelihood(values: Any, ints: Any, floats: Any) -> tuple[Any, Any]:
        loglik, gradient = kernel(
            np.ascontiguousarray(values), np.ascontiguousarray(ints), np.ascontiguousarray(floats)
        )
        return np.array(loglik), gradient

    # PyTensor caches the kernel's code with its own, so its key must follow these files.
    sources = (
        Path(own).read_bytes()
        for own in (__file__, program.__file__, kernel.py_func.__code__.co_filename)
    )
    return band_log_likelihood, int.from_bytes(hashlib.sha256(b"".join(sources)).digest()[:8])


class BandLikelihood:
    """Call it with a tensor for each parameter, and put the result in a `pm.Potential`.

    Attributes:
        coords: The labels of each dimension, for `pm.Model(coords=...)`.
        dims: The dimensions of each parameter.
        used: For each parameter, which of its entries the likelihood reads. It ignores the rest.
    """

    def __init__(self, grids: RateGrids, histories: CaptureHistories, c_hat: float) -> None:
        transitions = grids.opened()
        cells, siblings = transitions.cells, transitions.lookup.siblings
        self._program = CellLikelihood(transitions, histories, c_hat).tape_program()
        self._known = np.array([cell.fixed or 0.0 for cell in cells])
        self.slopes = [
            (cells[cell].parameter, grids.position(*cells[cell][:2]), feature)
            for cell, feature in transitions.slopes
        ]
        self._places: dict[str, dict[int, int]] = {}
        rows: dict[tuple[Cell, ...], int] = {}
        self._row_of = {}
        for index, cell in (own for own in enumerate(cells) if own[1].fixed is None):
            self._places.setdefault(cell.parameter, {})[index] = grids.position(*cell[:2])
            if cell in siblings:
                self._row_of[index] = rows.setdefault(siblings[cell], len(rows))
        self._mass = np.array([1 - sum(cell.fixed or 0 for cell in row) for row in rows])
        self.dims = {name: grids.dims[name] for name in self._places}
        self.coords = {dim: grids.coords[dim] for dims in self.dims.values() for dim in dims}
        self.used = {name: np.zeros(grids.shape(name), dtype=bool) for name in self.dims}
        for name, places in self._places.items():
            self.used[name].flat[list(places.values())] = True

    def __call__(self, **rates: Any) -> Any:
        """The log-likelihood. Each tensor has the parameter's `dims`, or is one number for all."""
        for name in sorted(rates.keys() - self.dims.keys()):
            raise UsageError(
                f"The likelihood takes {', '.join(self.dims)}, and not {name}."
                + did_you_mean(name, self.dims)
            )
        if missing := [name for name in self.dims if name not in rates]:
            raise UsageError(f"The likelihood also needs {', '.join(missing)}.")
        return self.with_slopes(rates, np.empty(0))

    def with_slopes(self, rates: Mapping[str, Any], slopes: Any) -> Any:
        """`slopes` has a value for each parameter, place in its array and feature in `slopes`."""
        values = pt.as_tensor_variable(self._known)
        for name, places in self._places.items():
            flat = self._shaped(name, rates[name]).ravel()
            values = pt.set_subtensor(
                values[np.array([*places])], flat[np.array([*places.values()])]
            )
        if self._row_of:  # the free cells of a row of Psi or tau share what its fixed ones leave
            cells, row = np.array([*self._row_of.items()]).T
            totals = pt.inc_subtensor(pt.zeros(len(self._mass))[row], values[cells])
            values = pt.set_subtensor(values[cells], values[cells] * (self._mass / totals)[row])
        values = pt.concatenate([values, slopes, [IRRELEVANT]])
        return (
            BandLogLikelihood(self._program.has_lanes).make_node(values, *self._program).outputs[0]
        )

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}[{', '.join(dims)}]" for name, dims in self.dims.items())
        return f"<BandLikelihood of {listed}>"

    def _shaped(self, name: str, given: Any) -> Any:
        tensor, shape = pt.as_tensor_variable(given).astype("float64"), self.used[name].shape
        sizes: Any = zip(tensor.type.shape, shape, strict=False)
        if tensor.ndim not in (0, len(shape)) or any(n not in (None, 1, m) for n, m in sizes):
            raise UsageError(
                f"{name} must have the dims {self.dims[name]}, with the shape {shape}, and it has "
                f"{tensor.type.shape}. Give an axis the length 1 to repeat it."
            )
        return pt.specify_shape(tensor * pt.ones(shape), shape) if shape else tensor
