"""What was done, in prose that can be pasted into a paper."""

import calendar
import re
from collections.abc import Iterator

from bandkit.documents.common import AuditRow
from bandkit.documents.fit import FitDocument, ParameterRow
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import Row, grouped
from bandkit.reports.blocks.marks import mark_sentences, marks_of
from bandkit.reports.blocks.page import Section, cell_text
from bandkit.reports.blocks.subject import file_name, listed, sample_sentences, span
from bandkit.reports.fit.references import references
from bandkit.reports.fit.summary import (
    condition_sentences,
    fit_subject,
    goodness_sentence,
    sensitivity_sentence,
)
from bandkit.selection.values import months

_DEANE = "Deane et al. 2023"
_NAMED, _NAMED_REGIONS = 4, 20
_DESCRIBED = ("model", "method", "time", "formula", "fix", "share", "covariates", "prior", "c_hat")
_DESCRIBED_TOO = ("covariance_prior", "bootstrap", "prior_sensitivity", "extend", "mixtures")
_LAYOUT = ("secondary_periods", "states", "recovery_areas", "zones", "intervals")


def methods_section(document: FitDocument) -> Section:
    estimation = _sampling if document["method"] == "bayes" else _maximum
    parts = (_data(document), _model(document), [*estimation(document), *_checks(document)])
    paragraphs = [" ".join(sentences) for sentences in parts]
    cited = [document["structure"]["source"], _DEANE * any(_DEANE in own for own in paragraphs)]
    works = references("; ".join(cited))
    blocks = [*map(page.paragraph, paragraphs), *map(page.note, works)]
    if works:
        blocks.insert(len(paragraphs), page.heading("References"))
    return Section("Methods", blocks)


def _data(document: FitDocument) -> Iterator[str]:
    data, totals, subject = document["data"], document["totals"], fit_subject(document)
    selection: Row = document["provenance"]["selection"] or {}
    birds = f"{data['birds']:,.0f} birds" + f" ({subject.species})" * bool(subject.species)
    place = subject.place(_NAMED_REGIONS)
    where = f" in {place}" * bool(place)
    if subject.file or not totals:
        source = f" from {subject.file}" * bool(subject.file)
        yield f"We analysed {birds}{source}, marked{where} and followed over {span(data['years'])}."
    else:
        years = [int(year) for year in re.findall(r"\d+", str(selection["years"]))]
        yield (
            f"We analysed {birds} banded{where} in {span(years)}. Of the "
            f"{totals['releases_in']:,} bandings and {totals['encounters_in']:,} encounters in our "
            f"Bird Banding Laboratory exports, we kept {totals['releases_kept']:,} and "
            f"{totals['encounters_kept']:,}."
        )
        yield from _design(document, selection)
    yield from sample_sentences(document)
    if selection.get("preset") == "deane2023":
        yield f"Our rules started from those of {_DEANE}."
    rules = grouped(
        document["audit"], lambda r: r["releases_dropped"] + r["encounters_dropped"] > 0
    )
    if True in rules:
        yield f"We left out these records: {'; '.join(map(_rule, rules[True]))}."
    if False in rules:
        yield f"These rules found nothing more to leave out: {'; '.join(map(_rule, rules[False]))}."
    if labels := [name for name in data["groups"][0] if len({g[name] for g in data["groups"]}) > 1]:
        yield f"The birds formed {len(data['groups'])} groups by {listed(labels)}."
    if layout := _settings({name: selection.get(name) for name in _LAYOUT}):
        yield f"Occasions and places were set by {layout}."
    yield from mark_sentences(marks_of(document))


def _design(document: FitDocument, selection: Row) -> Iterator[str]:
    present = {group.get("age") for group in document["data"]["groups"]}
    ages = [
        f"{age} (age code{'s' * (len(codes) > 1)} {', '.join(codes)})"
        for age in ("young", "subadult", "adult")
        if (codes := selection.get(f"{age}_codes")) and age in present
    ]
    if ages:
        yield f"Birds were banded as {' or '.join(ages)}."
    if post := selection.get("post_season_months"):
        yield f"Birds banded in {_months(post)} were post-season cohorts, aged by year of hatching."
    if document["data"]["summaries"]:
        yield (
            f"A recovery season was {_months(selection['recovery_months'])}, and the last was that "
            f"of {document['data']['years'][-1]}."
        )


def _months(text: str) -> str:
    ends = ((own[0], own[-1]) for own in map(months, text.split(",")))
    return listed([" to ".join(calendar.month_name[m] for m in dict.fromkeys(e)) for e in ends])


def _rule(row: AuditRow) -> str:
    dropped = {"banding": row["releases_dropped"], "encounter": row["encounters_dropped"]}
    counts = " and ".join(f"{n:,} {noun}{'s' * (n > 1)}" for noun, n in dropped.items() if n)
    # What follows a semicolon is advice, which would also break the list.
    return row["description"].partition(";")[0] + f" ({counts})" * bool(counts)


def _model(document: FitDocument) -> Iterator[str]:
    structure, provenance = document["structure"], document["provenance"]
    settings: Row = provenance["model"] or {}
    yield (
        f"We fitted the {document['model']} model ({structure['source']}) in bandkit "
        f"{provenance['versions']['bandkit']}."
    )
    yield f"Its parameters were: {'; '.join(map(_parameter, structure['parameters']))}."
    links = grouped(structure["parameters"], _link)
    others = [
        f"{link} for {listed([p['name'] for p in own])}"
        for link, own in links.items()
        if link != "logit"
    ]
    yield f"The link was {', and '.join([*others, 'logit' + ' for the rest' * bool(others)])}."
    if any("|" in (own["formula"] or "") for own in structure["parameters"]):
        yield "Terms with a bar are normal random effects."
    if derived := [f"{own['name']} = {own['definition']}" for own in structure.get("derived", ())]:
        yield f"We derived {listed(derived)}."
    if given := list(_given(document)):
        yield f"We supplied {listed(given)}."
    yield from condition_sentences(document)
    if settings.get("extend"):
        yield f"{file_name(settings['extend'])} added data and priors that are not described here."
    unsaid = {k: v for k, v in settings.items() if k not in (*_DESCRIBED, *_DESCRIBED_TOO)}
    if further := _settings(unsaid):
        yield f"The model was further set by {further}."


def _parameter(row: ParameterRow) -> str:
    form = row["formula"] and f"with the formula {row['name']} ~ {row['formula']}"
    form = f"equal to {row['same_as']}" if row["same_as"] else form
    fixes = f"fixed by {listed(row['fixes'])}" * bool(row["fixes"])
    return ", ".join(filter(None, (f"{row['name']} ({row['meaning']})", form, fixes)))


def _link(row: ParameterRow) -> str:
    return "multinomial logit" if row["name"] in ("Psi", "tau", "pi") else row.get("link", "logit")


def _given(document: FitDocument) -> Iterator[str]:
    given: Row = document["provenance"].get("harvest") or {}
    rates = {row["parameter"] for row in document["estimates"]}
    if table := (document["provenance"]["model"] or {}).get("covariates"):
        yield f"covariates from {file_name(table)}"
    if given.get("reporting_rates"):
        yield f"reporting rates from {file_name(given['reporting_rates'])}"
    if given.get("crippling_loss") is not None and "kill_rate" in rates:
        yield "a crippling loss of {crippling_loss:g} (SE {crippling_loss_se:.3g})".format_map(
            given
        )
    if given.get("harvest") and "N_fall" in rates:
        factor = given["harvest_correction"]
        yield f"harvests from {file_name(given['harvest'])}" + f" times {factor:g}" * (factor != 1)


def _settings(values: Row) -> str:
    texts = {name.replace("_", "-"): cell_text(value) for name, value in values.items() if value}
    return listed([f"--{name} {text}" for name, text in texts.items()])


def _sampling(document: FitDocument) -> Iterator[str]:
    provenance, figures = document["provenance"], document["diagnostics"]
    if priors := provenance["priors"]:
        yield f"The priors were: {'; '.join(_priors(priors))}."
        yield "Those of coefficients and SDs are on the link's scale."
    if run := provenance.get("sampling"):
        sampler = "nutpie" if run["sampler"] == "nutpie" else "pymc"
        yield (
            f"We ran {run['chains']} chain{'s' * (run['chains'] > 1)} of {run['draws']:,} draws, "
            f"after {run['tune']:,} of warm-up, with the NUTS sampler of "
            f"{sampler.replace('pymc', 'PyMC')} {provenance['versions'][sampler]} "
            f"(seed {provenance['seed']})."
        )
        if run.get("rounds", 1) > 1:
            yield (
                f"Sampling took {run['rounds']} rounds. Each began from new starting points with a "
                "warm-up, and either added to the chains or replaced them."
            )
        if "thin" in run:
            yield (
                f"For groups that mixed slowly the chains were up to {run['thin']} times as long, "
                "and were thinned."
            )
    rhat = "undefined" if figures["max_rhat"] is None else f"{figures['max_rhat']:.3f}"
    yield (
        f"The fit {'converged' if figures['converged'] else 'DID NOT CONVERGE'}: the largest R-hat "
        f"was {rhat}, the least effective sample size was {figures['min_ess'] or 0:,.0f}, and "
        f"{figures['divergences']:,} of {figures['draws']:,} draws diverged."
    )
    yield "We give posterior means and central 95% credible intervals."


def _priors(priors: dict[str, str]) -> Iterator[str]:
    shared: dict[str, list[str]] = {}
    for name, labels in grouped(priors, lambda label: label.partition("[")[0]).items():
        kinds = grouped(labels, priors.__getitem__)
        if len(kinds) > _NAMED:
            families = " or ".join(dict.fromkeys(kind.partition("(")[0] for kind in kinds))
            shared.setdefault(f"a {families} of its own", []).append(f"each {name}")
            continue
        usual = max(kinds.values(), key=len)
        for kind, own in sorted(kinds.items(), key=lambda item: item[1] is usual):
            if own is usual and (len(kinds) == 1 or len(own) > 1):
                own = [name if len(kinds) == 1 else f"each other {name}"]
            shared.setdefault(kind, []).extend(own)
    return (f"{kind} for {listed(names)}" for kind, names in shared.items())


def _maximum(document: FitDocument) -> Iterator[str]:
    names = {row["parameter"] for row in document["estimates"] if ".sd" in row["parameter"]}
    ways = [
        "Random effects shared by birds were integrated out by Laplace's approximation."
        * any(not name.endswith(".sd.bird") for name in names),
        "Individual effects were integrated out by quadrature."
        * any(name.endswith(".sd.bird") for name in names),
    ]
    outcome = "converged" if document["diagnostics"]["converged"] else "DID NOT CONVERGE"
    deviance = cell_text(document["neg2loglik"], 2) or "undefined"
    yield (
        f"We maximised the likelihood from several starting points. The fit {outcome}, with "
        f"-2 log L of {deviance} and {document['n_parameters']} estimable parameters."
    )
    yield from filter(None, ways)
    profile = ", and profile intervals for correlations" * bool(document["checks"]["correlation"])
    yield f"We give 95% Wald intervals, made on the logit scale for probabilities{profile}."
    if any(row["parameter"] == "N" for row in document["estimates"]):
        yield "Those of N take the number of birds not caught to be log-normal."


def _checks(document: FitDocument) -> Iterator[str]:
    checks, rows = document["checks"], document["estimates"]
    if doubted := sum(not row["identifiable"] for row in rows):
        yield f"The data could not identify {doubted:,} of the {len(rows):,} estimates."
    if goodness := checks["goodness_of_fit"]:
        if goodness["c_hat"] is not None:
            yield "We tested the fit by Pearson's chi-square, with sparse cells pooled."
        yield goodness_sentence(document, goodness)
        if check := goodness["freeman_tukey"]:
            yield f"The posterior predictive p (Freeman-Tukey) was {check['p']:.3f}."
    if document["c_hat"]:
        yield f"SEs and intervals allow for a c-hat of {document['c_hat']:g}."
    if sensitivity := checks["prior_sensitivity"]:
        yield f"We refitted under three other covariance priors ({_DEANE})."
        yield sensitivity_sentence(sensitivity)
