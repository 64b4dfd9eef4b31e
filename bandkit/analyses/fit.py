"""Fit a model to a study's data."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bandkit.analyses import result_folder
from bandkit.analyses.dataset import Dataset, load_dataset
from bandkit.analyses.fit_document import fit_document
from bandkit.analyses.study import Study
from bandkit.arrays import Vector
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.fit import FitDocument
from bandkit.documents.result import Brief
from bandkit.errors import InputError
from bandkit.files.writing import check_replaceable
from bandkit.harvest.from_fit import mortality_estimates, with_reporting_rates
from bandkit.inference.estimates import Estimate
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.support import check_support, model_for
from bandkit.models import MODELS, resolved_name
from bandkit.progress import SILENT, Progress


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Brief):
    fit: Fit
    document: FitDocument
    rows: list[Estimate]
    """The document's estimates, then its coefficients."""
    draws: Vector | None
    """(chains, draws, rows) for a Bayesian fit."""

    @property
    def converged(self) -> bool:
        return self.fit.converged

    def csv(self) -> str:
        return result_folder.estimates_csv(self.document)

    def table(self) -> str:
        from bandkit.reports.fit.text import fit_text

        return fit_text(self.document)

    def write(self, folder: Path | str) -> None:
        """Write the result folder, whole or not at all."""
        result_folder.write_fit(Path(folder), self.document, self.fit, self.rows, self.draws)


def fit(
    study: Study,
    out: Path | str | None = None,
    *,
    dataset: Dataset | None = None,
    progress: Progress = SILENT,
) -> FitResult:
    """Fit `study.model`.

    A fit that did not converge is returned and written too, marked as such.

    Args:
        study: The data, their selection, the model and the method.
        out: A result folder to write. Without it nothing is written.
        dataset: The study's data, if they have been read already.
        progress: Where to show progress.
    """
    study.check_against(study)
    if out is not None:
        check_replaceable(Path(out), result_folder.MARKER)
    dataset = dataset or supporting_dataset(study)
    fail_on_warnings(study.fail_on, dataset.warnings)  # before the time is spent
    problem = build_problem(dataset.histories, study)
    problem, reporting, warnings = with_reporting_rates(problem, study.reporting_rates)
    fitted = fit_problem(problem, study, c_hat=study.c_hat, progress=progress)
    estimates, draws = fitted.estimates, None
    if fitted.sample:
        parts = [fitted.sample.values]
        if reporting:
            mortality, values = mortality_estimates(fitted, reporting, study)
            estimates, parts = estimates + mortality, [*parts, values]
        slopes = problem.design.contrasts
        draws = np.concatenate([*parts, fitted.sample.draws.top_level[..., slopes]], axis=-1)
    document = fit_document(study, dataset, fitted, estimates, warnings, progress)
    fail_on_warnings(study.fail_on, document["warnings"])
    result = FitResult(fitted, document, estimates + fitted.coefficients, draws)
    if out is not None:
        result.write(out)
    return result


def supporting_dataset(study: Study) -> Dataset:
    """As much of the data as the model uses; from a data file all, so that the rest is counted."""
    if study.data is not None and study.model:
        return load_dataset(study, live=True, robust=True, with_states=True)
    model = MODELS[resolved_name(study.model, bool(study.states))]
    dataset = load_dataset(
        study,
        live=model.uses_recaptures,
        robust=model.uses_secondaries,
        with_states=model.uses_states,
    )
    try:
        check_support(model_for(dataset.histories, study), dataset.histories, study)
    except InputError:  # advice on which model would fit must see every kind of encounter
        whole = load_dataset(study, live=True, robust=True, with_states=True).histories
        check_support(model_for(whole, study), whole, study)
        raise
    return dataset
