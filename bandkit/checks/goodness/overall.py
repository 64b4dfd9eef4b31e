"""Goodness of fit of any model: expected m-arrays, c-hat, and checks by simulation."""

from collections.abc import Iterator

import numpy as np

from bandkit.arrays import Vector
from bandkit.checks.goodness.discrepancy import (
    ChiSquare,
    freeman_tukey,
    pooled_chi_square,
    replicated_freeman_tukey,
)
from bandkit.checks.goodness.multinomials import MultinomialTables
from bandkit.checks.goodness.patterns import likely_cause
from bandkit.checks.goodness.refitting import FixedVarianceRefit
from bandkit.checks.goodness.releases import Releases
from bandkit.documents.fit import Bootstrap, FittedMArray, GoodnessOfFit, PredictiveCheck
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.live_marray import AGE_CLASSES
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.problem import Problem
from bandkit.progress import Progress

ALARMING_P = 0.01
_MOST_DRAWS, _LEAST_DRAWS, _CELLS_IN_ALL = 400, 40, 1_500_000
_STEP = 1e-4


def goodness_of_fit(fit: Fit) -> tuple[GoodnessOfFit, list[Caution]]:
    problem, rng = fit.problem, np.random.default_rng(fit.seed)
    tallies = MultinomialTables(RateTables(problem.transitions), problem.likelihood)
    predictive = None
    if fit.sample:
        coefficients = np.concatenate(fit.sample.draws.coefficients)
        size = min(_draws_for(tallies), len(coefficients))
        chosen = coefficients[np.linspace(0, len(coefficients) - 1, size).astype(int)]
        draws = tallies.expected(problem.design.cell_values(chosen))
        predictive = _predictive_check(tallies, draws, fit.c_hat or 1, rng)
        expected = [own.mean(axis=0) for own in draws]
        scale = np.sqrt((size - 1) * (fit.c_hat or 1))  # --c-hat has widened the posterior
        errors = [(own - mean) / scale for own, mean in zip(draws, expected, strict=True)]
    else:
        quasi = problem.overdispersed(fit.c_hat)
        expected, errors = _at_maximum(quasi, tallies, FixedVarianceRefit(fit), fit.point, rng)
        errors = [own / np.sqrt(fit.c_hat or 1) for own in errors]
    parts = _chi_squares(tallies, expected, errors)
    total = ChiSquare.total(parts)
    result: GoodnessOfFit = {
        **total.as_json(),
        "parts": [
            {"name": tally.name, **part.as_json()}
            for tally, part in zip(tallies.parts, parts, strict=True)
        ],
        "freeman_tukey": predictive,
        "releases_left_out": tallies.releases.censored,
        "marrays": list(_marrays(problem, tallies.releases, expected[0])),
    }
    return result, _cautions(fit, total, result)


def bootstrap(fit: Fit, replicates: int, progress: Progress) -> tuple[Bootstrap, list[Caution]]:
    """The data's c-hat over its mean in data sets that are simulated from the fit and refitted."""
    problem, rng = fit.problem, np.random.default_rng(fit.seed)
    rate_tables, held = RateTables(problem.transitions), FixedVarianceRefit(fit)

    def measure(data: Problem, near: Vector) -> tuple[Vector, float, float]:
        point = held.maximum(data.likelihood, near)
        if point is None:
            raise InputError("The model could not be fitted again.")
        tallies = MultinomialTables(rate_tables, data.likelihood)
        expected, errors = _at_maximum(data, tallies, held, point, rng)
        c_hat = ChiSquare.total(_chi_squares(tallies, expected, errors)).c_hat
        if c_hat is None:
            raise InputError("The data leave no degrees of freedom.")
        distance = sum(map(freeman_tukey, (part.observed for part in tallies.parts), expected))
        return point, c_hat, float(distance)

    point, observed, distance = measure(problem, fit.point)
    simulated, reason = [], ""
    with progress.bar("Bootstrap", replicates) as advance:
        for done in range(1, replicates + 1):
            cells = problem.design.cell_values(held.with_new_effects(point, rng))
            try:
                data = problem.with_histories(simulate_histories(rate_tables, cells, rng))
                simulated.append(measure(data, point)[1:])
            except InputError as error:
                reason = str(error)
            advance(done)
    if 2 * len(simulated) < replicates:
        raise InputError(f"Most of the simulated data sets failed. {reason}")
    c_hats, distances = np.array(simulated).T
    return {
        "replicates": len(simulated),
        "failed": replicates - len(simulated),
        "c_hat": float(observed / c_hats.mean()),
        "p": (1 + np.count_nonzero(c_hats >= observed)) / (1 + len(simulated)),
        "freeman_tukey_p": (1 + np.count_nonzero(distances >= distance)) / (1 + len(simulated)),
    }, []


def _draws_for(tallies: MultinomialTables) -> int:
    return int(np.clip(_CELLS_IN_ALL // tallies.size, _LEAST_DRAWS, _MOST_DRAWS))


def _at_maximum(
    problem: Problem,
    tallies: MultinomialTables,
    held: FixedVarianceRefit,
    point: Vector,
    rng: np.random.Generator,
) -> tuple[list[Vector], list[Vector]]:
    """Expected counts, and their errors by the delta method."""
    root = held.root(problem.likelihood, point, _draws_for(tallies), rng)
    points = np.vstack([point, point + _STEP * root.T])
    counts = tallies.expected(problem.design.cell_values(points))
    return [own[0] for own in counts], [(own[1:] - own[0]) / _STEP for own in counts]


def _chi_squares(
    tallies: MultinomialTables, expected: list[Vector], errors: list[Vector]
) -> list[ChiSquare]:
    return list(map(pooled_chi_square, (part.observed for part in tallies.parts), expected, errors))


def _predictive_check(
    tallies: MultinomialTables, draws: list[Vector], c_hat: float, rng: np.random.Generator
) -> PredictiveCheck:
    observed = np.sum(list(map(freeman_tukey, (p.observed for p in tallies.parts), draws)), axis=0)
    replicated = c_hat * np.sum([replicated_freeman_tukey(own, rng) for own in draws], axis=0)
    return {
        "p": float((replicated >= observed).mean()),
        "draws": len(observed),
        "observed": observed.round(2).tolist(),
        "replicated": replicated.round(2).tolist(),
    }


def _cautions(fit: Fit, total: ChiSquare, result: GoodnessOfFit) -> list[Caution]:
    p, predictive, signs = total.p(fit.c_hat or 1), result["freeman_tukey"], []
    if p is not None and p < ALARMING_P:
        allowed = f", more than the {fit.c_hat:g} allowed for" if fit.c_hat else ""
        signs.append(f"c-hat is {total.c_hat:.2f}{allowed}")
    # The data count as one more draw, so that few draws cannot show a small p.
    if (
        predictive
        and (predictive["p"] * predictive["draws"] + 1) / (predictive["draws"] + 1) < ALARMING_P
    ):
        signs.append(f"the posterior predictive p is under {ALARMING_P}")
    if not signs:
        return []
    cause = likely_cause(result, fit.c_hat or 1)
    if fit.sample and fit.sample.is_extended:
        cause = (
            "The extension's data may be pulling the rates away from the bands. Fit without "
            f"--extend to see. If the bands fit no better then: {cause}"
        )
    message = (
        f"The data vary more than the model allows: {' and '.join(signs)}. Intervals are too "
        f"narrow, and estimates may be biased. {cause}"
    )
    return [Caution("lack-of-fit", message)]


def _marrays(problem: Problem, releases: Releases, expected: Vector) -> Iterator[FittedMArray]:
    """For each group and age at release, a table of each kind of encounter."""
    histories, model = problem.histories, problem.transitions.model
    ages, states = (
        AGE_CLASSES[problem.transitions.structure.age_classes],
        problem.transitions.n_states,
    )
    last = min(releases.occasion.max(), len(histories.years) - 1 - (not model.uses_recoveries))
    rows = _labels(histories, histories.states)[: (last + 1) * states]
    places = {"recaptures": histories.states, "recoveries": histories.areas}
    for group, age in sorted({*zip(releases.group.tolist(), releases.age.tolist(), strict=True)}):
        own = (releases.group == group) & (releases.age == age) & (releases.occasion <= last)
        seen, fitted = np.zeros((2, len(rows), expected.shape[1]))
        where = releases.occasion[own] * states + releases.state[own]
        np.add.at(seen, where, releases.observed[own])
        np.add.at(fitted, where, expected[own])
        grows_up = histories.groups[group]["age"] != "adult" and len(ages) > 1
        for name, block in releases.blocks.items():
            yield {
                "labels": histories.groups[group],
                "released_as": ages[age] if grows_up and model.uses_recaptures else None,
                "encounter": name,
                "rows": rows,
                "columns": _labels(histories, places.get(name, ())),
                "released": seen.sum(axis=1).tolist(),
                "never": seen[:, -1].tolist(),
                "observed": seen[:, block].tolist(),
                "expected": fitted[:, block].round(3).tolist(),
            }


def _labels(histories: CaptureHistories, places: tuple[str, ...]) -> list[str]:
    suffixes = [f"/{place}" for place in places] if len(places) > 1 else [""]
    return [f"{year}{suffix}" for year in histories.years for suffix in suffixes]
