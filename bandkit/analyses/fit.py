"""Fit a model to a study's data."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bandkit.analyses import result_folder
from bandkit.analyses.birds_left_out import captures_left_out
from bandkit.analyses.dataset import Dataset, load_dataset
from bandkit.analyses.fit_document import fit_document
from bandkit.analyses.labelled_draws import labelled_draws, require_draws
from bandkit.analyses.outlines import neighbours_of
from bandkit.analyses.study import Study
from bandkit.arrays import Vector
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.fit import FitDocument
from bandkit.documents.provenance import file_input
from bandkit.documents.result import Brief
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError
from bandkit.files.writing import check_replaceable
from bandkit.harvest.abundance import Abundance
from bandkit.harvest.from_fit import hunting_share, mortality_estimates
from bandkit.harvest.input_tables import ReportingRates
from bandkit.harvest.outside import outside_estimates, with_reporting_rates
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.estimates import Estimate
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.fitting.present import birds_present, shy_birds_come_later
from bandkit.inference.problem import Problem, build_problem
from bandkit.inference.spec.auxiliary import Auxiliary
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.support import check_support, model_for
from bandkit.models import MODELS, resolved_name
from bandkit.progress import SILENT, Occasional, Progress

_SLOW_TO_BUILD = 2_000_000
"""Histories times their occasions: about three seconds."""


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Brief):
    fit: Fit
    """The engine's own result, with its `problem`, `estimates`, `neg2loglik` and `aicc`."""
    document: FitDocument
    rows: list[Estimate]
    """The document's estimates, then its coefficients."""
    draws: Vector | None
    """(chains, draws, rows) for a Bayesian fit."""

    @property
    def converged(self) -> bool:
        """Test this before you use the estimates."""
        return self.fit.converged

    @property
    def posterior(self) -> Any:
        """The draws as an xarray Dataset, with dimensions such as `age` and `time`."""
        require_draws(self.document)
        assert self.draws is not None
        return labelled_draws(self.document, self.draws)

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
    study.check_backend(study)
    code = [file_input(path) for path in filter(None, (study.extend, *study.extend_reads))]
    if out is not None:
        check_replaceable(Path(out), result_folder.MARKER)
    dataset = dataset or supporting_dataset(study)
    dataset = replace(dataset, inputs=dataset.inputs + code)
    fail_on_warnings(study.fail_on, dataset.warnings)  # before the time is spent
    slow = Occasional(progress)
    if dataset.histories.captured.size > _SLOW_TO_BUILD:
        progress.say(f"Building the model for {len(dataset.histories.count):,} histories.")
    problem = problem_of(study, dataset.histories)
    problem, reporting, warnings = with_reporting_rates(problem, study.reporting_rates)
    abundance, unused = _abundance(problem, study, reporting)
    fitted = fit_problem(problem, study, c_hat=study.c_hat, progress=progress)
    further = (
        [mortality_estimates(fitted, reporting, study)] if reporting else [*hunting_share(fitted)]
    )
    further += abundance.estimates(fitted) if abundance else ()
    if problem.transitions.model.abundance:
        left_out = list(captures_left_out(study, dataset))
        further += [] if left_out else [birds_present(fitted)]
        warnings += left_out or shy_birds_come_later(problem)
    estimates, draws = fitted.estimates + [row for own in further for row in own.estimates], None
    if fitted.sample:
        slopes = fitted.sample.draws.top_level[..., problem.design.contrasts]
        parts: list[Any] = [fitted.sample.values, *(own.draws for own in further), slopes]
        draws = np.concatenate(parts, axis=-1)
    warnings += unused
    slow.say("Checking the fit.")
    document = fit_document(study, dataset, fitted, estimates, warnings, progress)
    fail_on_warnings(study.fail_on, document["warnings"])
    result = FitResult(fitted, document, estimates + fitted.coefficients, draws)
    if out is not None:
        slow.say("Writing the results.")
        result.write(out)
    return result


def problem_of(study: Study, histories: CaptureHistories) -> Problem:
    """The study's model of these birds, with its tables and the neighbours of its places."""
    years = range(histories.years[0], histories.years[-1] + 1 + study.forecast)
    terms = (term for text in study.formula for term in parse_formula(text)[1].random)
    places = {term.across[0] for term in terms if term.kind == "icar"} & histories.groups[0].keys()
    neighbours = {
        label: neighbours_of(study, label, list(dict.fromkeys(g[label] for g in histories.groups)))
        for label in sorted(places)
    }
    estimates = outside_estimates(model_for(histories, study), study, years)
    return build_problem(histories, study, Auxiliary(None, estimates, neighbours))


def _abundance(
    problem: Problem, study: Study, reporting: ReportingRates | None
) -> tuple[Abundance | None, list[Caution]]:
    """A study or a job may name the table for `bandkit harvest`, which must not stop other fits."""
    try:
        found = Abundance(problem, study, reporting) if study.harvest else None
    except InputError as error:
        if "harvest_rate" in problem.transitions.model.rates:
            raise
        return None, [Caution("harvest-unused", f"This fit gives no abundance. {error}")]
    return found, found.warnings if found else []


def supporting_dataset(study: Study) -> Dataset:
    """As much of the data as the model uses; from a data file all, so that the rest is counted."""
    if study.data is not None and study.model:
        return load_dataset(study, live=True, robust=True, with_states=True)
    model = MODELS[resolved_name(study.model, bool(study.states))]
    if model.monitored:
        raise UsageError(
            f"{model.name} needs to know when each bird was watched, and the Lab's records do not "
            "say. Give --data an .inp or a history table."
        )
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
