"""Fitting a problem by either backend, until it converges, with what cannot be estimated marked."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.common import Doubt
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.inference.estimates import Estimate, from_draws, from_maximum
from bandkit.inference.fitting.cautions import fit_cautions
from bandkit.inference.fitting.fit import Fit, Sample
from bandkit.inference.fitting.labelling import labelled
from bandkit.inference.fitting.rivals import rival_modes, rivals_among
from bandkit.inference.fitting.sampling import sample_posterior
from bandkit.inference.fitting.unequal_birds import unseparated
from bandkit.inference.mle import identifiability
from bandkit.inference.mle.block_diagonal import BlockDiagonal
from bandkit.inference.mle.identifiability import Identifiability
from bandkit.inference.mle.laplace import MarginalMode, maximise_marginal
from bandkit.inference.mle.modes import find_modes, teller
from bandkit.inference.mle.optimisation import Mode
from bandkit.inference.mle.unknown_sds import NormalApproximation
from bandkit.inference.predictors.coefficients import Coefficients
from bandkit.inference.predictors.columns import check_linked
from bandkit.inference.predictors.mixtures import relabellings
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.predictors.quantities import Quantity, variance_components
from bandkit.inference.problem import Problem
from bandkit.inference.spec.distributions import CORRELATION, POSITIVE, REAL
from bandkit.inference.spec.options import Sampling
from bandkit.progress import SILENT, Occasional, Progress

DEFAULT_SEED = 1


def fit_problem(
    problem: Problem,
    sampling: Sampling | None = None,
    *,
    c_hat: float | None = None,
    starts: int | None = None,
    progress: Progress = SILENT,
) -> Fit:
    """Fit by `problem.spec.method`. `starts` is the number of starting points for the maximum."""
    sampling, spec = sampling or Sampling(), problem.spec
    seed = DEFAULT_SEED if sampling.seed is None else sampling.seed
    priors = Priors(problem.design, spec) if spec.method == "bayes" else None
    labels = relabellings(problem.design)
    starts = starts or (12 if labels or problem.transitions.n_states > 1 else 2 if priors else 5)
    slow = Occasional(progress)
    # Threaded BLAS gains nothing at these sizes, and its rounding varies with the cores.
    with _thread_pools().limit(limits=1):
        quasi = problem.overdispersed(c_hat)
        if not priors:
            check_linked(max(len(block.columns) for block in quasi.likelihood.blocks))
        modes = find_modes(quasi.likelihood, starts, np.random.default_rng(seed), slow)
        modes, doubts = labelled(quasi.likelihood, priors, labels, modes, slow)
        doubts += [doubt for own in labels for doubt in unseparated(quasi, own, modes[0].point)]
        found = identifiability.assess(quasi, modes[0].point)
        rank = found.rank - len(problem.design.outside)  # each brings its own datum
        shell = Fit(
            quasi, [], [], modes[0].point, rank, modes[0].converged,
            [-2 * mode.loglik * (c_hat or 1) for mode in modes], seed, [], c_hat,
        )  # fmt: skip
        rivals = [mode.point for mode in rivals_among(modes)]
        if priors:
            seeded = sampling.model_copy(update={"seed": seed})
            # Under a prior that tells classes apart, a draw with their labels swapped is another.
            free = [own.under(priors) for own in labels]
            sample = sample_posterior(quasi, priors, rivals, seeded, progress, free)
            fit = _by_sampling(shell, found, sample)
        else:
            fit = _by_maximum(shell, found, modes[0], slow)
    fit = replace(fit, problem=problem, rivals=rival_modes(fit, rivals))
    return replace(fit, warnings=fit_cautions(fit, modes[0]) + fit.warnings + doubts)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _by_maximum(shell: Fit, found: Identifiability, mode: Mode, progress: Progress) -> Fit:
    problem, design = shell.problem, shell.problem.design
    best, roots, components = mode, [found.root], list[Estimate]()
    if design.effects:
        best, roots, components, flat, held = _with_effects(problem, mode.point, progress)
        shell = replace(shell, warnings=[_not_integrated(held)] if held else [])
        found = identifiability.given_effects(problem, found, mode.point, flat)
    shell = replace(shell, point=best.point, roots=roots)
    se = shell.standard_errors(problem.quantities)
    rows, values = problem.quantities.rows, problem.quantities(best.point)
    size = len(design.fixed)
    named = [Quantity(coefficient.name, coefficient.at) for coefficient in design.fixed]
    named_se = np.max([root.row_norms()[:size] for root in roots], axis=0)
    coefficients = from_maximum(named, best.point[:size], named_se, found.coefficients, REAL)
    return replace(
        shell,
        estimates=from_maximum(rows, values, se, found.quantities, problem.quantities.bounds)
        + components,
        coefficients=[coefficients[index] for index in design.contrasts],
        n_parameters=shell.n_parameters + sum(row.doubt is None for row in components),
        converged=bool(best.converged),
        neg2loglik=-2 * float(best.loglik) * (shell.c_hat or 1),
    )


class _WithEffects(NamedTuple):
    mode: Mode
    roots: list[BlockDiagonal]
    components: list[Estimate]
    flat: list[Vector]
    """Of each block."""
    held: list[Quantity]


def _with_effects(problem: Problem, fixed: Vector, progress: Progress) -> _WithEffects:
    blocks, point = problem.likelihood.blocks, np.empty(problem.design.size)
    modes, over_sds, held, components = [], [], [], dict[int, Estimate]()
    for number, block in enumerate(blocks, 1):
        tell = teller(progress, "Estimating the random effects", number, len(blocks))
        modes.append(best := maximise_marginal(block.likelihood, fixed[block.fixed], tell))
        point[block.columns] = best.point
        normal = NormalApproximation(block.likelihood, best)
        over_sds.append(normal.root_over_sds(block.components))
        estimates = _components(block.likelihood.design, best, normal)
        components.update(zip(block.components.tolist(), estimates, strict=True))
        held += [estimates[sd].quantity for sd in best.held]
    rows = [block.columns for block in blocks]
    return _WithEffects(
        Mode(point, sum(own.loglik for own in modes), sum(own.gain for own in modes)),
        [BlockDiagonal(rows, [own.root for own in modes]), BlockDiagonal(rows, over_sds)],
        [components[index] for index in sorted(components)],
        [own.flat for own in modes],
        held,
    )


def _not_integrated(held: list[Quantity]) -> Caution:
    return Caution(
        "effects-not-integrated",
        f"Held at 0: {first_few([row.label for row in held])}. The data leave those effects far "
        "from normal, so Laplace's approximation has no maximum with them. The estimates, -2 log L "
        "and AICc are those of the model without them. Use --method bayes to keep them.",
    )


def _components(
    design: Coefficients, best: MarginalMode, normal: NormalApproximation
) -> list[Estimate]:
    values = best.components
    rows, sds = variance_components(design), len(design.effect_sds)
    doubts: list[Doubt | None] = ["confounded" if flat else None for flat in best.is_component_flat]
    for index in np.flatnonzero(values[:sds] < 1e-3).tolist():
        doubts[index] = "confounded" if index in best.held else "boundary"
    for index, pair in enumerate(design.correlations, sds):
        if doubts[pair.sd] or doubts[pair.partner_sd]:
            doubts[index] = "confounded"
        elif abs(values[index]) > 0.9999:
            doubts[index] = "boundary"
    se = best.component_se
    estimates = from_maximum(rows[:sds], values[:sds], se[:sds], doubts[:sds], POSITIVE)
    for index, rho in enumerate(
        from_maximum(rows[sds:], values[sds:], se[sds:], doubts[sds:], CORRELATION)
    ):
        if rho.doubt != "confounded":
            lower, upper = normal.rho_interval(index)
            rho = replace(rho, lower=lower, upper=upper)
        estimates.append(rho)
    return estimates


def _by_sampling(shell: Fit, found: Identifiability, sample: Sample) -> Fit:
    problem, design = shell.problem, shell.problem.design
    components = variance_components(design)
    further = components + sample.draws.added
    doubts = found.quantities + [None] * len(further)
    others = design.contrasts
    return replace(
        shell,
        estimates=from_draws(problem.quantities.rows + further, sample.values, doubts),
        coefficients=from_draws(
            [sample.priors.parameters[index] for index in others],
            sample.draws.top_level[..., others],
            [found.coefficients[index] for index in others],
        ),
        point=sample.draws.coefficients.mean(axis=(0, 1)),
        n_parameters=shell.n_parameters + len(components),
        converged=sample.convergence.converged,
        sample=sample,
    )
