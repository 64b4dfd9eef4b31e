"""Sampling by either route, in rounds, until it converges."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.inference.bayes import nutpie_route
from bandkit.inference.bayes.convergence import MIN_ESS, diagnose
from bandkit.inference.bayes.posterior import Draws, Posterior
from bandkit.inference.bayes.room import check_room
from bandkit.inference.fitting.fit import Sample
from bandkit.inference.predictors.links import unlinked
from bandkit.inference.predictors.mixtures import Relabelling
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import Problem
from bandkit.inference.spec.options import Sampling
from bandkit.progress import Progress

FIRST_DRAWS, FIRST_TUNE = 1000, 400
MAX_DRAWS, MAX_ROUNDS = 16_000, 5
MAX_WORK = 2e11
"""Gradients times the model's size that a further round may take: some minutes of one core."""
_TARGETS = (0.85, 0.95, 0.99, 0.997)


def sample_posterior(
    problem: Problem,
    priors: Priors,
    modes: list[Vector],
    sampling: Sampling,
    progress: Progress,
    labels: Relabelling | None = None,
) -> Sample:
    """`sampling.seed` must be set. With `labels`, hidden classes are named as in the first mode."""
    posterior = Posterior(problem.likelihood, priors, modes)
    draws, tune = sampling.draws or FIRST_DRAWS, sampling.tune or FIRST_TUNE
    check_room(sampling.chains, draws, tune, posterior.size, len(problem.quantities.rows))
    cautions = []

    def rounds(sampler: Callable[..., Draws], route: dict[str, str]) -> Sample:
        def relabelled(**settings: Any) -> Draws:
            trace = sampler(**settings)
            return _aligned(trace, priors, labels, modes[0]) if labels else trace

        return _in_rounds(problem, priors, sampling, progress, relabelled, route)

    if not (sampling.extend or sampling.backend == "pymc"):
        if "nutpie" not in sys.modules:
            progress.say("Loading the sampler. The first fit on a machine takes longest.")
        try:
            return rounds(
                partial(nutpie_route.sample, posterior), {"sampler": "nutpie", "backend": "nutpie"}
            )
        except nutpie_route.UnexpectedNutpieError as error:
            message = (
                f"This nutpie is not as bandkit expects ({error}), so the same posterior was "
                "sampled through PyMC, which is slower. Install the nutpie of constraints.txt."
            )
            cautions.append(Caution("sampler-fallback", message))
    progress.say("Loading PyMC and compiling the model.")
    from bandkit.inference.bayes.pymc_route.sampling import PymcSampler

    sampler = PymcSampler(problem, priors, posterior, sampling.extend, use_nutpie=not cautions)
    sample = rounds(sampler, {"sampler": sampler.name, "backend": "pymc"})
    return replace(sample, is_extended=sampling.extend is not None, cautions=cautions)


def _aligned(trace: Draws, priors: Priors, labels: Relabelling, mode: Vector) -> Draws:
    fixed = len(mode)
    coefficients, components = labels.aligned(
        trace.coefficients, trace.top_level[..., fixed:], mode
    )
    top = unlinked(priors.links, np.concatenate([coefficients[..., :fixed], components], axis=-1))
    return replace(trace, coefficients=coefficients, top_level=top)


def _in_rounds(
    problem: Problem,
    priors: Priors,
    sampling: Sampling,
    progress: Progress,
    sampler: Callable[..., Draws],
    route: dict[str, str],
) -> Sample:
    design, chains = problem.design, sampling.chains
    caution = int(route["backend"] == "pymc")  # each of its rounds compiles again
    draws = sampling.draws or FIRST_DRAWS * (1 + caution)
    tune = sampling.tune or FIRST_TUNE * (1 + caution)
    for rounds in range(1, MAX_ROUNDS + 1):
        progress.say(f"Sampling {chains} chains of {draws} draws.")
        settings: dict[str, Any] = {"chains": chains, "draws": draws, "tune": tune}
        settings["target_accept"] = _TARGETS[caution]
        trace = sampler(
            **settings, seed=sampling.seed, cores=sampling.cores, progress_bar=progress.has_terminal
        )
        parts = [problem.quantities(trace.coefficients), trace.top_level[..., len(design.fixed) :]]
        values = np.concatenate(parts + [trace.added_values] * bool(trace.added), axis=-1)
        others = design.contrasts
        watched = (
            np.concatenate([values, trace.top_level[..., others]], axis=-1) if others else values
        )
        convergence = diagnose(watched, int(trace.diverging.sum()))
        sample = Sample(priors, trace, values, convergence, {**route, **settings, "rounds": rounds})
        if convergence.converged or sampling.draws:
            break
        is_mixed = len(convergence.shortfalls) == convergence.diverged
        more = (
            draws
            if is_mixed
            else draws * int(np.clip(np.ceil(2 * MIN_ESS / (convergence.min_ess + 1)), 2, 4))
        )
        more, careful = min(more, MAX_DRAWS), min(caution + convergence.diverged, len(_TARGETS) - 1)
        size = len(priors.parameters) + len(design.effects)
        work = trace.gradients * more / draws * (problem.likelihood.work + 40 * size)
        if (more, careful) == (draws, caution) or work > MAX_WORK:
            break
        progress.say(f"Not converged yet: {'; '.join(convergence.shortfalls)}.")
        draws, caution, tune = more, careful, sampling.tune or max(tune, 2 * FIRST_TUNE)
    return sample
