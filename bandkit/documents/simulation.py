"""The documents of `simulate` and `power`."""

from typing import Annotated, Literal, NotRequired

from typing_extensions import TypedDict

from bandkit.documents.common import About, Count, Document, Figure, Labels, Named, Share


class GroupCounts(TypedDict):
    labels: Labels
    counts: dict[str, float]


class TrueValue(Named):
    value: float


class RealisedRate(Named):
    """What befell the birds, seen or not. A product of parameters is named as declared."""

    nominal: float
    realised: Share
    at_risk: Count


class Moments(Named):
    """The mean of a rate over the years; its sd, and rho of S with f, on the logit scale."""

    nominal: dict[str, Figure]
    realised: dict[str, Figure]


class SimulatedDataset(TypedDict):
    scenario: str
    replicate: Count
    model: str
    files: Annotated[list[str], About("In the folder.")]
    groups: list[GroupCounts]
    truth: list[TrueValue]
    rates: list[RealisedRate]
    moments: list[Moments]


class SimulateDocument(Document):
    command: Literal["simulate"]
    title: str
    datasets: Annotated[list[SimulatedDataset], About("One for each scenario and replicate.")]


class OfFit(TypedDict):
    scenario: str
    fit: str


class Performance(Named):
    truth: Annotated[Figure, About("Its mean over replicates, if the true model has one.")]
    median: Annotated[Figure, About("Over replicates, of the posterior median or the maximum.")]
    bias: Figure
    bias_mcse: NotRequired[Figure]
    rmse: Figure
    se: Figure
    cv: Figure
    coverage: Annotated[Share | None, About("Of 95% intervals.")]
    coverage_mcse: NotRequired[Share | None]
    power: Annotated[
        Share | None,
        About(
            "Intervals that exclude 0: rho, slopes and contrasts. For pi and SDs among birds, "
            "likelihood ratio tests that find the birds to differ."
        ),
    ]
    power_mcse: NotRequired[Share | None]
    replicates: Annotated[Count, About("0 for expected counts.")]
    not_converged: Count
    not_converged_share: NotRequired[Share]
    not_identifiable: Count
    median_range: NotRequired[Annotated[list[float] | None, About("The middle 95% of medians.")]]
    rho_bins: NotRequired[Annotated[dict[str, Share] | None, About("Mean posterior mass.")]]
    conclusions: NotRequired[Annotated[dict[str, Share] | None, About("Shares of the verdicts.")]]
    years: NotRequired[Annotated[int | None, About("In a class: how many are pooled.")]]
    birds_per_year: NotRequired[Annotated[Figure, About("For target_cv; null if out of reach.")]]
    birds_per_year_every_year: NotRequired[Figure]


class PowerRow(OfFit, Performance):
    """In a class, birds_per_year is for the median year."""


class Gain(OfFit, Named):
    against: OfFit
    cells: Annotated[Count, About("Those that both sides estimate.")]
    cv: float
    against_cv: float
    gain: Annotated[float, About("against_cv - cv")]


class GroupMoments(TypedDict):
    """Over replicates, of releases, recoveries and live encounters."""

    labels: Labels
    mean: dict[str, float]
    sd: dict[str, Figure]
    birds_per_year: float


class ScenarioRow(TypedDict):
    name: str
    model: str
    years: list[int]
    groups: list[GroupMoments]


class TriedFit(OfFit):
    model: str
    method: Literal["bayes", "mle"]
    formulas: dict[str, str]
    fix: list[str]
    share: list[str]
    withhold: list[str]
    priors: dict[str, str] | None
    replicates: Count
    not_converged: Count
    failed: Annotated[Count, About("Gave no estimates. Among not_converged.")]
    first_error: NotRequired[str | None]
    sampled_again: NotRequired[Annotated[Count, About("Needed more than one round.")]]
    seconds: NotRequired[Annotated[float, About("Summed over replicates.")]]
    cpu_seconds: NotRequired[float]
    sampling_seconds: NotRequired[Annotated[float, About("Of each replicate's last round.")]]


class PowerDocument(Document):
    command: Literal["power"]
    title: str
    method: Literal["replicates", "expected"]
    rows: Annotated[list[PowerRow], About("One for each scenario, fit and estimate.")]
    classes: Annotated[list[PowerRow], About("The same, pooled over the estimable years.")]
    gains: Annotated[list[Gain], About("Against the scenario's first fit, or the first scenario.")]
    scenarios: list[ScenarioRow]
    fits: list[TriedFit]
    target_cv: NotRequired[Figure]
    seconds: Annotated[float, About("The wall time of this call.")]
