"""The default route: nutpie's sampler, straight on the compiled posterior. PyMC is not loaded.

nutpie has no public way to take a C function, so this fills in its private record of a model.
"""

import dataclasses
import time
from typing import Any

import numpy as np

from bandkit.inference.bayes.library_caches import writable_caches
from bandkit.inference.bayes.posterior import Draws, Posterior
from bandkit.inference.kernel.program import kernel


class UnexpectedNutpieError(Exception):
    """Its private parts are not those of the releases that this was written for."""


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
    posterior.start(seed)  # raises here, and not inside nutpie, if there is no possible start
    began = time.perf_counter()
    try:
        with writable_caches():
            import nutpie

        running = nutpie.sample(
            _model(posterior),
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
        points = np.stack([_column(t, "point").reshape(-1, posterior.size)[tune:] for t in traces])
        diverging, energy, density = (
            np.stack([_column(own, name)[tune:] for own in statistics])
            for name in ("diverging", "energy", "logp")
        )
        gradients = sum(int(_column(own, "n_steps").sum()) for own in statistics)
    except (ImportError, AttributeError, TypeError, LookupError, ValueError) as error:
        raise UnexpectedNutpieError(f"{type(error).__name__}: {error}") from error
    if not np.allclose([posterior(own)[0] for own in points[:, -1]], density[:, -1]):
        raise UnexpectedNutpieError("its draws do not have the density that it reports")
    seconds = time.perf_counter() - began
    return Draws(*posterior.unpack(points), diverging, energy, gradients, seconds)


def _model(posterior: Posterior) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    size, arrays = posterior.size, [array.ctypes.data for array in posterior.program]
    empty: dict[str, Any] = dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel))
    own = {
        "compiled_logp_func": kernel("for_nutpie"),
        "compiled_expand_func": kernel("keep_point"),
        "initial_point_func": posterior.start,
        "user_data": np.array([posterior.kernel.address, *arrays], dtype=np.int64),
        "shape_info": (["point"], [slice(0, size)], [(size,)]),
        "n_expanded": size,
        "_n_dim": size,
    }
    return CompiledPyMCModel(**empty | own)


def _column(batch: Any, name: str) -> Any:
    import pyarrow

    column = pyarrow.array(batch.column(name))
    return (column.flatten() if hasattr(column, "flatten") else column).to_numpy(False)
