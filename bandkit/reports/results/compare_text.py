"""A comparison of fits as tables, for the terminal, CSV and the report."""

from statistics import median
from typing import Any, Final

from bandkit.documents.compare import CompareDocument
from bandkit.files.serialising import csv_text
from bandkit.reports.blocks.estimate_rows import Row, grouped, remark, value_text, variables
from bandkit.reports.blocks.terminal import table_text

HeaderAndRows = tuple[list[str], list[list[Any]]]

CRITERIA = {"aicc": "AICc", "qaicc": "QAICc", "looic": "LOOIC"}
_FIGURES: Final = ("estimate", "se", "lower", "upper")


def compare_text(document: CompareDocument) -> str:
    if not document["criterion"]:
        by_cell = table_text(*side_by_side_table(document), title="Shared parameters")
        return by_cell + "\n" + table_text(*precision_table(document), title="Precision")
    title = f"Ranked by {criterion_text(document)}"
    averaged = table_text(*_averaged_table(document), title="Model-averaged estimates")
    return table_text(*ranking_table(document), title=title, digits=3) + "\n" + averaged


def compare_csv(document: CompareDocument, *, averaged: bool = False) -> str:
    if averaged:
        return csv_text(*_averaged_table(document))
    return csv_text(*(ranking_table if document["criterion"] else side_by_side_table)(document))


def criterion_text(document: CompareDocument) -> str:
    allowance = f" with a c-hat of {document['c_hat']:g}" * (document["c_hat"] != 1)
    return CRITERIA[str(document["criterion"])] + allowance


def ranking_table(document: CompareDocument) -> HeaderAndRows:
    fits = {fit["name"]: fit for fit in document["fits"]}
    columns = ["n_parameters", "neg2loglik"]
    if document["criterion"] == "looic":
        columns = ["delta_se", "p_loo", "max_pareto_k"]
    keys = ["name", "model", "value", "delta", "weight", *columns]
    rows = [[{**fits[row["name"]], **row}[key] for key in keys] for row in document["ranking"]]
    return ["fit", "model", str(document["criterion"]), *keys[3:]], rows


def side_by_side_table(document: CompareDocument) -> HeaderAndRows:
    cells = document["side_by_side"]
    names = variables(cells)
    rows = [
        [
            *_labels(cell, names),
            fit["name"],
            *(fit[key] for key in _FIGURES),
            fit["cv"],
            remark(fit),
        ]
        for cell in cells
        for fit in cell["fits"]
    ]
    return ["parameter", *names, "fit", *_FIGURES, "cv", "note"], rows


def precision_table(document: CompareDocument) -> HeaderAndRows:
    """Each fit's median CV of each parameter, over the cells in which all have one."""
    known = [cell for cell in document["side_by_side"] if all(fit["cv"] for fit in cell["fits"])]
    rows = []
    for parameter, cells in grouped(known, lambda cell: cell["parameter"]).items():
        by_fit = grouped((fit for cell in cells for fit in cell["fits"]), lambda fit: fit["name"])
        rows += [
            [parameter, name, len(own), median(fit["cv"] or 0 for fit in own)]
            for name, own in by_fit.items()
        ]
    return ["parameter", "fit", "cells", "median_cv"], rows


def _averaged_table(document: CompareDocument) -> HeaderAndRows:
    cells = document["averaged"]
    names = variables(cells)
    rows = [
        [*_labels(cell, names), *(cell[key] for key in _FIGURES), remark(cell)] for cell in cells
    ]
    return ["parameter", *names, *_FIGURES, "note"], rows


def _labels(cell: Row, names: list[str]) -> list[str]:
    return [cell["parameter"], *(value_text(cell["at"].get(name)) for name in names)]
