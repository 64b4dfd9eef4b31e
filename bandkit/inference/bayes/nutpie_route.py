"""The default route: nutpie's sampler, straight on the compiled posterior.

nutpie has no public way to take a C function, so this calls its compiled library. Its Python
package is not loaded: importing ArviZ and pandas takes longer than most fits take to sample.
"""

import inspect
import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.kernel.program import kernel
from bandkit.workers import usable_cores

_LIBRARY, _REFRESH_MS = "nutpie._lib", 100


class UnexpectedNutpieError(Exception):
    """Its private parts are not those of the releases that this was written for."""


class Chains(NamedTuple):
    """Arrays are by chain, then draw."""

    points: Vector
    diverging: NDArray[np.bool_]
    energy: Vector
    gradients: int
    steps: float
    """To a draw, after warm-up."""


def run_chains(
    posterior: Posterior,
    *,
    chains: int,
    draws: int,
    tune: int,
    seed: int,
    cores: int | None = None,
    target_accept: float = 0.85,
    depth: int = 0,
    progress_bar: bool = False,
) -> Chains:
    """With a `depth`, every trajectory doubles that often, whether or not it turns back."""
    posterior.start(seed)  # raises here, and not inside nutpie, if there is no possible start
    try:
        library = _library()
        settings = library.PyNutsSettings.Diag(seed)
        settings.num_chains, settings.num_draws, settings.num_tune = chains, draws, tune
        settings.target_accept = target_accept
        if depth:  # a least depth alone is not reversible, and gives wrong SDs
            settings.mindepth = settings.maxdepth = depth
        shown = library.ProgressType
        arguments = [settings, cores or min(chains, usable_cores()), _model(posterior)]
        arguments.append(shown.indicatif(_REFRESH_MS) if progress_bar else shown.none())
        if len(inspect.signature(library.PySampler.from_pymc).parameters) > 5:
            arguments += [None, _REFRESH_MS]  # a callback, in later releases
        running = library.PySampler.from_pymc(*arguments, library.PyStorage.arrow())
        try:
            running.wait(None)
            traces, statistics = running.take_results().get_arrow_trace()
        except BaseException:
            running.abort()
            raise
        points = np.stack([_column(t, "point").reshape(-1, posterior.size)[tune:] for t in traces])
        diverging, energy, reported, steps = (
            np.stack([_column(own, name)[tune:] for own in statistics])
            for name in ("diverging", "energy", "logp", "n_steps")
        )
        gradients = sum(int(_column(own, "n_steps").sum()) for own in statistics)
    except (ImportError, AttributeError, TypeError, LookupError, ValueError) as error:
        raise UnexpectedNutpieError(f"{type(error).__name__}: {error}") from error
    if not np.allclose([posterior(own)[0] for own in points[:, -1]], reported[:, -1]):
        raise UnexpectedNutpieError("its draws do not have the density that it reports")
    return Chains(points, diverging, energy, gradients, float(steps.mean()))


@cache
def _library() -> Any:
    if _LIBRARY not in sys.modules:
        package = find_spec("nutpie")
        spec = package and PathFinder.find_spec(_LIBRARY, package.submodule_search_locations)
        if spec is None or spec.loader is None:
            raise ImportError(f"there is no {_LIBRARY}")
        spec.loader.exec_module(module := module_from_spec(spec))
        sys.modules[_LIBRARY] = module  # where the package finds it, if it is imported later
    return sys.modules[_LIBRARY]


def _model(posterior: Posterior) -> Any:
    library, size = _library(), posterior.size
    arrays = [array.ctypes.data for array in posterior.program]
    addresses = np.array([posterior.kernel.address, *arrays], dtype=np.int64)
    shared = (addresses.ctypes.data, (addresses, posterior))  # the second keeps the memory alive
    dimensions: dict[str, int] = {}  # which the variables fill in
    return library.PyMcModel(
        library.LogpFunc(kernel("for_nutpie").address, *shared),
        library.ExpandFunc(size, size, kernel("keep_point").address, *shared),
        library.PyVariable.new_variables(["point"], ["float64"], [(size,)], dimensions, {}),
        size,
        dimensions,
        {},
        posterior.start,
        None,
    )


def _column(batch: Any, name: str) -> Any:
    from arro3.core import DataType, list_flatten

    column = batch.column(name)
    is_list = DataType.is_large_list(column.type) or DataType.is_fixed_size_list(column.type)
    return (list_flatten(column) if is_list or DataType.is_list(column.type) else column).to_numpy()
