"""A fit, for the terminal."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean

from bandkit.documents.common import EstimateRow
from bandkit.documents.fit import FitDocument
from bandkit.files.serialising import printable
from bandkit.reports.blocks.estimate_rows import (
    class_of,
    decimals,
    figures_text,
    grouped,
    labels_text,
    remark,
    rival_table,
    value_text,
    variables,
    years_of,
)
from bandkit.reports.blocks.terminal import table_text
from bandkit.reports.fit.summary import (
    NOT_CONVERGED,
    condition_sentences,
    fit_description,
    verdict_sentences,
)

_LONG, _MOST_ROWS, _MOST_CLASSES = 40, 24, 4


def fit_text(document: FitDocument, *, brief: bool = False) -> str:
    """With `brief`, a long fit shows only its means and the other rows that there is room for."""
    rows = document["estimates"] + document["coefficients"]
    shown, rest = _divided(rows) if brief and len(rows) > _LONG else (rows, [])
    tables = [_estimates(shown)] * bool(shown)
    told = {row["parameter"] for row in shown if "forecast" not in row}
    told |= {row["parameter"] for row in document["coefficients"]}  # whose range means nothing
    untold = (own for own in rest if not told & _name_and_mean(own[0]["parameter"]))
    if ranges := [line for own in untold for line in _ranges(own, document)]:
        header = ["parameter", "class", "rows", "mean", "lowest", "highest", "left out"]
        title = "The other estimates: plain means over years, and ranges that are not intervals"
        tables.append(table_text(header, ranges, title=title))
    if (rivals := rival_table(document))[1]:
        tables.append(table_text(*rivals, title="The likelihood's modes"))
    figures = ", ".join(f"{name} {text}" for name, text in headline_figures(document).items())
    lines = [figures, *condition_sentences(document), *verdict_sentences(document)]
    if not document["diagnostics"]["converged"]:
        lines.append(NOT_CONVERGED)
    if rest:
        more = len(rows) - len(shown)
        lines.append(f"{more:,} more rows are in the result folder's report and result.json.")
    title = printable(f"{document['model']}: {fit_description(document)}\n")
    return title + "\n".join(tables) + printable("\n".join(["", *lines, ""]))


def _divided(rows: list[EstimateRow]) -> tuple[list[EstimateRow], list[list[EstimateRow]]]:
    """The rows to print, and each other parameter's. Means have the first claim on the room."""
    kinds = grouped(rows, lambda row: (row["parameter"], "forecast" in row))
    steady = [key for key, own in kinds.items() if key[1] or not any(map(years_of, own))]
    kept, room = set(), _MOST_ROWS
    for key in sorted(steady, key=lambda k: (not k[0].endswith(".mean"), k[1], len(kinds[k]))):
        if len(kinds[key]) <= room:
            kept.add(key)
            room -= len(kinds[key])
    shown = [row for key, own in kinds.items() if key in kept for row in own]
    return shown, [own for key, own in kinds.items() if key not in kept]


def _name_and_mean(name: str) -> set[str]:
    return {name, f"{name.partition('.')[0]}.mean"}


def _estimates(rows: list[EstimateRow]) -> str:
    names = variables(rows)
    body = (
        [
            row["parameter"],
            *(value_text(row["at"].get(name)) for name in names),
            *figures_text(row),
            (row["doubt"] or remark(row)) + ", forecast" * bool(row["doubt"] and "forecast" in row),
        ]
        for row in rows
    )
    return table_text(["parameter", *names, "estimate", "se", "lower", "upper", "note"], body)


def _ranges(rows: list[EstimateRow], document: FitDocument) -> Iterator[list[object]]:
    """A line for each class of one parameter or, if there are many, for each age."""
    classes = grouped(rows, lambda row: labels_text(class_of(row, document)))
    is_yearly = all(map(years_of, rows)) and len(classes) <= _MOST_CLASSES
    if not is_yearly:
        classes = grouped(rows, lambda row: str(row["at"].get("age", "")))
    name = rows[0]["parameter"] + " forecast" * ("forecast" in rows[0])
    for label, own in classes.items():
        yield [name, label or "all", len(own), *_range(own, is_yearly)]


def _range(rows: list[EstimateRow], with_mean: bool) -> list[str]:
    """A mean across classes, such as regions, would describe no bird."""
    reasons = [remark(row).partition(":")[0].replace("forecast", "") for row in rows]
    sound = [row for row, reason in zip(rows, reasons, strict=True) if not reason]
    left_out = ", ".join(f"{n} {reason}" for reason, n in Counter(filter(None, reasons)).items())
    if not sound:
        return ["", "", "", left_out]
    values = [row["estimate"] for row in sound]
    digits = decimals(max(map(abs, values)), 4 * (max(values) < 100))
    mean = (
        f"{fmean(values, [len(years_of(row)) for row in sound]):z.{digits}f}" if with_mean else ""
    )
    return [mean, f"{min(values):z.{digits}f}", f"{max(values):z.{digits}f}", left_out]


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
