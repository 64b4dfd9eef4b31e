"""Sampling the PyMC model, with any extension, through `pm.sample`."""

import inspect
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.inference.bayes.convergence import Convergence
from bandkit.inference.bayes.posterior import Draws, Posterior
from bandkit.inference.bayes.pymc_route.extension import added_draws, run_extension
from bandkit.inference.bayes.pymc_route.model import build_model
from bandkit.inference.bayes.pymc_route.variables import Block
from bandkit.inference.predictors.links import linked
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import Problem
from bandkit.resources import compile_lock_if_free

_ADDED_LATER = {
    "additivity",
    "hunting_share",
    "N_fall",
    "N_spring",
    "harvest_rate",
    "kill_rate",
    "natural_mortality",
}


class PymcSampler:
    def __init__(
        self,
        problem: Problem,
        priors: Priors,
        posterior: Posterior,
        extension: Path | None,
        use_nutpie: bool,
    ) -> None:
        self._design, self._priors, self._extension = problem.design, priors, extension
        with _quietly():
            self._model, self._variables = build_model(problem.likelihood, priors, posterior)
            reserved = _ADDED_LATER | {row.parameter for row in problem.quantities.rows}
            self._added = run_extension(extension, self._model, reserved) if extension else []
        self._start_near_mode(posterior)
        self.name = "nutpie" if use_nutpie and not self._model.discrete_value_vars else "pymc"

    def _start_near_mode(self, posterior: Posterior) -> None:
        top = posterior.unpack(posterior.start(0))[1]
        for block in self._variables.top_level:
            if block.tensor in self._model.free_RVs:
                self._model.set_initval(
                    block.tensor, top[block.positions].reshape(block.tensor.type.shape)
                )

    def __call__(self, **settings: Any) -> Draws:
        began = time.perf_counter()
        trace = self._sample(**settings)
        seconds, posterior, statistics = (
            time.perf_counter() - began,
            trace.posterior,
            trace.sample_stats,
        )
        top = _joined(posterior, self._variables.top_level, len(self._priors.parameters))
        coefficients, fixed = (
            _joined(posterior, self._variables.effects, self._design.size),
            len(self._design.fixed),
        )
        coefficients[..., :fixed] = linked(self._priors.links, top)[..., :fixed]
        diverging, energy, steps = (
            statistics[name].to_numpy() for name in ("diverging", "energy", "n_steps")
        )
        added = added_draws(posterior, self._added, self._model.coords)
        self._gradients = int(steps.sum() * (1 + settings["tune"] / settings["draws"]))
        return Draws(coefficients, top, diverging, energy, self._gradients, seconds, *added)

    def narrowed(
        self, watched: Callable[[Vector, Vector], Vector], convergence: Convergence
    ) -> float:
        """The gradients that the last round took. The next one samples the whole model afresh."""
        return self._gradients

    def _sample(
        self,
        seed: int,
        cores: int | None,
        target_accept: float = 0.85,
        progress_bar: bool = False,
        **sizes: int,
    ) -> Any:
        options: dict[str, Any] = {"nuts_sampler": self.name, "target_accept": target_accept}
        if self.name == "pymc":  # its further chains would be processes, each compiling anew
            options |= {"compile_kwargs": {"mode": "NUMBA"}, "cores": 1}
        elif "backend" in inspect.signature(pm.sample).parameters:
            options["cores"] = cores
        else:  # PyMC 5 does not pass its own on
            options["nuts_sampler_kwargs"] = {"cores": cores}
        # PyTensor's cache has no lock of its own.
        with compile_lock_if_free("pytensor") as is_free, _quietly(numba__cache=is_free):
            try:
                trace = pm.sample(
                    model=self._model,
                    random_seed=seed,
                    progressbar=progress_bar,
                    compute_convergence_checks=False,
                    **sizes,
                    **options,
                )
            except Exception as error:
                if self._extension is None:
                    raise
                raise InputError(
                    f"{self._extension}: the extended model could not be sampled. "
                    f"{type(error).__name__}: {str(error).strip()[:500]}"
                ) from error
        held = trace.sample_stats["energy"].to_numpy()
        if held.shape[:2] != (sizes["chains"], sizes["draws"]) or np.isnan(held).any():
            raise KeyboardInterrupt  # both samplers answer Ctrl-C with a short trace
        return trace


def _joined(posterior: Any, blocks: list[Block], size: int) -> Vector:
    values = np.zeros((posterior.sizes["chain"], posterior.sizes["draw"], size))
    for block in blocks:
        values[..., block.positions] = (
            posterior[block.name].to_numpy().reshape(*values.shape[:2], -1)
        )
    return values


@contextmanager
def _quietly(**flags: bool) -> Iterator[None]:
    """Numba does the compiling, so for this while PyTensor need not call a C compiler."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with (
            pytensor.config.change_flags(cxx="", **flags),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    finally:
        logger.setLevel(level)
