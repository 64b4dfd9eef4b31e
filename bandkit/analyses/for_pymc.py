"""A study as a PyMC model, or as a likelihood for a model of the user's own."""

import warnings
from typing import Any

import numpy as np

from bandkit.analyses.dataset import Dataset
from bandkit.analyses.fit import problem_of, supporting_dataset
from bandkit.analyses.study import Study
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.warnings import BandkitWarning, Caution
from bandkit.errors import UsageError
from bandkit.harvest.outside import with_reporting_rates
from bandkit.inference.bayes.posterior import Posterior
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.mle.modes import find_modes
from bandkit.inference.predictors.grids import RateGrids
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.individual import BIRD
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.structure import resolve_structure
from bandkit.inference.spec.support import check_support, misread_groups, model_for, reduced_for


def pymc_model(study: Study, *, dataset: Dataset | None = None) -> Any:
    """The `pm.Model` of a Bayesian fit, with named priors and each rate as an array.

    Doubts of the data are raised as Python warnings. `study.extend` is not run.

    Args:
        study: The data, their selection, the model, its formulas and its priors.
        dataset: The study's data, if they have been read already.
    """
    from bandkit.inference.bayes.pymc_route.model import build_model

    study, dataset = (
        study.model_copy(update={"method": "bayes"}),
        dataset or supporting_dataset(study),
    )
    problem = with_reporting_rates(problem_of(study, dataset.histories), study.reporting_rates)[0]
    _warn(study, dataset.warnings + problem.warnings)
    likelihood, priors = (
        problem.overdispersed(study.c_hat).likelihood,
        Priors(problem.design, study),
    )
    modes = [find_modes(likelihood, 2, np.random.default_rng(0))[0].point]
    return build_model(likelihood, priors, Posterior(likelihood, priors, modes)).model


def pymc_likelihood(study: Study, *, dataset: Dataset | None = None) -> Any:
    """The birds' log-likelihood alone, as a function of a tensor for each parameter.

    It has the `coords` and `dims` that it expects. Each parameter is free in every class and year,
    so the study's formulas, priors, covariates and tables play no part. Its fixes and shares do.

    Args:
        study: The data, their selection and the model.
        dataset: The study's data, if they have been read already.
    """
    from bandkit.inference.bayes.pymc_route.likelihood import BandLikelihood

    dataset = dataset or supporting_dataset(study)
    model = model_for(dataset.histories, study)
    check_support(model, dataset.histories, study)
    histories, unused = reduced_for(model, dataset.histories, study)
    layout = StudyLayout.of(histories)
    terms = (term for text in study.formula for term in parse_formula(text)[1].random)
    has_effects = BIRD not in layout.groups[0] and any(BIRD in term.across for term in terms)
    if study.mixtures or has_effects or histories.individual:
        raise UsageError(
            "pymc_likelihood takes one rate for all the birds of a class, so it has no mixtures, "
            "individual covariates or (1 | bird). Use pymc_model, which has them."
        )
    _warn(study, dataset.warnings + unused + [*misread_groups(model, layout)])
    yearly = [f"{name} ~ time" for name in model.with_role("reporting")]
    spec = study.model_copy(update={"time": "fixed", "formula": yearly, "forecast": 0})
    structure = resolve_structure(model, layout, spec)
    written = {parse_formula(text)[0] for text in study.formula}
    for name in written & {own.name for own in model.parameters if own.defaults_to}:
        structure.formulas[name] = structure.formulas[structure.aliases.pop(name)]
    return BandLikelihood(RateGrids(Transitions(structure, layout)), histories, study.c_hat or 1)


def _warn(study: Study, cautions: list[Caution]) -> None:
    fail_on_warnings(study.fail_on, cautions)
    for caution in cautions:
        warnings.warn(f"[{caution.code}] {caution.message}", BandkitWarning, stacklevel=3)
