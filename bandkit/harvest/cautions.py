"""Reasons to doubt harvest figures."""

from collections.abc import Callable, Iterator, Sequence

from bandkit.documents.harvest import HarvestYear, RewardYear
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.selection.values import as_ranges

_FEW_RECOVERIES = 7  # below this, Chapman's estimator tends to run low


def yearly_cautions(
    rows: Sequence[HarvestYear], pooled: Sequence[HarvestYear]
) -> Iterator[Caution]:
    if none := _which(rows, lambda row: row["released"] and not row["direct"]):
        yield Caution(
            "no-direct-recoveries",
            f"There is no direct recovery for {none}. The rows stay, but their variances are "
            "undefined, and a Lincoln estimate from them says little.",
        )
    if few := _which(
        [*rows, *pooled], lambda row: row["lincoln"] and 0 < row["direct"] < _FEW_RECOVERIES
    ):
        yield Caution(
            "few-direct-recoveries",
            f"Lincoln abundance rests on fewer than {_FEW_RECOVERIES} recoveries for {few}. "
            "It tends to be too low, and its SE is rough.",
        )
    if over := _which(rows, lambda row: (row["kill_rate"] or row["harvest_rate"] or 0) > 1):
        yield Caution(
            "rate-above-one",
            f"The harvest or kill rate exceeds 1 for {over}. Check the reporting rates, and that "
            "the export holds all bandings.",
        )
    if pooled:
        merged = sorted({k for row in pooled for k, v in row["labels"].items() if v == "all"})
        yield Caution(
            "lincoln-pooled",
            f"The harvest table is not split by {' or '.join(merged)}, so abundance is given only "
            "for those groups pooled. That is biased if their harvest rates differ. Split the "
            "table, or select one group.",
        )


def reward_cautions(rows: Sequence[RewardYear], reward_bands_kept: int) -> Iterator[Caution]:
    if reward_bands_kept:
        yield Caution(
            "reward-bands-included",
            f"{reward_bands_kept:,} selected birds have reward bands, which are reported more "
            "often than others. A standard reporting rate will overstate their harvest.",
        )
    if high := [row["year"] for row in rows if row["year"] and (row["reporting_rate"] or 0) > 1]:
        yield Caution(
            "reporting-rate-above-one",
            f"Control bands were recovered at a higher rate than reward bands in "
            f"{as_ranges(high)}, so the estimate exceeds 1. It is shown as it is.",
        )


def _which(rows: Sequence[HarvestYear], test: Callable[[HarvestYear], object]) -> str:
    years: dict[str, list[int]] = {}
    for row in filter(test, rows):
        years.setdefault(" ".join(row["labels"].values()), []).append(row["year"])
    named = [f"{group} in {as_ranges(own)}" for group, own in years.items()]
    return first_few(named, 6, "; ")
