"""What to fit, and how: the settings of `bandkit fit`."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from bandkit.errors import UsageError
from bandkit.models import model_names
from bandkit.settings import Choices, Files, Settings, Several

ModelName = Annotated[str, Choices(model_names)]
Method = Literal["bayes", "mle"]
YearVariation = Literal["constant", "fixed", "random", "correlated"]
RecoveryForm = Literal["brownie", "seber", "state-area", "state"]
Backend = Literal["nutpie", "pymc"]
CovariancePrior = Literal["lkj", "uniform", "wishart", "gamma"]


class ModelSpec(Settings):
    """A model, its formulas and its priors."""

    model: ModelName | None = Field(
        None, description="The model. kendall is kendall2006 if there are states, else kendall2013."
    )
    method: Method = Field("bayes", description="Bayesian sampling, or maximum likelihood.")
    time: YearVariation = Field(
        "constant", description="Year variation of every parameter that has no formula."
    )
    formula: Several = Field((), description="Such as 'S ~ age * time'. Repeatable.")
    fix: Several = Field((), description="Such as 'F=1' or 'r[time=2001]=0'. Repeatable.")
    share: Several = Field((), description="Make two parameters one: 'tau=Psi'. Repeatable.")
    age_classes: int | None = Field(
        None, ge=1, le=3, description="1, 2 or 3.", examples=["2 if any bird was banded young"]
    )
    age_bins: Several = Field(
        (),
        description="A parameter's own age classes, by the years at which they start: 'r=0,1,3'. "
        "Repeatable.",
    )
    mixtures: int | None = Field(
        None, ge=2, le=4, description="Hidden classes of birds, which formulas name as mixture."
    )
    recovery: RecoveryForm | None = Field(
        None,
        description="Recovery in kendall2006: tau f; tau (1-S) r; one f per state and area; "
        "one f per state.",
        examples=["brownie"],
    )
    unobservable: Several = Field(
        (), description="Add a state of this name in which no bird can be caught. Repeatable."
    )
    covariates: Path | None = Field(
        None, description="A table by year, group or both, with columns that formulas may name."
    )
    prior: Several = Field(
        (), description="Such as 'S=uniform(0.1,0.99)' or 'S.sd=uniform(0,5)'. Repeatable."
    )
    covariance_prior: CovariancePrior | None = Field(
        None, description="The prior for --time correlated.", examples=["lkj"]
    )
    forecast: int = Field(0, ge=0, le=20, description="Also estimate this many further seasons.")

    def check_covariance_prior(self) -> None:
        if self.covariance_prior and self.time != "correlated":
            raise UsageError("--covariance-prior needs --time correlated.")


class Sampling(Settings):
    """How hard the backends work."""

    seed: int | None = Field(
        None, ge=0, lt=2**63, description="Seed of every random choice.", examples=["1"]
    )
    chains: int = Field(4, ge=2, le=64, description="Number of chains.")
    draws: int | None = Field(
        None,
        ge=10,
        le=1_000_000,
        description="Draws per chain.",
        examples=["1000, and more until converged"],
    )
    tune: int | None = Field(
        None, ge=10, le=1_000_000, description="Warm-up draws per chain.", examples=["400"]
    )
    cores: int | None = Field(None, ge=1, description="Chains to run at once.", examples=["all"])
    backend: Backend | None = Field(
        None,
        description="nutpie on bandkit's compiled posterior, or the PyMC model through pm.sample.",
        examples=["nutpie, or pymc with --extend"],
    )
    extend: Path | None = Field(
        None, description="A Python file to run, whose extend(model) adds to the PyMC model."
    )
    extend_reads: Files = Field(
        (), description="A file that --extend reads, for provenance and a job's reruns. Repeatable."
    )

    def check_backend(self, spec: ModelSpec) -> None:
        if self.extend_reads and not self.extend:
            raise UsageError("--extend-reads needs --extend.")
        if spec.method == "mle" and self.extend:
            raise UsageError("--extend adds to a PyMC model, so it needs --method bayes.")
        if self.extend and self.backend == "nutpie":
            raise UsageError("--extend adds to a PyMC model. Leave out --backend, or give pymc.")
