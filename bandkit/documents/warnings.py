"""Every warning's code. A released code keeps its meaning; docs/warnings.md explains each."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from typing_extensions import TypedDict

# fmt: off
WarningCode = Literal[
    # ingest and jobs
    "aliases-differ", "appended-twice", "file-missing", "file-refreshed", "missing-columns",
    "older-export", "parts-skipped", "records-changed", "records-replaced", "rows-rejected",
    "rows-repeated", "source-not-in-job", "spreadsheet-full", "values-unreadable",
    "recaptures-suspected",
    # the selected birds
    "before-1960", "coarse-coordinates", "cohorts-never-seen", "column-absent",
    "dead-under-two-bands",
    "encounters-from-one-region", "encounters-without-banding", "encounters-without-bands",
    "exclusion-untested", "no-recoveries", "occasions-without-captures", "only-birds-seen-again",
    "polygon-edge-ambiguous", "polygon-features-ignored", "polygon-without-crs", "region-unmatched",
    "season-opens-before-banding", "season-overlaps-captures", "seasons-beyond-data",
    "secondaries-without-captures", "sexed-when-seen-again", "unequal-filters", "values-missing",
    "years-without-releases",
    "post-season-hunted", "winter-age-unknown",
    "birds-unused", "birds-without-covariates", "covariate-code",
    # a fit and its checks
    "boundary", "check-failed", "confounded", "correlated-seber", "correlation-inconclusive",
    "encounters-unused", "impossible-rates", "lack-of-fit", "memory", "not-converged",
    "prior-bound", "prior-dominated", "prior-sensitive", "priors-unused", "refit-not-converged",
    "reporting-rates-unused", "seasons-without-recoveries", "several-modes", "transience",
    "trap-dependence", "wishart-prior", "reporting-rate-trend", "young-only",
    "covariate-gaps", "forecast-partial", "harvest-unused", "rate-near-one", "spring-by-adults",
    "correlated-winter", "sampler-fallback", "mixture-not-separated", "bird-effects-too-wide",
    "effects-not-integrated",
    "abundance-withheld", "shy-birds-banded-later",
    # compare
    "high-pareto-k", "ranking-uncertain", "fit-outdated", "extension-not-ranked",
    # harvest
    "few-direct-recoveries", "lincoln-pooled", "no-direct-recoveries", "rate-above-one",
    "reporting-rate-above-one", "reward-bands-included", "reward-bands-unused",
    "derivation-years", "origins-not-banded", "not-pre-season",
    # simulate and power
    "expected-by-simulation", "expected-known-sds", "expected-one-draw", "gaps-not-simulated",
    "overdispersion-not-simulated", "replicates-failed", "replicates-not-converged",
    "replicates-unused", "reporting-not-simulated", "extension-not-simulated",
    "source-not-converged", "source-not-identifiable",
]
COVERAGE_CODES: tuple[WarningCode, ...] = ("cohorts-never-seen", "seasons-beyond-data")
"""Those that come with marks on the figures."""
RECORD_CODES: tuple[WarningCode, ...] = (
    *COVERAGE_CODES, "aliases-differ", "appended-twice", "encounters-from-one-region",
    "only-birds-seen-again", "recaptures-suspected", "rows-rejected", "rows-repeated",
    "spreadsheet-full",
)
"""Doubts of the records themselves, which whatever is made from a fit repeats."""
# fmt: on


class BandkitWarning(UserWarning):
    """A reason for doubt, from a function that has no result to hold it."""


class WarningRow(TypedDict):
    code: str
    message: str


@dataclass(frozen=True)
class Caution:
    """A reason to doubt a result. Scripts match on `code`; `message` may be reworded."""

    code: WarningCode
    message: str

    def as_json(self) -> WarningRow:
        return {"code": self.code, "message": self.message}


def warning_rows(cautions: Iterable[Caution]) -> list[WarningRow]:
    return [caution.as_json() for caution in cautions]
