"""Which checks to run on a fit."""

from pydantic import Field

from bandkit.documents.fail_on import FailOn
from bandkit.errors import UsageError
from bandkit.inference.spec.options import ModelSpec
from bandkit.settings import Settings


class CheckOptions(Settings):
    """The checks that cost extra fits, and the allowance for overdispersion."""

    c_hat: float | None = Field(
        None, ge=1, description="Overdispersion: widens SEs and intervals, and gives QAICc."
    )
    bootstrap: int = Field(
        0, ge=0, le=100_000, description="Estimate c-hat from this many simulated data sets too."
    )
    prior_sensitivity: bool = Field(
        False, description="Refit --time correlated under all four covariance priors."
    )

    def check_against(self, spec: ModelSpec) -> None:
        """Refuse a check that this model cannot have."""
        if self.prior_sensitivity and (spec.time, spec.method) != ("correlated", "bayes"):
            raise UsageError(
                "--prior-sensitivity compares covariance priors, so it needs --time correlated "
                "and --method bayes."
            )


class CompareOptions(FailOn):
    """How to compare fits."""

    c_hat: float | None = Field(
        None,
        ge=1,
        description="Rank maximum-likelihood fits by QAICc with this overdispersion.",
        examples=["that of the fits"],
    )
    side_by_side: bool = Field(
        False, description="Do not rank: set shared parameters' estimates and CVs side by side."
    )
