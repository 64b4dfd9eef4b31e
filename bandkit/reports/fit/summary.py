"""A fit in a few plain sentences, which open its report."""

from collections.abc import Iterator

from bandkit.documents.common import EstimateRow
from bandkit.documents.fit import FitDocument, IndividualCovariate
from bandkit.reports.blocks.estimate_rows import (
    HEADLINES,
    INCOMPLETE,
    Row,
    class_of,
    decimals,
    grouped,
    headline,
    labels_text,
    p_text,
    with_interval,
    years_of,
)
from bandkit.reports.blocks.marks import mark_sentences, marks_of
from bandkit.reports.blocks.subject import Subject, listed, time_unit
from bandkit.selection.values import as_ranges

METHODS = {"bayes": "Bayesian sampling", "mle": "maximum likelihood"}
NOT_CONVERGED = "THIS FIT DID NOT CONVERGE. Do not use its estimates."

_MOST_CLASSES, _MANY = 6, 100


def fit_subject(document: FitDocument) -> Subject:
    data = document["data"]
    return Subject(document["provenance"]["selection"], data["groups"], data.get("regions", ()))


def fit_description(document: FitDocument) -> str:
    data, years = document["data"], document["data"]["years"]
    return (
        f"{data['birds']:,.0f} birds in {time_unit(years)}s {years[0]} to {years[-1]}, "
        f"fitted by {METHODS[document['method']]}"
    )


def estimate_sentences(document: FitDocument) -> Iterator[str]:
    own_rows = (
        r for r in document["estimates"] if r["parameter"] not in document.get("extension", ())
    )
    by_name = grouped(own_rows, lambda row: (row["parameter"], "forecast" in row))
    for name in HEADLINES:
        words = headline(name, document)
        means = by_name.get((f"{name}.mean", False))
        rows = [row for row in means or by_name.get((name, False), []) if not row["fixed"]]
        classes = grouped(rows, lambda row: labels_text(class_of(row, document)))
        if len(classes) > _MOST_CLASSES:
            classes = {f"{len(classes):,} classes": rows}
        figures = [_figure(own) + (label and f" for {label}") for label, own in classes.items()]
        if figures:
            subject = f"mean {words}" if means else words
            symbol = f", {name}" if name.isalpha() else ""
            subject += f" by {time_unit(document['data']['years'])}" * any(map(years_of, rows))
            yield f"{subject[0].upper()}{subject[1:]}{symbol}: {'; '.join(figures)}."


def condition_sentences(document: FitDocument) -> Iterator[str]:
    """Which bird the estimates are of, where birds differ."""
    if covariates := document["data"].get("individual"):
        means = listed([f"{own['name']} {covariate_text(own['mean'], own)}" for own in covariates])
        yield f"Rates are for a bird at the mean of each individual covariate: {means}."
    shares = (row["at"] for row in document["estimates"] if row["parameter"] == "pi")
    if classes := {at["mixture"] for at in shares if "mixture" in at}:  # an extension may have a pi
        yield f"Each bird is for life in one of {len(classes)} hidden classes, labelled mixture."
    yield from median_bird_sentences(document)


def median_bird_sentences(document: FitDocument) -> Iterator[str]:
    names = (row["parameter"] for row in document["estimates"])
    if rates := [
        n.removesuffix(".sd.bird") for n in dict.fromkeys(names) if n.endswith(".sd.bird")
    ]:
        yield f"Birds differ in {listed(rates)}, so rates are the median bird's, not averages."


def covariate_text(value: float, covariate: IndividualCovariate) -> str:
    """To three digits of the covariate's SD."""
    return f"{value:z,.{decimals(covariate['sd'] / 10, 0)}f}"


def verdict_sentences(document: FitDocument) -> Iterator[str]:
    """What the checks conclude."""
    checks = document["checks"]
    yield from hunting_sentences(document)
    for row in checks["correlation"]["classes"] if checks["correlation"] else ():
        whom = f" for {labels_text(row['at'])}" if row["at"] else ""
        figure = with_interval(row["rho"]["median"], row["rho"], 2)
        figure = figure or "not identifiable"
        kind = "median correlation" if document["method"] == "bayes" else "correlation"
        yield f"The {kind} of {correlated_pair(document)}{whom} is {figure}: {row['verdict']}."
    if sensitivity := checks["prior_sensitivity"]:
        yield sensitivity_sentence(sensitivity)
    if goodness := checks["goodness_of_fit"]:
        yield goodness_sentence(document, goodness)
    yield from mark_sentences(marks_of(document))
    if document["c_hat"]:
        yield f"SEs and intervals allow for a c-hat of {document['c_hat']:g}."


def hunting_sentences(document: FitDocument) -> Iterator[str]:
    """How much of mortality is hunting, and whether it adds to the rest."""
    if not (found := document["checks"].get("additivity")):
        return
    shares = [row for row in document["estimates"] if row["parameter"] == "hunting_share"]
    classes = grouped(shares, lambda row: labels_text(row["at"]) * (len(shares) <= _MOST_CLASSES))
    if figures := [_figure(own) + (label and f" for {label}") for label, own in classes.items()]:
        is_kill = any(row["parameter"] == "kill_rate" for row in document["estimates"])
        cause = "Hunting's share" if is_kill else "Without crippled birds, the harvest's share"
        spans = {as_ranges(row.get("years", ())) for row in shares}
        when = spans.pop() if len(spans) == 1 else "each class's own years"
        yield f"{cause} of all deaths in {when}: {'; '.join(figures)}."
    slopes = [row for row in document["estimates"] if row["parameter"] == "additivity"]
    for row in found["classes"]:
        figure = _figure([own for own in slopes if own["at"] == row["at"]])
        whom = f" for {labels_text(row['at'])}" if row["at"] else ""
        yield f"Additivity{whom} is {figure}, where 1 is wholly additive: {row['verdict']}."
    yield found["limits"]


def correlated_pair(document: FitDocument) -> str:
    found = document["checks"]["correlation"]
    if found and "between" in found:
        return " with ".join(found["between"])
    is_harvest = found and found.get("with_harvest_rate")
    return f"survival with {'the harvest rate' if is_harvest else 'recovery'}"


def sensitivity_sentence(sensitivity: Row) -> str:
    sound = sum(fit["converged"] for fit in sensitivity["fits"])
    return {
        True: "The conclusion about harvest changes with the prior.",
        False: f"The conclusion about harvest is the same under the {sound} priors that converged.",
        None: "Too few of the priors converged to say whether the conclusion depends on them.",
    }[sensitivity["conclusion_changes"]]


def goodness_sentence(document: FitDocument, goodness: Row) -> str:
    if goodness["c_hat"] is None:
        return "The m-arrays are too sparse for this many parameters to test the model's fit."
    codes = {warning["code"] for warning in document["warnings"]}  # the one rule is the checks'
    finding = "show no lack of fit" + " beyond the c-hat allowed for" * bool(document["c_hat"])
    if "lack-of-fit" in codes:
        finding = "vary more than the model allows"
    elif codes & {"transience", "trap-dependence", "memory"}:
        finding = "pass the overall test of fit, but fail a test of the recaptures"
    bootstrap = document["checks"]["bootstrap"]
    also = f"; {bootstrap['c_hat']:.2f} by bootstrap" if bootstrap else ""
    p = p_text(goodness["p"])
    figures = f"{goodness['c_hat']:.2f} (p {'= ' * p[0].isdigit()}{p}){also}"
    return f"The counts {finding}: c-hat is {figures}."


def _figure(rows: list[EstimateRow]) -> str:
    whole = [row for row in rows if not row.get("incomplete")]
    if not whole:
        return f"{_range(rows)} on {INCOMPLETE}"
    marked = len(rows) - len(whole)
    return _range(whole) + f", and {marked} more on {INCOMPLETE}" * bool(marked)


def _range(rows: list[EstimateRow]) -> str:
    sound = sorted(row["estimate"] for row in rows if row["identifiable"])
    if not sound:
        return "not identifiable"
    if len(rows) == 1:
        return with_interval(sound[0], rows[0])
    digits = decimals(sound[-1], 3 * (sound[-1] < _MANY))
    span = f"from {sound[0]:,.{digits}f} to " * (len(sound) > 1) + f"{sound[-1]:,.{digits}f}"
    doubted = len(rows) - len(sound)
    return span + f" (leaving out {doubted} not identifiable)" * bool(doubted)
