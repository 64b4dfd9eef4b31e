"""A fit's HTML report, made from its JSON document alone."""

import re

from bandkit.documents.fit import FitDocument
from bandkit.errors import first_few
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import labels_text
from bandkit.reports.blocks.page import Section
from bandkit.reports.blocks.subject import listed, subtitle
from bandkit.reports.fit.curves import covariate_table
from bandkit.reports.fit.diagnostics import diagnostics_section
from bandkit.reports.fit.estimates import estimates_section, extension_section
from bandkit.reports.fit.goodness import goodness_section, marray_section
from bandkit.reports.fit.methods import methods_section
from bandkit.reports.fit.priors import correlation_section, priors_section
from bandkit.reports.fit.summary import (
    NOT_CONVERGED,
    condition_sentences,
    estimate_sentences,
    fit_description,
    fit_subject,
    verdict_sentences,
)
from bandkit.reports.plots.maps import map_plot

_MOST_NAMED = 12


def fit_page(document: FitDocument) -> page.Page:
    provenance = {**document["provenance"], "priors": None}  # they have their own section
    sections = [
        _summary(document),
        estimates_section(document),
        extension_section(document),
        correlation_section(document),
        methods_section(document),
        _data(document),
        marray_section(document),
        _model(document),
        goodness_section(document),
        diagnostics_section(document),
        priors_section(document),
        page.provenance_section({"provenance": provenance}),
    ]
    return page.Page(
        fit_subject(document).title("survival", document["data"]["years"]),
        sections,
        subtitle=subtitle(f"The {document['model']} model: {fit_description(document)}", document),
        alarm="" if document["diagnostics"]["converged"] else NOT_CONVERGED,
    )


def _summary(document: FitDocument) -> Section:
    sentences = [
        *estimate_sentences(document),
        *condition_sentences(document),
        *verdict_sentences(document),
    ]
    has_intervals = any(re.search(r"\(\S+ to \S+\)", own) for own in sentences)
    doubts = [page.heading("Reasons for doubt"), page.cautions(document["warnings"])]
    none = [page.paragraph("The fit converged, and raised no warning.")]
    return Section(
        "Summary",
        [
            *map(page.paragraph, sentences),
            page.note("Ranges in brackets are 95% intervals." * has_intervals),
            *(doubts if document["warnings"] else none),
        ],
    )


def _data(document: FitDocument) -> Section:
    data, places = document["data"], document["places"]
    regions = data.get("regions", {})
    about = {
        "Birds": f"{data['birds']:,.0f}, with {data['histories']:,} distinct histories",
        "Groups, by age at banding": _groups(document),
        "Banded in": "; ".join(
            f"{place or 'unrecorded'}: {n:,.0f}" for place, n in regions.items()
        ),
        "Secondary occasions": max(data["secondaries"]) > 1 and sorted({*data["secondaries"]}),
        "States": data["states"],
        "Recovery areas": data["areas"],
    }
    selection = document["provenance"]["selection"] or {}
    flags = {f"--{name.replace('_', '-')}": value for name, value in selection.items()}
    return Section(
        "Data",
        [
            page.facts({name: value or None for name, value in about.items()}),
            covariate_table(document),
            page.audit_table(document["audit"], document["totals"]),
            page.folded("The selection, with its defaults", page.facts(flags)),
            map_plot(
                {name.capitalize(): points for name, points in places.items()},
                caption="Records with coordinates. A circle's area follows its number of birds.",
            ),
        ],
    )


def _groups(document: FitDocument) -> str:
    """Each by name, or if they are many, the values of each label."""
    groups = document["data"]["groups"]
    if len(groups) <= _MOST_NAMED:
        return "; ".join(map(labels_text, groups))
    levels = {name: dict.fromkeys(str(own[name]) for own in groups) for name in groups[0]}
    labels = (f"{name} ({first_few([*own], _MOST_NAMED)})" for name, own in levels.items())
    return f"{len(groups):,}, by {listed(list(labels))}"


def _model(document: FitDocument) -> Section:
    structure = document["structure"]
    rows = [
        [
            own["name"],
            own["meaning"],
            f"the same as {own['same_as']}" if own["same_as"] else own["formula"],
            "; ".join(own["fixes"]),
        ]
        for own in structure["parameters"]
    ]
    rows += [
        [own["name"], own["meaning"], f"= {own['definition']}", ""]
        for own in structure.get("derived", ())
    ]
    given = [[*row.values()] for row in structure.get("outside", ())]
    outside = page.table(
        ["Parameter", "Year", "Value", "SE"], ([n, str(y or "all"), *x] for n, y, *x in given)
    )
    borders = [
        page.folded(
            f"Neighbours of each {label}", page.facts({k: v or "none" for k, v in own.items()})
        )
        for label, own in structure.get("neighbours", {}).items()
    ]
    shown = 4 if any(row[3] for row in rows) else 3
    header = ["Parameter", "Meaning", "Formula", "Fixed"]
    return Section(
        "Model",
        [
            page.paragraph(f"The {document['model']} model ({structure['source']}) assumes that:"),
            page.bullets(structure["assumptions"]),
            page.table(header[:shown], (row[:shown] for row in rows)),
            page.folded("Rates given from outside", outside) if given else page.NOTHING,
            *borders,
        ],
    )
