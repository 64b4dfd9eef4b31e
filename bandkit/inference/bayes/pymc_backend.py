"""Sampling with PyMC and nutpie.

The PyMC model is one flat vector and one potential, an Op round the compiled posterior. Its graph
is the same for every model, formula and data set, so a process compiles it once, in a moment.
"""

import ctypes
import dataclasses
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from bandkit.inference.bayes.library_caches import writable_caches
from bandkit.inference.bayes.posterior import Draws, Posterior
from bandkit.inference.kernel.program import kernel
from bandkit.resources import compile_lock

with writable_caches():
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from nutpie.compile_pymc import CompiledPyMCModel
    from pytensor.gradient import DisconnectedType
    from pytensor.graph import Apply, Op
    from pytensor.link.numba.dispatch import basic as numba_dispatch

_VECTOR = "CPointer(float64)"


class LogPosterior(Op):
    """The log density and its gradient, given the addresses of the kernel and of its program."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        point, addresses = map(pt.as_tensor_variable, inputs)
        return Apply(self, [point, addresses], [pt.dscalar(), point.type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        point, (function, ints, floats) = np.array(inputs[0]), inputs[1].tolist()
        values, gradient = np.zeros((2, len(point)))
        call = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 6)(function)
        density = call(point.ctypes.data, values.ctypes.data, gradient.ctypes.data, 0, ints, floats)
        outputs[0][0], outputs[1][0] = np.array(density), gradient

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True, False], [False, False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1], DisconnectedType()()]

    if not hasattr(Op, "pullback"):
        L_op: Any = pullback  # its name before PyTensor 3


@intrinsic
def _call_address(typing_context: Any, function: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)] * 6)
        unpacked = [builder.extract_value(values[1], index) for index in range(6)]
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)

    return numba.float64(numba.int64, numba.types.UniTuple(numba.int64, 6)), generate


@numba_dispatch.register_funcify_default_op_cache_key(LogPosterior)
def _log_posterior_in_numba(op: Op, node: Any, **options: Any) -> tuple[Callable, int]:
    @numba_dispatch.numba_njit
    def log_posterior(point: Any, addresses: Any) -> tuple[Any, Any]:
        size = point.size
        work, gradient = np.empty(2 * size), np.empty(size)
        for index in range(size):
            work[index] = point[index]
        start, out = np.int64(work.ctypes.data), np.int64(gradient.ctypes.data)
        arguments = (start, start + 8 * size, out, np.int64(0), addresses[1], addresses[2])
        density = np.empty(())
        density[()] = _call_address(addresses[0], arguments)
        work[0] = density[()]  # keeps `work` alive through the call
        return density, gradient

    version = 1  # part of PyTensor's cache key: raise it with any change above
    return log_posterior, version


def sample(
    posterior: Posterior,
    *,
    chains: int,
    draws: int,
    tune: int,
    seed: int,
    cores: int | None = None,
    target_accept: float = 0.85,
    progress_bar: bool = False,
) -> Draws:
    size, (density, keep) = posterior.size, _compiled()
    posterior.start(seed)  # raises here, and not inside nutpie, if there is no possible start
    empty: dict[str, Any] = dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel))
    own = {
        "compiled_logp_func": density,
        "compiled_expand_func": keep,
        "initial_point_func": posterior.start,
        "user_data": _addresses(posterior),
        "shape_info": (["point"], [slice(0, size)], [(size,)]),
        "n_expanded": size,
        "_n_dim": size,
    }
    began = time.perf_counter()
    running = nutpie.sample(
        CompiledPyMCModel(**empty | own),
        chains=chains,
        draws=draws,
        tune=tune,
        seed=seed,
        cores=cores,
        target_accept=target_accept,
        progress_bar=progress_bar,
        return_raw_trace=True,
        blocking=False,  # its own wait would answer Ctrl-C with a short trace
    )
    try:
        traces, statistics = running.wait().get_arrow_trace()
    except BaseException:
        running.cancel()
        raise
    seconds = time.perf_counter() - began
    points = np.stack([_column(t, "point").reshape(-1, size)[tune:] for t in traces])
    diverging = np.stack([_column(s, "diverging")[tune:] for s in statistics])
    gradients = sum(int(_column(s, "n_steps").sum()) for s in statistics)
    return Draws(*posterior.unpack(points), diverging, gradients, seconds)


def _addresses(posterior: Posterior) -> Any:
    arrays = [array.ctypes.data for array in posterior.program]
    return np.array([kernel("log_posterior").address, *arrays], dtype=np.int64)


def _model(addresses: Any, size: Any) -> Any:
    shared = pytensor.shared(addresses, "addresses")  # pm.Data would cut them to 32 bits
    with pm.Model() as model:
        point = pm.Flat("point", shape=(size,))
        density, _ = LogPosterior().make_node(point, shared).outputs
        pm.Potential("log_posterior", density)
    return model


@cache
def _compiled() -> tuple[Any, Any]:
    """The model's log density and gradient, and a copier of draws, as C functions for nutpie.

    `nutpie.compile_pymc_model` does the same, but for one size of model, and takes seconds.
    """
    model = _model(np.zeros(3, dtype=np.int64), pt.lscalar("size"))
    (point,), (density,) = model.value_vars, model.logp(model.potentials, sum=False)
    with compile_lock():
        graph = pm.compile([point], [density, pt.grad(density, point)], mode="NUMBA").vm.jit_fn

        @numba.cfunc(f"int64(int64, {_VECTOR}, {_VECTOR}, {_VECTOR}, CPointer(int64))")
        def for_nutpie(size: int, point: Any, gradient: Any, density: Any, addresses: Any) -> int:
            value, slope = graph(numba.carray(point, size), numba.carray(addresses, 3))
            density[0] = total = value.item()
            for index in range(size):
                gradient[index] = slope[index]
                total += slope[index]
            return 0 if total - total == 0 else 4  # nutpie's code for a divergence

    @numba.cfunc(f"int64(int64, int64, {_VECTOR}, {_VECTOR}, voidptr)")
    def keep(size: int, kept: int, point: Any, out: Any, addresses: Any) -> int:
        for index in range(size):
            out[index] = point[index]
        return 0

    return for_nutpie, keep


def _column(batch: Any, name: str) -> Any:
    import pyarrow

    column = pyarrow.array(batch.column(name))
    return (column.flatten() if hasattr(column, "flatten") else column).to_numpy(False)
