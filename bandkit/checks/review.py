"""Every check that applies to a fit. One that cannot be made says why, and the fit stands."""

import os
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

from bandkit.checks.goodness.overall import bootstrap, goodness_of_fit
from bandkit.checks.goodness.recapture_tests import recapture_tests
from bandkit.checks.options import CheckOptions
from bandkit.checks.sensitivity.additivity import additivity
from bandkit.checks.sensitivity.correlation import correlations
from bandkit.checks.sensitivity.prior_influence import prior_movement, prior_sensitivity
from bandkit.documents.fit import Checks
from bandkit.documents.warnings import Caution
from bandkit.errors import BandkitError
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.spec.options import Sampling
from bandkit.progress import SILENT, Progress

Found = TypeVar("Found")


def review(
    fit: Fit, options: CheckOptions, sampling: Sampling, progress: Progress = SILENT
) -> tuple[Checks, list[Caution]]:
    """A fit document's `checks`, each None where it does not apply, and their warnings."""
    problem, cautions = fit.problem, list[Caution]()

    def attempt(
        applies: object, check: Callable[..., tuple[Found, list[Caution]]], *more: object
    ) -> Found | None:
        try:
            result, found = check(fit, *more) if applies else (None, [])
        except Exception as error:  # the fit may have taken an hour, and is still of use
            result, found = None, [_failure(check.__name__, error)]
        cautions.extend(found)
        return result

    with threadpool_limits(1):  # threaded BLAS only spins at these sizes
        return {
            "correlation": attempt(problem.design.pairs, correlations),
            "prior_sensitivity": attempt(
                options.prior_sensitivity, prior_sensitivity, sampling, progress
            ),
            "goodness_of_fit": attempt(True, goodness_of_fit),
            "bootstrap": attempt(options.bootstrap, bootstrap, options.bootstrap, progress),
            "recapture_tests": attempt(problem.transitions.model.uses_recaptures, recapture_tests),
            "prior_movement": attempt(fit.sample, prior_movement),
            "additivity": attempt(problem.transitions.model.with_role("reporting"), additivity),
        }, cautions


def _failure(name: str, error: Exception) -> Caution:
    is_bug = not isinstance(error, BandkitError)
    if is_bug and os.environ.get("BANDKIT_STRICT"):  # as in the tests
        raise error
    why = f"A bug: {error!r}." if is_bug else str(error)
    return Caution("check-failed", f"Not checked: {name.replace('_', ' ')}. {why}")
