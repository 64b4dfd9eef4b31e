"""A row of rates and abundance for each group and banding year."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bandkit.documents.common import Labels
from bandkit.documents.harvest import HarvestYear, Vulnerability
from bandkit.harvest import rates
from bandkit.harvest.counts import ALWAYS_REPORTED, HarvestCounts, Recovered
from bandkit.harvest.input_tables import ELSEWHERE, ReportingRates, Totals
from bandkit.harvest.rates import UNDEFINED, ValueWithSE
from bandkit.histories.labels import BAND, REWARD


@dataclass(frozen=True)
class Corrections:
    """What the user knows and the bands do not tell."""

    reporting: ReportingRates | None = None
    harvests: Totals | None = None
    crippling_loss: ValueWithSE = UNDEFINED


def with_se(**estimates: ValueWithSE) -> Any:
    """Keys of a document's row: each name, and the name with `_se`."""
    return {
        key: None if math.isnan(number) else number
        for name, (value, se) in estimates.items()
        for key, number in ((name, value), (f"{name}_se", se))
    }


def yearly_rows(
    tallies: HarvestCounts, known: Corrections
) -> tuple[list[HarvestYear], list[HarvestYear]]:
    """Rows by group, and pooled rows for the groups that share one harvest.

    Such groups have no Lincoln estimate of their own, which would count the whole harvest in each.
    """
    released: Counter[tuple[int, int]] = Counter()
    for release in tallies.releases:
        released[release.group, release.year] += release.birds
    direct = defaultdict(list)
    for recovery in tallies.recoveries:
        if recovery.season == recovery.year:
            direct[recovery.group, recovery.year].append(recovery)
    if known.reporting:
        known.reporting.require(year for _, year in released)
    sharing = defaultdict(list)
    if known.harvests:
        known.harvests.require({**tallies.traits[g], "year": year} for g, year in sorted(released))
        for group, traits in enumerate(tallies.traits):
            sharing[known.harvests.key({**traits, "year": 0})].append(group)
    pools = [groups for groups in sharing.values() if len(groups) > 1]

    def row(groups: list[int], year: int, whole_harvest: bool) -> HarvestYear:
        birds = sum(released[group, year] for group in groups)
        harvest = UNDEFINED
        if known.harvests and whole_harvest and birds:
            harvest = known.harvests.of({**tallies.traits[groups[0]], "year": year})
        recoveries = [recovery for group in groups for recovery in direct[group, year]]
        labels = _common_labels([tallies.groups[group] for group in groups])
        return _row(labels, year, birds, recoveries, harvest, known)

    return (
        [
            row([group], year, not any(group in pool for pool in pools))
            for group in range(len(tallies.groups))
            for year in tallies.years
        ],
        [row(pool, year, True) for pool in pools for year in tallies.years],
    )


def vulnerability_rows(rows: Sequence[HarvestYear]) -> list[Vulnerability]:
    """The young's direct recovery rate over that of adults with the same other labels."""
    by_age: dict[tuple[Any, ...], dict[str, ValueWithSE]] = defaultdict(dict)
    for row in rows:
        others = tuple(label for label in row["labels"].items() if label[0] != "age")
        rate = rates.recovery_rate(row["released"], row["direct"])
        by_age[others, row["year"]][row["labels"]["age"]] = rate
    return [
        {"labels": dict(labels), "year": year}
        | with_se(vulnerability=rates.ratio(ages["young"], ages["adult"]))
        for (labels, year), ages in by_age.items()
        if {"young", "adult"} <= ages.keys()
    ]


def _row(
    labels: Labels,
    year: int,
    released: int,
    recoveries: list[Recovered],
    harvest: ValueWithSE,
    known: Corrections,
) -> Any:
    direct = sum(recovery.birds for recovery in recoveries)
    recovery_rate = rates.recovery_rate(released, direct)
    reporting = harvest_rate = UNDEFINED
    if known.reporting and released:
        reporting = _reporting_rate(known.reporting, year, recoveries)
        if labels.get(BAND) == REWARD:  # even in a year without recoveries
            reporting = ALWAYS_REPORTED[1]
        harvest_rate = rates.ratio(recovery_rate, reporting) if direct else recovery_rate
    abundance = rates.lincoln(released, direct, harvest, reporting)
    return {
        "labels": labels,
        "year": year,
        "released": released,
        "direct": direct,
        **with_se(
            recovery_rate=recovery_rate,
            reporting_rate=reporting,
            harvest_rate=harvest_rate,
            kill_rate=rates.kill_rate(harvest_rate, known.crippling_loss),
            harvest=harvest,
            lincoln=abundance,
        ),
    }


def _reporting_rate(table: ReportingRates, year: int, recoveries: list[Recovered]) -> ValueWithSE:
    if not recoveries:
        return table.rates[year].get(ELSEWHERE, UNDEFINED)
    birds: Counter[tuple[str, ValueWithSE]] = Counter()
    for recovery in recoveries:
        birds[recovery.reporting_rate(table)] += recovery.birds
    return rates.mean_reporting_rate([(count, rate) for (_, rate), count in birds.items()])


def _common_labels(groups: Sequence[Mapping[str, str]]) -> dict[str, str]:
    return {
        name: value if all(labels[name] == value for labels in groups) else "all"
        for name, value in groups[0].items()
    }
