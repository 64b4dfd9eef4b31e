"""Reasons for doubt that come from the fitting itself."""

from collections import defaultdict

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.histories.doubts import unsampled
from bandkit.histories.labels import PERIOD, POST
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.fitting.unequal_birds import coarsely_integrated, impossible_share
from bandkit.inference.hmm.derived import OVERALL
from bandkit.inference.hmm.forward import NOTHING, RECOVERED
from bandkit.inference.hmm.rates import NodeValues
from bandkit.inference.kernel.circuit import ZERO
from bandkit.inference.mle import identifiability
from bandkit.inference.mle.optimisation import Mode
from bandkit.inference.problem import Problem

_PLENTY = 10


def fit_cautions(fit: Fit, highest: Mode) -> list[Caution]:
    """`highest` is the likelihood's maximum over the fixed coefficients."""
    problem, spec, transitions = fit.problem, fit.problem.spec, fit.problem.transitions
    found = list(fit.sample.cautions) if fit.sample else []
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
    found += _pressed_against_one(fit)
    if highest.is_lucky or fit.rivals or (len(fit.modes) > 1 and transitions.n_states > 1):
        found.append(_several_modes(fit, highest.is_lucky))
    if groups := _young_only(problem):
        message = (
            f"Nearly all the recoveries{groups} are of birds banded young. Such data cannot tell "
            "first-year survival from later recovery, so the estimates rest on the model's form "
            "alone, and can be far off whatever their SEs. Add birds banded as adults."
        )
        found.append(Caution("young-only", message))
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
    elif share := impossible_share(fit):
        message = (
            f"Survival and recovery add up to more than 1 for {share:.0%} of the birds, which "
            "cannot be. The seber model keeps every bird's rates possible."
        )
        found.append(Caution("impossible-rates", message))
    found += coarsely_integrated(fit)
    found += _priors_multiply(fit, highest.point)
    if transitions.model.with_role("recovery") and (empty := _seasons_without_recoveries(problem)):
        message = (
            f"No bird was recovered in {first_few(empty)}, unlike the other seasons. If hunting "
            "was closed then, or the records are missing, --fix the recovery rate at 0 there."
        )
        found.append(Caution("seasons-without-recoveries", message))
    if transitions.model.uses_recaptures:
        found += unsampled(problem.histories, _closed_to_capture(problem))
    if spec.method == "mle" and (spec.prior or spec.covariance_prior):
        found.append(Caution("priors-unused", "Maximum likelihood uses no priors."))
    return found + problem.warnings


def _pressed_against_one(fit: Fit) -> list[Caution]:
    """Of the factors into which a model splits survival or recovery. Their product may be sound."""
    model = fit.problem.transitions.model
    factors = {name for own in model.definitions.values() for name in own.parameters}
    factors = {name for name in factors if model.parameter(name).link == "logit"}
    means = {
        row.quantity.parameter.removesuffix(".mean")
        for row in fit.estimates
        if row.quantity.parameter.endswith(".mean")
    }
    watched = {name + ".mean" * (name in means) for name in factors}
    watched -= {row.parameter for row in fit.problem.transitions.structure.auxiliary.estimates}
    # Draws that pile up at 1 lie 1 to 1.3 SDs from it on average, and a hump lies further off.
    pressed = [
        row.quantity
        for row in fit.estimates
        if row.quantity.parameter in watched
        and not (row.quantity.fixed or row.quantity.forecast)
        and 1 - row.estimate < (min(1.35 * row.se, 0.1) if fit.sample else 1e-3)
    ]
    if not pressed:
        return []
    is_seasonal = model.post_season and any(row.parameter.startswith("S_") for row in pressed)
    cause = (
        "Birds banded before and after the season are probably not one population, or the kill "
        "rate is too high"
        if is_seasonal
        else "Too few recoveries can do this, or a wrong reporting rate or crippling loss"
    )
    message = (
        f"The data press {first_few([row.label for row in pressed])} against 1, and would go "
        f"further if they could. {cause}. Do not trust these rates, nor those that share a product "
        "with them."
    )
    return [Caution("rate-near-one", message)]


def _priors_multiply(fit: Fit, mode: Vector) -> list[Caution]:
    """A flat prior on each of many intervals is far from flat on their product."""
    problem, design = fit.problem, fit.problem.design
    rows = [n for n, own in enumerate(problem.quantities.rows) if own.parameter == OVERALL]
    if not (fit.sample and rows):
        return []
    alone = problem.quantities(np.pad(mode, (0, len(design.effects))))
    moved = [
        f"{own.quantity.label} is {own.estimate:.2f}, where the data alone give {alone[n]:.2f}"
        for n, own in ((n, fit.estimates[n]) for n in rows)
        if abs(own.estimate - alone[n]) > max(own.se, 0.01)
    ]
    message = (
        f"The priors of the intervals multiply: {first_few(moved, 4, separator='; ')}. Use --time "
        "random, --method mle, or a prior that suits one interval, such as 'S=beta(10,0.2)'."
    )
    return [Caution("prior-dominated", message)] * bool(moved)


def _several_modes(fit: Fit, is_lucky: bool) -> Caution:
    logliks = ", ".join(f"{mode:.2f}" for mode in fit.modes[:6])
    done = "The first is used."
    if fit.sample and fit.rivals:
        shares = ", ".join(f"{rival['share_of_draws'] or 0:.0%}" for rival in fit.rivals)
        done = (
            f"The estimates are means over the draws, of which {shares} lie nearest to each of the "
            f"first {len(fit.rivals)}. A mean over several modes may describe none of them."
        )
    shown = " The results show each mode's estimates." * bool(fit.rivals)
    message = f"The likelihood has several modes, with -2 log L of {logliks}. {done}{shown}"
    doubt = (
        " Only one start reached the first, so there may be a higher one that none found. "
        "See whether another --seed gives the same, or use a simpler model."
    )
    return Caution("several-modes", message + doubt * is_lucky)


def _young_only(problem: Problem) -> str:
    """Words for the groups that have no adults to speak of; empty if there is none."""
    histories, structure = problem.histories, problem.transitions.structure
    used = {name for formula in structure.formulas.values() for name in formula.variables}
    met_alive = (histories.primaries > 0).sum(axis=1) + histories.resighted.sum(axis=1) > 1
    informs = histories.count * (met_alive | histories.recovered.any(axis=1))
    if not structure.model.with_role("recovery") or not used & {"age", "young"}:
        return ""
    counts: dict[str, list[float]] = defaultdict(lambda: [0, 0])
    for group, labels in enumerate(histories.groups):
        name = ", ".join(f"{k}={v}" for k, v in labels.items() if k in used and k != "age")
        # A young bird that is met alive later is as good as one banded then.
        is_wintered = structure.model.post_season and labels.get(PERIOD) == POST
        as_young = (labels["age"] == "young" and not is_wintered) & ~met_alive
        counts[name][0] += informs[(histories.group == group) & as_young].sum()
        counts[name][1] += informs[(histories.group == group) & ~as_young].sum()
    lone = [name for name, (young, older) in counts.items() if older < min(_PLENTY, young / 10)]
    return f" of {first_few(lone, separator='; ')}" if any(lone) else " here" * bool(lone)


def _closed_to_capture(problem: Problem) -> set[tuple[int, int]]:
    """Each occasion and secondary on which the model lets no bird be caught."""
    transitions = problem.transitions
    by_class = [(t, rate) for (_, t), both in transitions.secondaries.items() for rate in both] or [
        (t + 1, [max(year.caught)]) for (_, t), year in transitions.intervals.items()
    ]
    chances = [((t, j), node) for t, nodes in by_class for j, node in enumerate(nodes)]
    return {cell for cell, _ in chances} - {cell for cell, node in chances if node != ZERO}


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
