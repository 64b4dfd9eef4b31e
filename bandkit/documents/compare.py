"""The document of `compare`."""

from typing import Annotated, Literal, NotRequired

from typing_extensions import TypedDict

from bandkit.documents.common import About, Document, EstimateRow, Figure, Figures, Named, Share


class ComparedFit(TypedDict):
    name: str
    model: str
    method: Literal["bayes", "mle"]
    n_parameters: int
    formulas: list[str]
    birds: float
    converged: bool
    estimated_c_hat: Figure
    warnings: Annotated[list[str], About("Codes.")]


class RankedFit(TypedDict):
    name: str
    value: float
    delta: Annotated[float, About(minimum=0)]
    weight: Share
    neg2loglik: NotRequired[float]
    elpd_loo: NotRequired[float]
    p_loo: NotRequired[float]
    delta_se: NotRequired[float]
    max_pareto_k: NotRequired[Figure]
    birds_with_high_k: NotRequired[float]


class OneFitsFigures(Figures):
    name: str
    cv: Figure


class SharedCell(Named):
    fits: list[OneFitsFigures]


class CompareDocument(Document):
    command: Literal["compare"]
    criterion: Annotated[str | None, About("aicc, qaicc or looic. Null for --side-by-side.")]
    c_hat: Figure
    ranking: Annotated[list[RankedFit], About("The fits that converged, best first.")]
    averaged: Annotated[list[EstimateRow], About("With unconditional SEs.")]
    side_by_side: list[SharedCell]
    fits: Annotated[list[ComparedFit], About("In the order given.")]
