"""A power analysis's tables, for the terminal, CSV and the report alike."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bandkit.checks.sensitivity.correlation import BINS, CANNOT_TELL
from bandkit.documents.simulation import PowerDocument
from bandkit.models import MODELS
from bandkit.reports.blocks.estimate_rows import Row, label, labelled_csv, labels
from bandkit.reports.blocks.terminal import table_text
from bandkit.reports.results.simulation_text import COUNTS

_FIGURES = {
    "truth": "Truth",
    "median": "Median",
    "bias": "Bias",
    "rmse": "RMSE",
    "se": "SE",
    "cv": "CV",
    "coverage": "Coverage",
    "coverage_mcse": "±",
    "power": "Power",
}
_FURTHER = (
    "bias_mcse",
    "power_mcse",
    "replicates",
    "not_converged",
    "not_converged_share",
    "not_identifiable",
    "birds_per_year",
)


class TitledTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Any]]
    digits: int = 4


def power_csv(document: PowerDocument) -> str:
    rows = [{**row, **(row.get("rho_bins") or {})} for row in document["rows"]]
    figures = [key for key in (*_FIGURES, *_FURTHER, *BINS) if any(key in row for row in rows)]
    return labelled_csv(rows, ("scenario", "fit"), figures)


def power_text(document: PowerDocument) -> str:
    tables = [data_table(document)]
    tables += [estimates_table(fit, of_fit(document["classes"], fit)) for fit in document["fits"]]
    tables += [rho_table(document), needed_table(document)]
    if document["method"] == "expected":
        tables += gain_tables(document)
    return "\n".join(
        table_text(own.header, own.rows, title=own.title, digits=own.digits)
        for own in tables
        if own.rows
    )


def of_fit(rows: Sequence[Row], fit: Row) -> list[Row]:
    return [row for row in rows if (row["scenario"], row["fit"]) == (fit["scenario"], fit["fit"])]


def class_label(row: Row) -> str:
    return label(row) + (f", {row['years']} years" if row.get("years") else "")


def is_doubtful(row: Row) -> bool:
    """Not identifiable in most replicates."""
    return bool(2 * row["not_identifiable"] > row["replicates"])


def is_p_for_p_star(row: Row, fit: Row) -> bool:
    """Whether a fit without secondary occasions has its p held against the true p*."""
    return row["parameter"] == "p_star" and not MODELS[fit["model"]].uses_secondaries


def _note(row: Row, fit: Row) -> str | None:
    if is_p_for_p_star(row, fit):
        return "its p, which holds availability too"
    return "not identifiable" if is_doubtful(row) else None


def estimates_table(fit: Row, rows: Sequence[Row]) -> TitledTable:
    used = [key for key in _FIGURES if any(row.get(key) is not None for row in rows)]
    state = f"{fit['replicates']} replicates, {fit['not_converged']} not converged"
    if not fit["replicates"]:
        state = "expected counts" + ", not converged" * fit["not_converged"]
    notes = [_note(row, fit) for row in rows]
    return TitledTable(
        f"Scenario {fit['scenario']}, fit {fit['fit']}: {state}",
        ["Parameter", *(_FIGURES[key] for key in used), *["Note"] * any(notes)],
        [
            [class_label(row), *map(row.get, used), *[note] * any(notes)]
            for row, note in zip(rows, notes, strict=True)
        ],
    )


def data_table(document: PowerDocument) -> TitledTable:
    groups = [(own["name"], group) for own in document["scenarios"] for group in own["groups"]]
    used = [name for name in COUNTS if any(group["mean"][name] for _, group in groups)]

    def count(group: Row, name: str) -> str:
        spread = f" ({group['sd'][name]:,.0f})" if group["sd"][name] else ""
        return f"{group['mean'][name]:,.0f}{spread}"

    return TitledTable(
        "Expected counts" if document["method"] == "expected" else "Counts per data set: mean (SD)",
        ["Scenario", "Group", *(COUNTS[name] for name in used)],
        [[name, labels(g["labels"]), *(count(g, key) for key in used)] for name, g in groups],
    )


def rho_table(document: PowerDocument) -> TitledTable:
    return TitledTable(
        "rho: the share of fits that cannot tell, and the mean posterior mass in each bin",
        ["Scenario", "Fit", "Class", "Truth", "Median", CANNOT_TELL, *BINS],
        [
            [
                *(row["scenario"], row["fit"], labels(row["at"]), row["truth"], row["median"]),
                (row["conclusions"] or {}).get(CANNOT_TELL, 0.0),
                *map(bins.get, BINS),
            ]
            for row in document["rows"]
            if (bins := row.get("rho_bins"))
        ],
        digits=3,
    )


def needed_table(document: PowerDocument) -> TitledTable:
    now = {s["name"]: sum(g["birds_per_year"] for g in s["groups"]) for s in document["scenarios"]}

    def birds(number: float | None) -> str:
        return "out of reach" if number is None else f"{number:,.0f}"

    return TitledTable(
        f"Birds to band a year for a CV of {document.get('target_cv')}, all groups together in "
        "their present shares",
        ["Scenario", "Fit", "Parameter", "Birds now", "CV now", "Birds needed", "For every year"],
        [
            [
                *(row["scenario"], row["fit"], class_label(row), birds(now[row["scenario"]])),
                *(row["cv"], birds(row["birds_per_year"])),
                birds(row["birds_per_year_every_year"]) if row["years"] else None,
            ]
            for row in document["classes"]
            if "birds_per_year" in row and row["cv"] is not None
        ],
    )


def gain_tables(document: PowerDocument) -> Iterator[TitledTable]:
    """A table for each change of fit, and for each fit one for the changes of scenario."""
    grids: dict[str, dict[str, dict[str, float]]] = {}
    for row in document["gains"]:
        other = row["against"]
        title = f"Fall in CV from fit {other['fit']} to {row['fit']}, by scenario"
        if other["fit"] == row["fit"]:
            title = f"Fall in CV from scenario {other['scenario']}, for fit {row['fit']}"
        grids.setdefault(title, {}).setdefault(label(row), {})[row["scenario"]] = row["gain"]
    for title, grid in grids.items():
        names = list(dict.fromkeys(name for gains in grid.values() for name in gains))
        rows = [[name, *map(gains.get, names)] for name, gains in grid.items()]
        yield TitledTable(title, ["Parameter", *names], rows)
