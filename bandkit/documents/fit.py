"""The document of `fit`, and of its checks."""

from typing import Annotated, Any, Literal, NotRequired

from typing_extensions import TypedDict

from bandkit.documents.common import (
    About,
    At,
    AuditedDocument,
    EstimateRow,
    Figure,
    Labels,
    MArraySummary,
    Named,
    Places,
    Regions,
    Share,
)
from bandkit.documents.maps import Outlines


class ChiSquareRow(TypedDict):
    chi_square: float
    df: Annotated[float, About(minimum=0)]
    p: Share | None
    c_hat: Annotated[Figure, About("Null with under 1 df.")]


class TableTest(ChiSquareRow):
    name: str


class PredictiveCheck(TypedDict):
    p: Share
    draws: int
    observed: list[float]
    replicated: list[float]


class FittedMArray(TypedDict):
    labels: Labels
    released_as: Annotated[str | None, About("The age class at release, for birds banded young.")]
    encounter: Annotated[str, About("recaptures, recoveries or last resightings.")]
    rows: list[str]
    columns: list[str]
    released: list[float]
    never: list[float]
    observed: list[list[float]]
    expected: list[list[float]]


class GoodnessOfFit(ChiSquareRow):
    parts: list[TableTest]
    freeman_tukey: PredictiveCheck | None
    releases_left_out: float
    marrays: list[FittedMArray]


class Bootstrap(TypedDict):
    replicates: int
    failed: int
    c_hat: float
    p: Share
    freeman_tukey_p: Share


class RecaptureTest(ChiSquareRow):
    labels: Labels
    test: str
    modelled: Annotated[bool, About("Age classes or temporary emigration can explain it.")]


class RecaptureTests(ChiSquareRow):
    tests: list[RecaptureTest]
    birds_left_out: float


class Quantiles(TypedDict):
    median: Figure
    lower: Figure
    upper: Figure


class CorrelationRow(TypedDict):
    at: At
    rho: Quantiles
    bins: Annotated[dict[str, Share] | None, About("Posterior mass by bin. Null for mle.")]
    density: Annotated[list[float] | None, About("Of rho, in equal steps from -1 to 1.")]
    slope: Annotated[Quantiles, About("Of survival on recovery, at their means.")]
    logit_slope: Quantiles
    conclusion: Annotated[str | None, About("A bin, additive or cannot tell, if it converged.")]
    verdict: str
    rates: NotRequired[Annotated[list[dict[str, Any]], About("Under prior_sensitivity only.")]]


class Correlations(TypedDict):
    classes: list[CorrelationRow]
    with_harvest_rate: NotRequired[Annotated[bool, About("And not with the recovery rate.")]]
    between: NotRequired[Annotated[list[str], About("The two, where hunting has its own rate.")]]


class AdditivityRow(TypedDict):
    at: At
    conclusion: Annotated[str | None, About("Null if the fit did not converge.")]
    verdict: str


class Additivity(TypedDict):
    classes: Annotated[list[AdditivityRow], About("Empty unless the model has the slope.")]
    limits: Annotated[str, About("What this fit cannot say of additivity.")]


class Refit(Correlations):
    prior: str
    converged: bool
    max_rhat: Figure
    min_ess: Figure
    divergences: int


class PriorSensitivity(TypedDict):
    fits: list[Refit]
    conclusion_changes: Annotated[bool | None, About("Null if under two priors converged.")]


class PriorRow(Named):
    distribution: str
    prior: Quantiles
    posterior: Quantiles
    overlap: Share
    hardly_moved: bool


class PriorMovement(TypedDict):
    parameters: list[PriorRow]


class Checks(TypedDict):
    """Each is null if it does not apply, or failed with the warning check-failed."""

    correlation: Correlations | None
    prior_sensitivity: PriorSensitivity | None
    goodness_of_fit: GoodnessOfFit | None
    bootstrap: Bootstrap | None
    recapture_tests: RecaptureTests | None
    prior_movement: PriorMovement | None
    additivity: NotRequired[Additivity | None]


class ModeEstimate(Named):
    estimate: float


class RivalMode(TypedDict):
    neg2loglik: float
    share_of_draws: Annotated[Share | None, About("Those nearest to it. Null for mle.")]
    estimates: Annotated[list[ModeEstimate], About("Those in which the modes differ.")]


class Chains(Named):
    rhat: Figure
    ess_bulk: Figure
    ess_tail: Figure
    step: Annotated[int, About("The trace keeps one draw in so many.")]
    trace: Annotated[list[list[Figure]], About("By chain.")]
    ranks: Annotated[list[list[int]], About("By chain: its draws in equal slices of all draws.")]


class Diagnostics(TypedDict):
    converged: bool
    max_rhat: Figure
    min_ess: Figure
    divergences: int | None
    draws: int | None
    modes: Annotated[list[float], About("-2 log L of each maximum found.")]
    rivals: NotRequired[Annotated[list[RivalMode], About("Modes near the best, if several are.")]]
    worst: NotRequired[Annotated[list[Chains], About("The estimates that mixed worst.")]]


class RateMeaning(TypedDict):
    name: str
    meaning: str
    role: str


class DerivedRate(RateMeaning):
    definition: str


class OutsideRow(TypedDict):
    parameter: str
    year: Annotated[int | None, About("Null if it holds in all years.")]
    value: Share
    se: float


class ParameterRow(RateMeaning):
    formula: str | None
    same_as: str | None
    fixes: list[str]
    link: NotRequired[Annotated[str, About("logit, log or identity. If absent, logit.")]]


class FittedStructure(TypedDict):
    source: str
    assumptions: list[str]
    age_classes: int
    parameters: list[ParameterRow]
    derived: NotRequired[list[DerivedRate]]
    outside: NotRequired[Annotated[list[OutsideRow], About("Rates given with their SEs.")]]
    neighbours: NotRequired[
        Annotated[dict[str, dict[str, list[str]]], About("For icar, by label.")]
    ]


class IndividualCovariate(TypedDict):
    name: str
    mean: Annotated[float, About("Over the birds, and their years at large. Estimates hold here.")]
    sd: float
    lowest: float
    highest: float
    by_year: bool


class Curve(TypedDict):
    """A rate against an individual covariate, with the other covariates at their means."""

    parameter: str
    covariate: str
    at: Annotated[At, About("The class. A rate that differs by year is that of a typical year.")]
    values: Annotated[list[float], About("Of the covariate, rising.")]
    estimate: list[float]
    lower: list[Figure]
    upper: list[Figure]
    squares: NotRequired[
        Annotated[list[str], About("Columns that hold the covariate's square, and move with it.")]
    ]


class FittedData(TypedDict):
    sha256: Annotated[str, About("Of the histories as fitted. Ranked fits must share it.")]
    birds: float
    histories: int
    sample_size: float
    years: list[int]
    groups: list[Labels]
    secondaries: list[int]
    states: list[str]
    areas: list[str]
    regions: NotRequired[Regions]
    summaries: Annotated[list[MArraySummary] | None, About("By group. Null without recoveries.")]
    individual_sha256: NotRequired[Annotated[str, About("Of those birds' covariates.")]]
    individual: NotRequired[Annotated[list[IndividualCovariate], About("Those in the formulas.")]]


class FitDocument(AuditedDocument):
    command: Literal["fit"]
    model: str
    method: Literal["bayes", "mle"]
    neg2loglik: Annotated[Figure, About("For mle: given first release, with no constant.")]
    n_parameters: Annotated[int, About("Estimable ones.")]
    aicc: Figure
    c_hat: Annotated[Figure, About("As given by --c-hat. The estimate is under checks.")]
    qaicc: Figure
    estimates: list[EstimateRow]
    coefficients: Annotated[list[EstimateRow], About("Contrasts and slopes, on the link's scale.")]
    diagnostics: Diagnostics
    checks: Checks
    structure: FittedStructure
    data: FittedData
    places: Places
    extension: NotRequired[Annotated[list[str], About("The estimates that --extend added.")]]
    outlines: NotRequired[Outlines]
    curves: NotRequired[list[Curve]]
