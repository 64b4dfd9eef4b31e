"""Where an origin's birds are harvested, and where an area's harvest comes from."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from bandkit.documents.harvest import HarvestShare
from bandkit.documents.warnings import Caution
from bandkit.errors import first_few
from bandkit.harvest.counts import HarvestCounts, Recovered
from bandkit.harvest.input_tables import ReportingRates, Totals
from bandkit.harvest.shares import Weighted, shares
from bandkit.harvest.yearly import with_se
from bandkit.selection.values import as_ranges

_PLACE_LABELS = ("region", "flyway", "zone")


class _Cohort(NamedTuple):
    kind: tuple[tuple[str, str], ...]
    """Of bird, wherever it was banded."""
    year: int
    population: tuple[str, ...]
    """The row of the table that gives it."""
    origin: str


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
) -> tuple[list[HarvestShare], list[Caution]]:
    """The share of each area's harvest that comes from each origin.

    Origins are compared year by year, in the banding years that all of them have. Otherwise one
    that was banded for longer, or earlier, would seem to give more.
    """

    def cohort(group: int, year: int, origin: str) -> _Cohort:
        labels = tallies.groups[group].items()
        kind = tuple(label for label in labels if label[0] not in _PLACE_LABELS)
        return _Cohort(kind, year, populations.key(traits(group, year, origin)), origin)

    def traits(group: int, year: int, origin: str) -> dict[str, object]:
        return {**tallies.traits[group], "year": year, "origin": origin}

    populations.require(traits(*recovery[:3]) for recovery in tallies.recoveries)
    banded: Counter[_Cohort] = Counter()
    for release in tallies.releases:
        own = cohort(*release[:3])
        if own.population in populations.totals and populations.totals[own.population].value:
            banded[own] += release.birds
    weights = _year_weights(banded, is_yearly="year" in populations.columns)
    cells, left_out = defaultdict(list), Counter[int]()
    for recovery, cell in _harvested(tallies.recoveries, reporting):
        own = cohort(*recovery[:3])
        if own not in banded:
            continue
        if (own.kind, own.year) not in weights:
            left_out[own.year] += recovery.birds
            continue
        population = populations.totals[own.population]
        errors = {
            **cell.errors,
            ("population", own.population): population.variance / population.value**2,
            ("banded", own): -1 / banded[own],  # recoveries are binomial, not Poisson
        }
        weight = cell.weight * weights[own.kind, own.year] * population.value / banded[own]
        cells[own.kind, recovery.area].append(Weighted(own.origin, recovery.birds, weight, errors))
    message = (
        f"Derivation leaves out {left_out.total():,} recoveries of birds banded in "
        f"{as_ranges(sorted(left_out))}, when not every origin was banded. To use more years, "
        "leave out the origins that have few, or pool them with --shares-by or --states."
    )
    cautions = [Caution("derivation-years", message)] * bool(left_out)
    return _share_rows(cells, "area", "origin"), cautions + _not_banded(banded, populations)


def _not_banded(banded: Counter[_Cohort], populations: Totals) -> list[Caution]:
    lacking = {
        " ".join([*(label for _, label in kind), "in", key[0].upper()]): None
        for kind in dict.fromkeys(own.kind for own in banded)
        for origins in [{own.population[0] for own in banded if own.kind == kind}]
        for key, population in populations.totals.items()
        if population.value and key[0] not in origins
    }
    message = (
        f"No selected bird stands for {first_few(list(lacking), separator='; ')}. Derivation "
        "gives such an origin no share, so the others' are shares of the rest of the harvest."
    )
    return [Caution("origins-not-banded", message)] if lacking else []


def _year_weights(banded: Counter[_Cohort], is_yearly: bool) -> dict[tuple[Hashable, int], float]:
    """For each kind of bird, the years that all its origins share.

    Yearly populations give each year's harvest. Without them, a year counts by its precision.
    """
    sizes: dict[Hashable, dict[int, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for own, birds in banded.items():
        sizes[own.kind][own.year][own.origin] += birds
    return {
        (kind, year): 1 if is_yearly else 1 / sum(1 / birds for birds in origins.values())
        for kind, years in sizes.items()
        for year, origins in years.items()
        if all(other.keys() <= origins.keys() for other in years.values())
    }


def _harvested(
    recoveries: Sequence[Recovered], reporting: ReportingRates | None
) -> Iterator[tuple[Recovered, Weighted]]:
    """Each recovery, weighted by the birds shot for one reported."""
    if reporting:
        reporting.require(recovery.season for recovery in recoveries)
    for recovery in recoveries:
        cell = Weighted(recovery.area, recovery.birds, 1, {})
        if reporting:
            place, rate = recovery.reporting_rate(reporting)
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
