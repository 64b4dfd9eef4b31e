"""A fit's HTML report, made from its JSON document alone."""

from bandkit.documents.fit import FitDocument
from bandkit.reports.blocks import page
from bandkit.reports.blocks.estimate_rows import labels_text
from bandkit.reports.blocks.page import Section
from bandkit.reports.fit.estimates import estimates_section, extension_section
from bandkit.reports.fit.goodness import goodness_section, marray_section
from bandkit.reports.fit.priors import correlation_section, priors_section
from bandkit.reports.fit.summary import (
    NOT_CONVERGED,
    estimate_sentences,
    fit_description,
    verdict_sentences,
)
from bandkit.reports.fit.text import headline_figures
from bandkit.reports.plots.maps import map_plot


def fit_page(document: FitDocument) -> page.Page:
    provenance = {**document["provenance"], "priors": None}  # they have their own section
    sections = [
        _summary(document),
        _data(document),
        marray_section(document),
        estimates_section(document),
        extension_section(document),
        _model(document),
        correlation_section(document),
        goodness_section(document),
        _diagnostics(document),
        priors_section(document),
        page.provenance_section({"provenance": provenance}),
    ]
    return page.Page(
        f"Survival by the {document['model']} model",
        sections,
        subtitle=fit_description(document),
        alarm="" if document["diagnostics"]["converged"] else NOT_CONVERGED,
    )


def _summary(document: FitDocument) -> Section:
    sentences = [*estimate_sentences(document), *verdict_sentences(document)]
    doubts = [page.heading("Reasons for doubt"), page.cautions(document["warnings"])]
    none = [page.paragraph("The fit converged, and raised no warning.")]
    return Section(
        "Summary",
        [
            *map(page.paragraph, sentences),
            page.note("Ranges in brackets are 95% intervals."),
            *(doubts if document["warnings"] else none),
        ],
    )


def _data(document: FitDocument) -> Section:
    data, places = document["data"], document["places"]
    about = {
        "Birds": f"{data['birds']:,.0f}, with {data['histories']:,} distinct histories",
        "Groups, by age at banding": "; ".join(map(labels_text, data["groups"])),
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
            page.audit_table(document["audit"], document["totals"]),
            page.folded("The selection, with its defaults", page.facts(flags)),
            map_plot(
                {name.capitalize(): points for name, points in places.items()},
                caption="Records with coordinates. A circle's area follows its number of birds.",
            ),
        ],
    )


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


def _diagnostics(document: FitDocument) -> Section:
    diagnostics = document["diagnostics"]
    modes = diagnostics["modes"]
    figures = {
        "converged": diagnostics["converged"],
        **headline_figures(document),
        "draws": diagnostics["draws"],
        "-2 log L of each mode": "; ".join(f"{mode:.2f}" for mode in modes if len(modes) > 1),
    }
    rule = {
        "bayes": "A fit has converged when every R-hat is under 1.01, every bulk and tail "
        "effective sample size (ESS) reaches 400, and under 0.1% of the draws diverged.",
        "mle": "A fit has converged when the likelihood has no slope left at the best of several "
        "starts. Confounded and boundary parameters do not count as estimable.",
    }
    return Section("Diagnostics", [page.facts(figures), page.note(rule[document["method"]])])
