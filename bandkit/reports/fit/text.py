"""A fit, for the terminal."""

from bandkit.documents.fit import FitDocument
from bandkit.files.serialising import printable
from bandkit.reports.blocks.estimate_rows import (
    figures_text,
    remark,
    rival_table,
    value_text,
    variables,
)
from bandkit.reports.blocks.terminal import table_text
from bandkit.reports.fit.summary import NOT_CONVERGED, fit_description, verdict_sentences


def fit_text(document: FitDocument) -> str:
    rows = document["estimates"] + document["coefficients"]
    names = variables(rows)
    body = [
        [
            row["parameter"],
            *(value_text(row["at"].get(name)) for name in names),
            *figures_text(row),
            (row["doubt"] or remark(row)) + ", forecast" * bool(row["doubt"] and "forecast" in row),
        ]
        for row in rows
    ]
    header = ["parameter", *names, "estimate", "se", "lower", "upper", "note"]
    title = f"{document['model']}: {fit_description(document)}"
    figures = ", ".join(f"{name} {text}" for name, text in headline_figures(document).items())
    lines = [figures, *verdict_sentences(document)]
    if not document["diagnostics"]["converged"]:
        lines.append(NOT_CONVERGED)
    tables = [table_text(header, body, title=title)]
    if (rivals := rival_table(document))[1]:
        tables.append(table_text(*rivals, title="The likelihood's modes"))
    return "\n".join(tables) + printable("\n".join(["", *lines, ""]))


def headline_figures(document: FitDocument) -> dict[str, str]:
    """Those that the fit's method has."""
    diagnostics, is_maximum = document["diagnostics"], document["method"] == "mle"
    figures = {
        "-2 log L": (document["neg2loglik"], ".2f"),
        "estimable parameters": (document["n_parameters"] if is_maximum else None, "d"),
        "AICc": (document["aicc"], ".2f"),
        "QAICc": (document["qaicc"], ".2f"),
        "largest R-hat": (diagnostics["max_rhat"], ".3f"),
        "least ESS": (diagnostics["min_ess"], ",.0f"),
        "divergences": (diagnostics["divergences"], "d"),
    }
    return {name: f"{value:{form}}" for name, (value, form) in figures.items() if value is not None}
