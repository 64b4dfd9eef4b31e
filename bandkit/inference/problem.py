"""Data and a model, ready for either backend."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from bandkit.documents.warnings import Caution
from bandkit.histories.captures import CaptureHistories
from bandkit.inference.hmm.derived import beyond_forecast
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.predictors.columns import MAX_LINKED, check_linked
from bandkit.inference.predictors.design_matrix import DesignMatrix, Offset
from bandkit.inference.predictors.gaps import listed, no_value
from bandkit.inference.predictors.quantities import Quantities
from bandkit.inference.spec.auxiliary import Auxiliary
from bandkit.inference.spec.covariates import named_variables, read_covariates
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.inference.spec.structure import RESERVED, resolve_structure
from bandkit.inference.spec.support import (
    check_support,
    misread_groups,
    model_for,
    reduced_for,
    supported,
)


@dataclass(frozen=True, eq=False)
class Problem:
    spec: ModelSpec
    histories: CaptureHistories
    """The data as fitted."""
    transitions: Transitions
    design: DesignMatrix
    likelihood: Likelihood
    quantities: Quantities
    warnings: list[Caution]

    @property
    def process(self) -> Transitions:
        """The name that release 0.1 gives `transitions`."""
        return self.transitions

    def with_offset(self, offset: Offset) -> "Problem":
        design = DesignMatrix(self.transitions, offset)
        likelihood = Likelihood(design, self.histories)
        return replace(self, design=design, likelihood=likelihood, quantities=Quantities(design))

    def overdispersed(self, c_hat: float | None) -> "Problem":
        """With the quasi-likelihood, in which each bird counts for 1 / `c_hat`."""
        if (c_hat or 1) == 1:
            return self
        return replace(self, likelihood=Likelihood(self.design, self.histories, c_hat or 1))

    def with_histories(self, histories: CaptureHistories) -> "Problem":
        """The same model for other birds from the same cohorts, without building it again."""
        histories, warnings = reduced_for(self.transitions.model, histories, self.spec)
        likelihood = Likelihood(self.design, histories)
        return Problem(
            self.spec,
            histories,
            self.transitions,
            self.design,
            likelihood,
            self.quantities,
            warnings,
        )


def build_problem(
    histories: CaptureHistories,
    spec: ModelSpec,
    auxiliary: Auxiliary | None = None,
    *,
    first_release: bool = False,
    reference: CaptureHistories | None = None,
) -> Problem:
    """Unless `auxiliary` holds the covariates, they are read from the file that `spec` names.

    `first_release` asks for the model as release 0.1 had it, to read a result of that release.
    `reference` birds set the individual covariates' means and knots, in place of the data's own.
    """
    spec.check_covariance_prior()
    model = model_for(histories, spec)
    model = model.as_first_released() if first_release else model
    check_support(model, histories, spec)
    histories, warnings = reduced_for(model, histories, spec)
    layout = StudyLayout.of(histories)
    layout = replace(layout, birds=reference) if reference and layout.birds else layout
    auxiliary = supported(model, layout, spec, auxiliary or Auxiliary())
    auxiliary = with_covariates(auxiliary, spec, layout)
    transitions = Transitions(resolve_structure(model, layout, spec, auxiliary), layout)
    design = DesignMatrix(transitions)
    if spec.method == "mle" and design.size > MAX_LINKED:  # before the slow part of building
        check_linked(design.most_linked())
    warnings += [*misread_groups(model, layout), *_gaps(design, spec)]
    if spec.forecast and (barred := beyond_forecast(transitions.structure)):
        why = "; ".join(f"{name} {reason}" for name, reason in barred.items())
        warnings.append(Caution("forecast-partial", f"Some rates have no forecast: {why}."))
    likelihood = Likelihood(design, histories)
    return Problem(spec, histories, transitions, design, likelihood, Quantities(design), warnings)


def with_covariates(auxiliary: Auxiliary, spec: ModelSpec, layout: StudyLayout) -> Auxiliary:
    if spec.covariates is None or auxiliary.covariates is not None:
        return auxiliary
    covariates = read_covariates(spec.covariates, named_variables(spec), layout.groups, RESERVED)
    return replace(auxiliary, covariates=covariates)


def _gaps(design: DesignMatrix, spec: ModelSpec) -> Iterator[Caution]:
    for name in dict.fromkeys(name for name, _ in design.gaps):
        keys = [key for own, key in design.gaps if own == name]
        if spec.method == "mle":
            raise no_value(name, keys, "Only a Bayesian fit fills gaps.")
        yield Caution(
            "covariate-gaps",
            f"The covariate '{name}' has no value for {listed(keys)}. The fit fills each from the "
            "mean and SD of its other values, which takes the missing years to be ordinary ones.",
        )
