"""Lining up the estimates of fits whose formulas differ, and averaging over them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Final, Protocol

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.common import At, EstimateRow
from bandkit.documents.compare import SharedCell
from bandkit.documents.fit import FitDocument
from bandkit.histories.labels import BAND, PERIOD, POST, REWARD
from bandkit.inference.estimates import Z95, Estimate, from_maximum
from bandkit.inference.hmm.derived import OVERALL
from bandkit.inference.predictors.links import linked, per_link, unlinked
from bandkit.inference.predictors.quantities import Quantity
from bandkit.inference.spec.ages import AGE_CLASSES, ages_in, bin_label, class_label
from bandkit.inference.spec.distributions import DOMAIN_OF_LINK
from bandkit.inference.spec.individual import MIXTURE
from bandkit.models import declared


class Finished(Protocol):
    @property
    def document(self) -> FitDocument: ...
    def fixed_value(self, parameter: str, labels: At) -> float | None: ...


_OWN_LABELS = ("time", "cohort", "direct", "secondary", "state", "to", "area")
_NEGLIGIBLE_WEIGHT = 0.01


def matched(
    fits: Sequence[Finished], parameter: str, forecast: bool = False
) -> list[tuple[At, list[EstimateRow]]]:
    """Each cell that all the fits have, as finely labelled as any has it, with each fit's row."""
    wanted = [
        [
            r
            for r in fit.document["estimates"]
            if (r["parameter"], "forecast" in r) == (parameter, forecast)
        ]
        for fit in fits
    ]
    age_label = _common_ages([fit.document for fit in fits], wanted)
    cells: list[tuple[At, list[EstimateRow]]] = [({}, [])]
    for fit, its_rows in zip(fits, wanted, strict=True):
        own = [
            (at, row) for row in its_rows for at in _in_common_terms(row, fit.document, age_label)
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
        and all(_speaks_for(fit.document, row, labels) for fit, row in zip(fits, rows, strict=True))
        and (labels.get("direct"), labels.get("age")) not in ((0, "young"), (0, "0"))
    ]


def averaged(fits: Sequence[Finished], weights: Sequence[float], c_hat: float) -> list[EstimateRow]:
    """Model-averaged rates, with SEs that include the differences between the models.

    That is equation 6.12 of Burnham and Anderson (2002). SEs are first put on a common `c_hat`.
    """
    shares = np.array(weights)
    inflation = np.array([c_hat / (fit.document["c_hat"] or 1) for fit in fits])
    results: list[EstimateRow] = []
    links = {own["name"]: own.get("link", "logit") for own in _rates(fits[0].document)}
    for forecast, (name, link) in product(
        (False, True), (links | {"p_star": "logit", OVERALL: "logit"}).items()
    ):
        if len({_meaning(fit.document, name) for fit in fits}) > 1:
            continue
        quantities, figures, doubts, skews, marks = [], [], [], [], []
        for labels, rows in matched(fits, name, forecast):
            values = np.array([row["estimate"] for row in rows])
            variances = inflation * [(row["se"] or 0) ** 2 for row in rows]
            mean = shares @ values
            figures.append((mean, np.sqrt(shares @ (variances + (values - mean) ** 2))))
            is_fixed = all(row["fixed"] for row in rows)
            quantities.append(Quantity(name, (*labels.items(),), is_fixed, (), forecast))
            skews.append(shares @ _beyond_wald(rows, link))
            marks.append(next(filter(None, (row.get("incomplete") for row in rows)), None))
            in_doubt = shares * [not row["identifiable"] for row in rows]
            is_sound = in_doubt.sum() < _NEGLIGIBLE_WEIGHT
            doubts.append(None if is_sound else rows[int(in_doubt.argmax())]["doubt"])
        if figures:
            means, ses = np.array(figures).T
            # A posterior has an interval even where the data say little.
            hidden = doubts if fits[0].document["method"] == "mle" else [None] * len(doubts)
            walds = from_maximum(quantities, means, ses.round(12), hidden, DOMAIN_OF_LINK[link])
            for wald, gaps, doubt, mark in zip(walds, skews, doubts, marks, strict=True):
                row = replace(_skewed(wald, gaps, link), doubt=doubt).as_json()
                results.append({**row, "incomplete": mark})
    return results


def _beyond_wald(rows: list[EstimateRow], link: str) -> Vector:
    """(fits, 3) how far each lower end, upper end and median lies from Wald's, once linked."""
    own = np.array([[row["lower"], row["upper"], row["median"]] for row in rows], dtype=float)
    mean, se = np.array([[row["estimate"], row["se"]] for row in rows], dtype=float).T[..., None]
    with np.errstate(all="ignore"):
        gaps = linked(link, own) - linked(link, mean) - Z95 * se * [-1, 1, 0] / per_link(link, mean)
    return np.where(np.isfinite(gaps), gaps, 0)


def _skewed(wald: Estimate, gaps: Vector, link: str) -> Estimate:
    """So that a fit with all the weight keeps its own interval, such as a posterior's."""
    if np.abs(gaps).max() < 1e-9:
        return wald
    mean = wald.estimate
    reach = Z95 * wald.se * np.array([-1, 1, 0]) / per_link(link, mean)
    moved = unlinked(link, linked(link, mean) + reach + gaps)
    return replace(wald, lower=moved[0], upper=moved[1], median=moved[2])


def _meaning(fit: FitDocument, name: str) -> object:
    """Hidden classes mean nothing outside their own fit. The median bird is not the mean one."""
    labels = {label for row in fit["estimates"] if row["parameter"] == name for label in row["at"]}
    is_hidden = MIXTURE in labels - fit["data"]["groups"][0].keys()
    varied = {row["parameter"] for row in fit["estimates"] if row["parameter"].endswith(".sd.bird")}
    is_own = any(own["name"] == name for own in fit["structure"]["parameters"])
    is_median = f"{name}.sd.bird" in varied if is_own else bool(varied) and "." not in name
    return id(fit) if is_hidden else (is_median, _symbol_meaning(fit, name))


def _symbol_meaning(fit: FitDocument, name: str) -> object:
    """Equal for fits in which a symbol means one thing.

    p is per secondary occasion in a robust design, and f is a recovery's whole chance or a factor.
    """
    if name in fit.get("extension", ()):
        return "an extension's"
    name = name.partition(".")[0]
    if name == "rho" and (found := fit["checks"]["correlation"]):
        kind = found.get("with_harvest_rate", False), declared(fit["model"]).recovers_given_death
        return *kind, *found.get("between", ())
    if name == "hunting_share":  # of the kill, or of the harvest alone
        return any(own["name"] == "kill_rate" for own in _rates(fit))
    for own in _rates(fit):
        if own["name"] != name or own["role"] == "survival":
            continue
        if own["role"] != "recovery":
            return own["meaning"].split(",")[0]
        model = declared(fit["model"], (fit["provenance"]["model"] or {}).get("recovery"))
        has_areas = len(fit["data"]["areas"]) > 1
        shares = [n for n in model.recovery_parameters if model.parameter(n).sums_over]
        return (has_areas, bool(shares)) if has_areas else None
    return None


def _speaks_for(fit: FitDocument, row: EstimateRow, labels: At) -> bool:
    """A model that holds periods or reward bands gives the rates of ordinary birds, unlabelled."""
    others = {label: labels.get(label) for label in (PERIOD, BAND) if label not in row["at"]}
    model = declared(fit["model"], post_season=True)
    is_reported = row["parameter"] in ("f", *model.with_role("reporting"))
    return not (model.post_season and others.get(PERIOD) == POST) and not (
        model.with_role("reporting") and is_reported and others.get(BAND) == REWARD
    )


def _rates(fit: FitDocument) -> list[Any]:
    return [*fit["structure"]["parameters"], *fit["structure"].get("derived", ())]


def side_by_side(fits: Mapping[str, Finished]) -> list[SharedCell]:
    """For each cell of a parameter that two or more fits share: their estimates and CVs."""
    holders: dict[tuple[str, object], dict[str, Finished]] = defaultdict(dict)
    for name, fit in fits.items():
        for parameter in dict.fromkeys(row["parameter"] for row in fit.document["estimates"]):
            holders[parameter, _meaning(fit.document, parameter)][name] = fit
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


def _common_ages(fits: list[FitDocument], rows: list[list[EstimateRow]]) -> Callable[[int], str]:
    """An age's label, among the finest classes that any of the fits has."""
    classes = max(2, *(fit["structure"]["age_classes"] for fit in fits))
    if all(row["at"].get("age", "adult") in AGE_CLASSES for own in rows for row in own):
        return lambda age: class_label(age, classes)
    pairs = ((fit, row) for fit, own in zip(fits, rows, strict=True) for row in own)
    starts = {0, *(ages[0] for fit, row in pairs if (ages := _ages(row, fit)))}
    return lambda age: bin_label(age, tuple(sorted(starts)))


def _ages(row: EstimateRow, fit: FitDocument) -> range | None:
    """None for a row that holds at every age."""
    at, classes = row["at"], fit["structure"]["age_classes"]
    if at.get("young"):
        return range(1)
    if "age" in at and (classes > 1 or at["age"] not in AGE_CLASSES):
        ages = ages_in(at["age"], classes)
        return range(max(ages.start, "young" in at), ages.stop)
    return ages_in("1+", classes) if "young" in at else None


def _in_common_terms(
    row: EstimateRow, fit: FitDocument, age_label: Callable[[int], str]
) -> Iterator[At]:
    """A row's labels, with trends and covariates as years, and ages in the common classes."""
    aliases = (own["name"] for own in fit["structure"]["parameters"] if own["same_as"])
    if any(row["at"].get(name) == 1 for name in aliases):  # under p ~ c, such a row is c
        return
    known = (*_OWN_LABELS, *fit["data"]["groups"][0])
    choices = {
        name: [value] for name, value in row["at"].items() if name in known and name != "age"
    }
    if ages := _ages(row, fit):
        choices["age"] = list(dict.fromkeys(map(age_label, ages)))
    if "years" in row and row["parameter"] != "hunting_share":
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
