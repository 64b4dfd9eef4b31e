"""How much of a Bayesian result is the prior's: movement from it, and refits under others."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from bandkit.arrays import Vector
from bandkit.checks.sensitivity.correlation import correlations, rows_of_class
from bandkit.documents.fit import PriorMovement, PriorRow, PriorSensitivity, Quantiles, Refit
from bandkit.documents.warnings import Caution, WarningCode
from bandkit.errors import first_few
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.predictors.effects import Correlation
from bandkit.inference.spec.constraints import parse_target
from bandkit.inference.spec.options import CovariancePrior, Sampling
from bandkit.progress import Progress

HARDLY_MOVED = 0.8
_SHIFT_IN_SDS, _SHIFT_IN_MEANS = 0.2, 0.08
_PRIOR_DRAWS, _SLICES = 4000, 40


def overlap(prior: Vector, posterior: Vector) -> float:
    """The area that two densities share, from sorted draws, over slices of equal prior mass."""
    edges = prior[np.arange(1, _SLICES) * len(prior) // _SLICES]
    shares = np.diff(np.searchsorted(posterior, edges), prepend=0, append=len(posterior))
    return float(np.minimum(shares / len(posterior), 1 / _SLICES).sum())


def prior_movement(fit: Fit) -> tuple[PriorMovement, list[Caution]]:
    assert fit.sample is not None
    priors = fit.sample.priors
    before = np.sort(priors.draw(np.random.default_rng(fit.seed), _PRIOR_DRAWS).T)
    after = np.sort(np.concatenate(fit.sample.draws.top_level).T)
    rows: list[PriorRow] = []
    unmoved, pressed, described = [], [], priors.described()
    for name, prior, posterior, bounds, domain in zip(
        priors.parameters, before, after, priors.bounds, priors.domains, strict=True
    ):
        shared = overlap(prior, posterior)
        hardly_moved = (
            shared >= HARDLY_MOVED and len(rows) not in priors.from_tables
        )  # those are data
        if hardly_moved:
            unmoved.append(name.label)
        elif (np.abs(bounds - posterior.mean()) < 2 * posterior.std())[bounds != domain].any():
            pressed.append(name.label)
        rows.append(
            {
                "parameter": name.parameter,
                "at": dict(name.at),
                "distribution": described[name.label],
                "prior": _quantiles(prior),
                "posterior": _quantiles(posterior),
                "overlap": shared,
                "hardly_moved": hardly_moved,
            }
        )
    findings: dict[WarningCode, tuple[list[str], str]] = {
        "prior-dominated": (unmoved, "The data hardly moved these from their priors"),
        "prior-bound": (pressed, "A bound of the prior cuts off values that the data support, for"),
    }
    cautions = [
        Caution(code, f"{finding}: {first_few(labels)}.")
        for code, (labels, finding) in findings.items()
        if labels
    ]
    return {"parameters": rows}, cautions + _flat_prior_decides(fit, after)


def _flat_prior_decides(fit: Fit, draws: Vector) -> list[Caution]:
    """Few deaths are reported, so a flat prior on recovery is no neutral one. Reweigh the draws."""
    assert fit.sample is not None
    priors, moved = fit.sample.priors, {}
    names = fit.problem.transitions.model.with_role("recovery")
    for row, prior, values in zip(priors.parameters, priors.distributions, draws, strict=True):
        name, _, part = row.parameter.partition(".")
        if name in names and part == "mean" and str(prior) == "uniform(0,1)":
            mean, tilted = values.mean(), np.average(values, weights=(1 - values) ** 3)
            if mean - tilted > max(_SHIFT_IN_SDS * values.std(), _SHIFT_IN_MEANS * mean):
                moved[f"{row.label} from {mean:.2f} to {tilted:.2f}"] = name
    if not moved:
        return []
    message = (
        f"The data are so thin that the flat prior decides. --prior '{min(moved.values())}="
        f"beta(1,4)', which favours the low rates that are usual, would move "
        f"{first_few([*moved], 4)}, and survival too. Try it, or a prior from other studies."
    )
    return [Caution("prior-dominated", message)]


def prior_sensitivity(
    fit: Fit, sampling: Sampling, progress: Progress
) -> tuple[PriorSensitivity, list[Caution]]:
    """The fit under each covariance prior. The others replace any --prior on the SDs and rho."""
    assert fit.sample is not None
    problem, spec = fit.problem, fit.problem.spec
    replaced = ["rho", *(f"{name}.sd" for name in problem.transitions.structure.correlated or ())]
    kept = [
        text for text in spec.prior if parse_target(text, "--prior", "")[0].name not in replaced
    ]
    fits = []
    for prior in get_args(CovariancePrior):
        refit = fit
        if prior != fit.sample.priors.covariance:
            progress.say(f"Fitting again under the {prior} prior.")
            other = replace(problem, spec=spec.updated(covariance_prior=prior, prior=kept))
            refit = fit_problem(other, sampling, c_hat=fit.c_hat, progress=progress)
        fits.append(_under_one_prior(refit))

    sound, cautions = [own for own in fits if own["converged"]], []
    changes = []
    for rows in zip(*(own["classes"] for own in sound), strict=True):
        if len({row["conclusion"] for row in rows}) > 1:
            whom = ", ".join(map(str, rows[0]["at"].values())) or "all birds"
            found = (
                f"{own['prior']}: {row['conclusion']}" for own, row in zip(sound, rows, strict=True)
            )
            changes.append(f"for {whom} ({', '.join(found)})")
    if changes:
        message = f"The conclusion about harvest changes with the prior {' and '.join(changes)}."
        cautions.append(Caution("prior-sensitive", message))
    if failed := [own["prior"] for own in fits if not own["converged"]]:
        message = f"These priors did not converge, and count for nothing: {', '.join(failed)}."
        cautions.append(Caution("refit-not-converged", message))
    verdict = bool(changes) if len(sound) > 1 else None
    return {"fits": fits, "conclusion_changes": verdict}, cautions


def _under_one_prior(fit: Fit) -> Refit:
    assert fit.sample is not None
    pairs = zip(fit.problem.design.pairs, correlations(fit)[0]["classes"], strict=True)
    return {
        "prior": fit.sample.priors.covariance,
        "converged": fit.converged,
        "max_rhat": fit.sample.convergence.max_rhat,
        "min_ess": fit.sample.convergence.min_ess,
        "divergences": fit.sample.convergence.divergences,
        "classes": [{**row, "rates": _rates(fit, pair)} for pair, row in pairs],
    }


def _rates(fit: Fit, pair: Correlation) -> list[dict[str, Any]]:
    """As the paper's Table 3: the mean, and the lowest and highest year, each with its SD."""
    rates = []
    for name in fit.problem.transitions.structure.correlated or ():
        years, means, sds = (
            [fit.estimates[index] for index in rows_of_class(fit, name + part, pair)]
            for part in ("", ".mean", ".sd")
        )
        years.sort(key=lambda row: row.estimate)
        chosen = {"mean": means[0], "lowest": years[0], "highest": years[-1], "sd": sds[0]}
        rates.append(
            {"parameter": name}
            | {key: {"estimate": row.estimate, "se": row.se} for key, row in chosen.items()}
        )
    return rates


def _quantiles(draws: Vector) -> Quantiles:
    """Interpolated, as the estimates' are, so that a report gives one interval for each."""
    median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975]).tolist()
    return {"median": median, "lower": lower, "upper": upper}
