"""Where an origin's birds are harvested, and where an area's harvest comes from."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from bandkit.documents.harvest import HarvestShare
from bandkit.harvest.counts import HarvestCounts, Recovered
from bandkit.harvest.input_tables import ReportingRates, Totals
from bandkit.harvest.shares import Weighted, shares
from bandkit.harvest.yearly import with_se

_PLACE_LABELS = ("region", "flyway")


def distribution_rows(
    tallies: HarvestCounts, reporting: ReportingRates | None
) -> list[HarvestShare]:
    """The share of each group and origin's harvest that is taken in each area, over all years."""
    cells = defaultdict(list)
    for recovery, cell in _harvested(tallies.recoveries, reporting):
        labels = tuple(tallies.groups[recovery.group].items())
        cells[labels, recovery.origin].append(cell)
    return _share_rows(cells, "origin", "area")


def derivation_rows(
    tallies: HarvestCounts, reporting: ReportingRates | None, populations: Totals
) -> list[HarvestShare]:
    """The share of each area's harvest that comes from each origin, over all years."""

    def traits(group: int, year: int, origin: str) -> dict[str, object]:
        return {**tallies.traits[group], "year": year, "origin": origin}

    def cohort(group: int, year: int, origin: str) -> tuple[Hashable, tuple[str, ...]]:
        """The kind of bird, wherever banded, and the row that gives its population."""
        labels = tallies.groups[group].items()
        kind = tuple(label for label in labels if label[0] not in _PLACE_LABELS)
        return kind, populations.key(traits(group, year, origin))

    populations.require(traits(*recovery[:3]) for recovery in tallies.recoveries)
    banded: Counter[Hashable] = Counter()
    for release in tallies.releases:
        banded[cohort(*release[:3])] += release.birds
    cells = defaultdict(list)
    for recovery, cell in _harvested(tallies.recoveries, reporting):
        own, population = cohort(*recovery[:3]), populations.of(traits(*recovery[:3]))
        if not population.value:
            continue
        errors = {
            **cell.errors,
            ("population", own[1]): population.variance / population.value**2,
            ("banded", own): -1 / banded[own],  # recoveries are binomial, not Poisson
        }
        weight = cell.weight * population.value / banded[own]
        cells[own[0], recovery.area].append(
            Weighted(recovery.origin, recovery.birds, weight, errors)
        )
    return _share_rows(cells, "area", "origin")


def _harvested(
    recoveries: Sequence[Recovered], reporting: ReportingRates | None
) -> Iterator[tuple[Recovered, Weighted]]:
    """Each recovery, weighted by the birds shot for one reported."""
    if reporting:
        reporting.require(recovery.season for recovery in recoveries)
    for recovery in recoveries:
        cell = Weighted(recovery.area, recovery.birds, 1, {})
        if reporting:
            place, rate = reporting.row_for(recovery.season, recovery.places)
            error = rate.variance / rate.value**2
            cell = cell._replace(weight=1 / rate.value, errors={(recovery.season, place): error})
        yield recovery, cell


def _share_rows(
    cells: dict[tuple[Any, str], list[Weighted]], whole: str, part: str
) -> list[HarvestShare]:
    rows: list[Any] = []
    for (labels, name), own in cells.items():
        recoveries: dict[str, float] = defaultdict(int)
        for cell in own:
            recoveries[cell.part] += cell.recoveries
        rows += [
            {
                "labels": dict(labels),
                whole: name,
                part: place,
                "recoveries": recoveries[place],
                **with_se(share=share),
            }
            for place, share in sorted(shares(own).items(), key=lambda item: -item[1].value)
        ]
    return sorted(rows, key=lambda row: (tuple(row["labels"].values()), row[whole]))
