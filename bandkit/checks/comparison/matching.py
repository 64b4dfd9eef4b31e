"""Lining up the estimates of fits whose formulas differ, and averaging over them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Final, Protocol

import numpy as np
from scipy.special import expit, logit

from bandkit.arrays import Vector
from bandkit.documents.common import At, EstimateRow
from bandkit.documents.compare import SharedCell
from bandkit.documents.fit import FitDocument
from bandkit.inference.estimates import Z95, Estimate, from_maximum
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.spec.distributions import PROBABILITY
from bandkit.models import declared


class Finished(Protocol):
    @property
    def document(self) -> FitDocument: ...
    def fixed_value(self, parameter: str, labels: At) -> float | None: ...


_OWN_LABELS = ("time", "cohort", "secondary", "state", "to", "area")
_NEGLIGIBLE_WEIGHT = 0.01


def matched(fits: Sequence[Finished], parameter: str) -> list[tuple[At, list[EstimateRow]]]:
    """Each cell that all the fits have, as finely labelled as any has it, with each fit's row."""
    has_subadults = any(fit.document["structure"]["age_classes"] == 3 for fit in fits)
    cells: list[tuple[At, list[EstimateRow]]] = [({}, [])]
    for fit in fits:
        own = [
            (labels, row)
            for row in fit.document["estimates"]
            if row["parameter"] == parameter
            for labels in _in_common_terms(row, fit.document, has_subadults)
        ]
        if not (cells and own):
            return []
        shared = [name for name in cells[0][0] if name in own[0][0]]
        alike = defaultdict(list)
        for labels, row in own:
            alike[*map(labels.get, shared)].append((labels, row))
        cells = [
            (labels | more, [*rows, row])
            for labels, rows in cells
            for more, row in alike[*map(labels.get, shared)]
        ]
    return [
        (labels, [_as_fixed(row, labels, fit) for row, fit in zip(rows, fits, strict=True)])
        for labels, rows in cells
        if labels.get("cohort", -np.inf) <= labels.get("time", np.inf)
    ]


def averaged(fits: Sequence[Finished], weights: Sequence[float], c_hat: float) -> list[EstimateRow]:
    """Model-averaged probabilities, with SEs that include the differences between the models.

    That is equation 6.12 of Burnham and Anderson (2002). SEs are first put on a common `c_hat`.
    """
    shares = np.array(weights)
    inflation = np.array([c_hat / (fit.document["c_hat"] or 1) for fit in fits])
    results: list[EstimateRow] = []
    for name in [own["name"] for own in fits[0].document["structure"]["parameters"]] + ["p_star"]:
        if len({_meaning(fit.document, name) for fit in fits}) > 1:
            continue
        quantities, figures, doubts, skews, marks = [], [], [], [], []
        for labels, rows in matched(fits, name):
            values = np.array([row["estimate"] for row in rows])
            variances = inflation * [(row["se"] or 0) ** 2 for row in rows]
            mean = shares @ values
            figures.append((mean, np.sqrt(shares @ (variances + (values - mean) ** 2))))
            quantities.append(Quantity(name, (*labels.items(),), all(r["fixed"] for r in rows)))
            skews.append(shares @ _beyond_wald(rows))
            marks.append(next(filter(None, (row.get("incomplete") for row in rows)), None))
            in_doubt = shares * [not row["identifiable"] for row in rows]
            is_sound = in_doubt.sum() < _NEGLIGIBLE_WEIGHT
            doubts.append(None if is_sound else rows[int(in_doubt.argmax())]["doubt"])
        if figures:
            means, ses = np.array(figures).T
            # A posterior has an interval even where the data say little.
            hidden = doubts if fits[0].document["method"] == "mle" else [None] * len(doubts)
            walds = from_maximum(quantities, means, ses.round(12), hidden, PROBABILITY)
            for wald, gaps, doubt, mark in zip(walds, skews, doubts, marks, strict=True):
                row = replace(_skewed(wald, gaps), doubt=doubt).as_json()
                results.append({**row, "incomplete": mark})
    return results


def _beyond_wald(rows: list[EstimateRow]) -> Vector:
    """(fits, 3) how far each lower end, upper end and median lies from Wald's, in logits."""
    own = np.array([[row["lower"], row["upper"], row["median"]] for row in rows], dtype=float)
    mean, se = np.array([[row["estimate"], row["se"]] for row in rows], dtype=float).T[..., None]
    with np.errstate(all="ignore"):
        gaps = logit(own) - logit(mean) - Z95 * se * [-1, 1, 0] / (mean * (1 - mean))
    return np.where(np.isfinite(gaps), gaps, 0)


def _skewed(wald: Estimate, gaps: Vector) -> Estimate:
    """So that a fit with all the weight keeps its own interval, such as a posterior's."""
    if np.abs(gaps).max() < 1e-9:
        return wald
    mean = wald.estimate
    moved = expit(logit(mean) + Z95 * wald.se * np.array([-1, 1, 0]) / (mean * (1 - mean)) + gaps)
    return replace(wald, lower=moved[0], upper=moved[1], median=moved[2])


def _meaning(fit: FitDocument, name: str) -> object:
    """Equal for fits in which a symbol means one thing.

    p is per secondary occasion in a robust design, and f is a recovery's whole chance or a factor.
    """
    if name == "rho" and (found := fit["checks"]["correlation"]):
        return found.get("with_harvest_rate", False), declared(fit["model"]).recovers_given_death
    for own in fit["structure"]["parameters"]:
        if own["name"] != name or own["role"] == "survival":
            continue
        if own["role"] != "recovery":
            return own["meaning"].split(",")[0]
        model = declared(fit["model"], (fit["provenance"]["model"] or {}).get("recovery"))
        has_areas = len(fit["data"]["areas"]) > 1
        shares = [n for n in model.recovery_parameters if model.parameter(n).sums_over]
        return has_areas, has_areas and bool(shares)
    return None


def side_by_side(fits: Mapping[str, Finished]) -> list[SharedCell]:
    """For each cell of a parameter that two or more fits share: their estimates and CVs."""
    holders: dict[tuple[str, object], dict[str, Finished]] = defaultdict(dict)
    for name, fit in fits.items():
        for parameter in dict.fromkeys(row["parameter"] for row in fit.document["estimates"]):
            holders[parameter, _meaning(fit.document, parameter.split(".")[0])][name] = fit
    return [
        {"parameter": parameter, "at": labels, "fits": list(map(_with_cv, own, rows))}
        for (parameter, _), own in holders.items()
        if len(own) > 1
        for labels, rows in matched(list(own.values()), parameter)
    ]


def _with_cv(name: str, row: EstimateRow) -> Any:
    figures: Final = ("estimate", "se", "lower", "upper", "identifiable", "doubt", "fixed")
    is_sound = row["identifiable"] and row["estimate"] and row["parameter"] != "rho"
    cv = row["se"] / abs(row["estimate"]) if is_sound and row["se"] else None
    own = {figure: row[figure] for figure in figures}
    return {"name": name, **own, "incomplete": row.get("incomplete"), "cv": cv}


def _in_common_terms(row: EstimateRow, fit: FitDocument, has_subadults: bool) -> Iterator[At]:
    """A row's labels, with trends and covariates as years, and `young` as age classes."""
    at, classes = row["at"], fit["structure"]["age_classes"]
    known = (*_OWN_LABELS, *fit["data"]["groups"][0])
    choices = {name: [value] for name, value in at.items() if name in known and name != "age"}
    older = ["subadult", "adult"] if has_subadults else ["adult"]
    if "age" in at and classes > 1:
        choices["age"] = older if (at["age"], classes) == ("adult", 2) else [at["age"]]
    elif "young" in at:
        choices["age"] = ["young"] if at["young"] else older
    if "years" in row:
        choices["time"] = row["years"]
    names = sorted(choices, key=lambda name: (name != "age", name == "time"))
    for values in product(*map(choices.__getitem__, names)):
        yield dict(zip(names, values, strict=True))


def _as_fixed(row: EstimateRow, labels: At, fit: Finished) -> EstimateRow:
    """A fix of some years of a constant parameter has no row of its own, so make one."""
    if row["fixed"] or (value := fit.fixed_value(row["parameter"], labels)) is None:
        return row
    row = {**row, "estimate": value, "lower": value, "upper": value, "median": value}
    return {
        **row,
        "se": 0.0,
        "identifiable": True,
        "doubt": None,
        "fixed": True,
        "incomplete": None,
    }
