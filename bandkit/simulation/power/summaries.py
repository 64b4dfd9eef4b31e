"""Bias, precision, coverage and power over a fit's replicates."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from bandkit.arrays import Vector
from bandkit.checks.sensitivity.correlation import conclusion
from bandkit.documents.simulation import GroupMoments, Performance
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.spec.layout import StudyLayout
from bandkit.simulation.birds.simulator import Counts
from bandkit.simulation.power.trial import FIGURES, ReplicateRecord


def summarise(
    rows: Sequence[Quantity], records: Sequence[ReplicateRecord]
) -> dict[Quantity, Performance]:
    """A row for each estimate. Fits that did not converge count like the rest."""
    return {row: _summary(row, [index], records) for index, row in enumerate(rows)}


def summarise_classes(
    rows: Sequence[Quantity], records: Sequence[ReplicateRecord]
) -> list[Performance]:
    """The same with each yearly parameter pooled over the years that can be estimated."""
    doubts = Counter(index for record in records for index in record.get("doubtful", ()))
    sound = [2 * doubts[index] <= len(records) for index in range(len(rows))]
    return [
        {**_summary(name, own, records), "years": len(own) if is_yearly(rows[own[0]]) else None}
        for name, own in classes_of(rows, sound).items()
    ]


def classes_of(rows: Sequence[Quantity], sound: Sequence[bool]) -> dict[Quantity, list[int]]:
    """The rows of each class: its sound years, or all if none is."""
    classes = defaultdict(list)
    for index, row in enumerate(rows):
        classes[_over_years(row) if is_yearly(row) else row].append(index)
    return {name: [i for i in own if sound[i]] or own for name, own in classes.items()}


def is_yearly(row: Quantity) -> bool:
    return "." not in row.parameter and bool(row.years or "time" in dict(row.at))


def _over_years(row: Quantity) -> Quantity:
    """The class of a yearly cell. Numeric labels, other than these few, follow the year."""
    steady = ("secondary", "young", "direct", "cohort", "mixture", "c")
    at = tuple(pair for pair in row.at if type(pair[1]) is str or pair[0] in steady)
    return Quantity(row.parameter, at)


def is_effect(row: Quantity) -> bool:
    """Whether 0 means no effect: a correlation, a slope or a contrast."""
    kind = row.parameter.partition(".")[2].partition(".")[0]
    return row.parameter in ("rho", "additivity") or kind not in ("", "mean", "first", "sd")


def _summary(row: Quantity, columns: list[int], records: Sequence[ReplicateRecord]) -> Performance:
    fitted = [record for record in records if "error" not in record]
    truth, median, estimate, se, lower, upper = (
        np.array([[record[name][i] for i in columns] for record in fitted], dtype=float).reshape(
            -1, len(columns)
        )
        for name in ("truth", *FIGURES)
    )
    error = median - truth
    # An estimate without an interval covers nothing, and detects nothing.
    covers = np.where(np.isnan(truth), np.nan, (lower <= truth) & (truth <= upper))
    detects = np.where(is_effect(row), (lower > 0) | (upper < 0), np.nan)
    if fitted and str(columns[0]) in fitted[0].get("detected", ()):
        detects = np.array([[record["detected"][str(columns[0])]] for record in fitted], float)
    not_converged = sum(not record["converged"] for record in records)
    with np.errstate(divide="ignore", invalid="ignore"):
        cv = np.where(is_effect(row), np.nan, se / estimate)
    bins = [r["rho_bins"][str(columns[0])] for r in fitted if row[0] == "rho" and "rho_bins" in r]
    return {
        "parameter": row.parameter,
        "at": dict(row.at),
        "truth": known_mean(truth),
        "median": float(np.median(median)) if fitted else None,
        "bias": known_mean(error),
        "bias_mcse": _error_of_mean(error),
        "rmse": known_mean(error**2) ** 0.5,
        "se": known_mean(se),
        "cv": known_mean(cv),
        "coverage": known_mean(covers),
        "coverage_mcse": _error_of_share(covers),
        "power": known_mean(detects),
        "power_mcse": _error_of_share(detects),
        "replicates": len(records),
        "not_converged": not_converged,
        "not_converged_share": not_converged / len(records),
        "not_identifiable": sum(
            2 * len({*columns} & {*r["doubtful"]}) > len(columns) for r in fitted
        ),
        "median_range": np.quantile(median, [0.025, 0.975]).tolist() if fitted else None,
        "rho_bins": _shares(bins),
        "conclusions": _shares([{conclusion(masses): 1.0} for masses in bins]),
    }


def _shares(each: list[dict[str, float]]) -> dict[str, float] | None:
    names = dict.fromkeys(name for own in each for name in own)
    return {name: sum(own.get(name, 0) for own in each) / len(each) for name in names} or None


def known_mean(values: Vector) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _error_of_mean(values: Vector) -> float:
    """`values` is (replicates, years). Replicates are independent, and their years are not."""
    means = np.array([known_mean(years) for years in values])
    means = means[np.isfinite(means)]
    return float(means.std(ddof=1) / np.sqrt(len(means))) if len(means) > 1 else np.nan


def _error_of_share(hits: Vector) -> float:
    if hits.shape[1] > 1:
        return _error_of_mean(hits)
    share, count = known_mean(hits), np.isfinite(hits).sum()
    return float(np.sqrt(share * (1 - share) / count)) if count else np.nan


def summarise_data(layout: StudyLayout, counts: Sequence[Counts]) -> Iterator[GroupMoments]:
    """By group, the mean and SD over replicates of each count in `count_data`."""
    per_year = layout.marked.sum(axis=(1, 2)) / layout.marked.any(axis=(0, 2)).sum()
    for index, labels in enumerate(layout.groups if counts else ()):
        values = {name: np.array([own[index][name] for own in counts]) for name in counts[0][0]}
        yield {
            "labels": labels,
            "mean": {name: float(own.mean()) for name, own in values.items()},
            "sd": {n: float(v.std(ddof=1)) if len(v) > 1 else None for n, v in values.items()},
            "birds_per_year": float(per_year[index]),
        }
