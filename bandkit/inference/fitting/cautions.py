"""Reasons for doubt that come from the fitting itself."""

from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.forward import NOTHING, RECOVERED
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.kernel.circuit import ZERO
from bandkit.inference.mle import identifiability
from bandkit.inference.problem import Problem

RIVAL = 5.0
"""A second mode within this log-likelihood of the best is a real alternative."""
_PLENTY = 10


def fit_cautions(fit: Fit) -> list[Caution]:
    problem, spec, transitions = fit.problem, fit.problem.spec, fit.problem.transitions
    found = []
    if not fit.converged:
        why = (
            "; ".join(fit.sample.convergence.shortfalls)
            if fit.sample
            else "the gradient is not zero"
        )
        advice = "Do not use these estimates. Try a simpler model" + ", or more --draws" * bool(
            fit.sample
        )
        found.append(Caution("not-converged", f"The fit did not converge: {why}. {advice}."))
    found += identifiability.cautions(fit.estimates)
    if len(fit.modes) > 1 and (transitions.n_states > 1 or fit.modes[1] - fit.modes[0] < 2 * RIVAL):
        logliks = ", ".join(f"{mode:.2f}" for mode in fit.modes[:6])
        message = (
            f"The likelihood has several modes, with -2 log L of {logliks}. The first is used."
        )
        found.append(Caution("several-modes", message))
    last = len(transitions.layout.years) - 1
    unreported = [
        n for (_, t), year in transitions.intervals.items() if t < last for n in year.dies[NOTHING]
    ]
    if unreported and NodeValues(transitions, unreported)(fit.cells).min() < -1e-9:
        message = (
            "Survival and recovery add up to more than 1 in some year, which cannot be. "
            "The data are too thin for this structure."
        )
        found.append(Caution("impossible-rates", message))
    if empty := _seasons_without_recoveries(problem):
        message = (
            f"No bird was recovered in {first_few(empty)}, unlike the other seasons. If hunting "
            "was closed then, or the records are missing, --fix the recovery rate at 0 there."
        )
        found.append(Caution("seasons-without-recoveries", message))
    if spec.method == "mle" and (spec.prior or spec.covariance_prior):
        found.append(Caution("priors-unused", "Maximum likelihood uses no priors."))
    return found + problem.warnings


def _seasons_without_recoveries(problem: Problem) -> list[str]:
    """Those that the model leaves open, just after a season with plenty."""
    counts = problem.histories.count @ (problem.histories.recovered > 0)
    is_open = {
        occasion
        for (_, occasion), year in problem.transitions.intervals.items()
        if any(node != ZERO for area in year.dies[RECOVERED:] for node in area)
    }
    empty, before = [], 0.0
    for occasion, count in enumerate(counts):
        if not count and before >= _PLENTY and occasion in is_open:
            empty.append(str(problem.histories.years[occasion]))
        before = count or before
    return empty
