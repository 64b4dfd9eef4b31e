"""Sampling by either route, in rounds, until it converges."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.inference.bayes.apart import NutpieSampler
from bandkit.inference.bayes.convergence import MIN_ESS, diagnose
from bandkit.inference.bayes.nutpie_route import UnexpectedNutpieError
from bandkit.inference.bayes.posterior import Draws, Posterior
from bandkit.inference.bayes.room import check_room
from bandkit.inference.fitting.fit import Sample
from bandkit.inference.predictors.links import unlinked
from bandkit.inference.predictors.mixtures import Relabelling
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import Problem
from bandkit.inference.spec.options import Sampling
from bandkit.progress import Progress

if TYPE_CHECKING:
    from bandkit.inference.bayes.pymc_route.sampling import PymcSampler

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
    labels: Sequence[Relabelling] = (),
) -> Sample:
    """`sampling.seed` must be set. With `labels`, hidden classes are named as in the first mode."""
    progress.say("Loading the sampler. The first fit on a machine takes longest.")
    size = len(priors.parameters) + len(problem.design.effects)
    draws, tune = sampling.draws or FIRST_DRAWS, sampling.tune or FIRST_TUNE
    check_room(sampling.chains, draws, tune, size, len(problem.quantities.rows))
    cautions, relabel = [], partial(_aligned, priors=priors, labels=labels, mode=modes[0])
    rounds = partial(_in_rounds, problem, priors, sampling, progress, relabel)
    if not (sampling.extend or sampling.backend == "pymc"):
        try:
            return rounds(
                NutpieSampler(problem.likelihood, priors, modes, progress),
                {"sampler": "nutpie", "backend": "nutpie"},
            )
        except UnexpectedNutpieError as error:
            message = (
                f"This nutpie is not as bandkit expects ({error}), so the same posterior was "
                "sampled through PyMC, which is slower. Install the nutpie of constraints.txt."
            )
            cautions.append(Caution("sampler-fallback", message))
    progress.say("Loading PyMC and compiling the model.")
    from bandkit.inference.bayes.pymc_route.sampling import PymcSampler

    posterior = Posterior(problem.likelihood, priors, modes)
    sampler = PymcSampler(problem, priors, posterior, sampling.extend, use_nutpie=not cautions)
    sample = rounds(sampler, {"sampler": sampler.name, "backend": "pymc"})
    return replace(sample, is_extended=sampling.extend is not None, cautions=cautions)


def _aligned(trace: Draws, priors: Priors, labels: Sequence[Relabelling], mode: Vector) -> Draws:
    if not labels:
        return trace
    fixed = len(mode)
    coefficients, components = trace.coefficients, trace.top_level[..., fixed:]
    for own in labels:
        coefficients, components = own.aligned(coefficients, components, mode)
    top = unlinked(priors.links, np.concatenate([coefficients[..., :fixed], components], axis=-1))
    return replace(trace, coefficients=coefficients, top_level=top)


def _in_rounds(
    problem: Problem,
    priors: Priors,
    sampling: Sampling,
    progress: Progress,
    relabel: Callable[[Draws], Draws],
    sampler: "NutpieSampler | PymcSampler",
    route: dict[str, str],
) -> Sample:
    design, chains = problem.design, sampling.chains
    is_direct = route["backend"] == "nutpie"
    caution, is_long = int(not is_direct), False  # each round of PyMC's compiles again
    draws = sampling.draws or FIRST_DRAWS * (1 + caution)
    common: dict[str, Any] = {"seed": sampling.seed, "cores": sampling.cores}
    common["progress_bar"] = progress.has_terminal

    def watched(coefficients: Vector, top: Vector, *added: Vector) -> Vector:
        """The estimates, and then the contrasts."""
        components, contrasts = top[..., len(design.fixed) :], top[..., design.contrasts]
        return np.concatenate([problem.quantities(coefficients), components, *added, contrasts], -1)

    for rounds in range(1, MAX_ROUNDS + 1):
        tune = sampling.tune or FIRST_TUNE * (1 + bool(caution and not is_long))
        progress.say(f"Sampling {chains} chains of {draws} draws.")
        settings: dict[str, Any] = {"chains": chains, "draws": draws, "tune": tune}
        settings["target_accept"] = _TARGETS[caution]
        trace = sampler(**settings, **common, **({"is_long": True} if is_long else {}))
        trace = relabel(trace)
        added = [] if trace.added_values is None else [trace.added_values]
        values = watched(trace.coefficients, trace.top_level, *added)
        convergence = diagnose(values, int(trace.diverging.sum()))
        if (kept := values.shape[1]) < draws:
            settings |= {"draws": kept, "thin": draws // kept}
        values = values[..., : values.shape[2] - len(design.contrasts)]
        sample = Sample(priors, trace, values, convergence, {**route, **settings, "rounds": rounds})
        if convergence.converged or sampling.draws:
            break
        is_mixed = len(convergence.shortfalls) == convergence.diverged
        needed = np.clip(np.ceil(1.5 * MIN_ESS / (convergence.min_ess + 1)), 2, 4)
        growth = 1 if is_mixed else min(float(needed), MAX_DRAWS / draws)
        careful = min(caution + convergence.diverged, len(_TARGETS) - 1)
        size = len(priors.parameters) + len(design.effects)
        gradients = sampler.narrowed(watched, convergence)
        work = gradients * growth * (problem.likelihood.work + 40 * size)
        if (growth, careful) == (1, caution) or work > MAX_WORK:
            break
        # NUTS turns back when most directions do, which leaves a few slow ones to a random walk.
        if growth > 2 and is_direct and not is_long:
            growth, is_long = 1, True
        progress.say(f"Not converged yet: {'; '.join(convergence.shortfalls)}.")
        draws, caution = round(draws * growth), careful
    return sample
