"""Doubts of a fit in which birds differ."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.birds import BirdTapes
from bandkit.inference.hmm.forward import NOTHING
from bandkit.inference.mle.optimisation import feasible, maximise, transformed
from bandkit.inference.predictors.mixtures import Relabelling
from bandkit.inference.problem import Problem

_SAMPLE, _FEW = 2000, 0.01


def unseparated(problem: Problem, labels: Relabelling, mode: Vector) -> Iterator[Caution]:
    """By the likelihood ratio against each pair of classes made one."""
    likelihood, pairs = problem.likelihood, []
    for (one, other), basis in labels.tied().items():
        objective = transformed(likelihood, basis)
        guess = problem.design.guess()[: len(mode)]
        starts: list[Vector] = [np.linalg.pinv(basis) @ point for point in (mode, guess)]
        ends = [
            maximise(objective, x, 1e-9)
            for x in starts
            if feasible(objective, x, 0 * x) is not None
        ]
        gain = likelihood(mode)[0] - max((objective(x)[0] for x in ends), default=-np.inf)
        if 2 * gain < chdtri(basis.shape[0] - basis.shape[1], 0.05):
            pairs.append(f"{one + 1} from {other + 1}")
    if pairs:
        where = labels.where and f" where {labels.where}"
        yield Caution(
            "mixture-not-separated",
            f"The data cannot tell class {', nor '.join(pairs)}{where}: one class fits about as "
            "well. Their shares and their own rates mean little. Use fewer --mixtures, or none.",
        )


def coarsely_integrated(fit: Fit) -> Iterator[Caution]:
    likelihood = fit.problem.likelihood
    if fit.problem.transitions.varied:
        error = 2 * abs(likelihood.on_finer_grid()(fit.point)[0] - likelihood(fit.point)[0])
        if not error < 0.1:
            yield Caution(
                "bird-effects-too-wide",
                f"The birds' own effects are too wide to integrate: -2 log L is off by "
                f"{error:.2g}. The birds probably fall into distinct kinds. Use --mixtures 2.",
            )


def impossible_share(fit: Fit) -> float:
    """The share of birds whose survival and recovery add up to over 1 at banding, if not few."""
    transitions, histories = fit.problem.transitions, fit.problem.histories
    if not transitions.slopes:
        return 0.0
    rng = np.random.default_rng(fit.seed)
    row = rng.choice(len(histories.count), _SAMPLE, p=histories.count / histories.birds)
    covariates = {name: own[row] for name, own in transitions.features.of_birds(histories).items()}
    effects = rng.normal(size=(_SAMPLE, len(transitions.varied)))
    cohorts, case = np.unique(
        np.c_[histories.group, histories.first][row], axis=0, return_inverse=True
    )
    cases = np.array(
        [
            [
                node
                for bird in transitions.classes.in_each_mixture(transitions.cohorts[group, first])
                for node in transitions.intervals[bird, first].dies[NOTHING]
            ]
            for group, first in cohorts.tolist()
        ]
    )
    trials = np.flatnonzero(histories.first[row] < len(histories.years) - 1)
    birds = BirdTapes(transitions, transitions.circuit, covariates, effects)
    unreported = birds.all_values(fit.cells[None], cases, case.ravel()[trials], trials)[0]
    share = np.count_nonzero(unreported.min(axis=1) < -1e-9) / _SAMPLE
    return share if share >= _FEW else 0.0
