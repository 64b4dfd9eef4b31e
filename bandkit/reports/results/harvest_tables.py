"""A harvest document as CSV files and as terminal tables."""

from collections.abc import Sequence
from typing import Any, Literal

from bandkit.documents.harvest import HarvestDocument
from bandkit.files.serialising import csv_text
from bandkit.reports.blocks.estimate_rows import Row
from bandkit.reports.blocks.marks import marks_of, marks_text
from bandkit.reports.blocks.terminal import table_text

RATES_FILE = "rates.csv"
_SHARES_SHOWN = 0.01
_COUNTS = ("harvest", "harvest_se", "lincoln", "lincoln_se")


def flat(rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    """A header and cells, with a column for each label."""
    merged = [{**row.get("labels", {}), **row} for row in rows]
    header = [name for name in merged[0] if name != "labels"]
    return header, [[row[name] for name in header] for row in merged]


def csv_files(document: HarvestDocument) -> dict[str, str]:
    tables: dict[str, Sequence[Row]] = {
        RATES_FILE: [*document["rows"], *document["pooled"]],
        "vulnerability.csv": document["vulnerability"],
        "distribution.csv": document["distribution"],
        "derivation.csv": document["derivation"],
        "reward_bands.csv": document["reward_bands"],
    }
    return {name: csv_text(*flat(rows)) for name, rows in tables.items() if rows}


def harvest_text(document: HarvestDocument) -> str:
    def larger(name: Literal["distribution", "derivation"]) -> list[Row]:
        return [row for row in document[name] if (row["share"] or 0) >= _SHARES_SHOWN]

    weights = "weighted by 1 / reporting rate" if document["shares_weighted"] else "unweighted"
    note = f"{weights}; shares under {_SHARES_SHOWN:.0%} are left to --format json and --out"
    tables: dict[str, Sequence[Row]] = {
        "Direct recoveries": [*document["rows"], *document["pooled"]],
        "Vulnerability: the direct recovery rate of young over adults": document["vulnerability"],
        "Reporting rates from reward and control bands": [
            {**row, "year": row["year"] or "all"} for row in document["reward_bands"]
        ],
        f"Harvest distribution ({note})": larger("distribution"),
        f"Harvest derivation ({note})": larger("derivation"),
    }
    texts = [table_text(*shown_columns(rows), title=name) for name, rows in tables.items() if rows]
    return "\n".join(filter(None, [*texts, marks_text(marks_of(document), "")]))


def shown_columns(rows: Sequence[Row]) -> tuple[list[str], list[list[Any]]]:
    """For reading: no figure that is undefined throughout, and birds in whole numbers."""
    header, cells = flat(rows)
    columns = dict(zip(header, zip(*cells, strict=True), strict=True))
    shown = [
        [
            "SE" if name.endswith("_se") else name.replace("_", " "),
            *(f"{v:,.0f}" if name in _COUNTS and v is not None else v for v in values),
        ]
        for name, values in columns.items()
        if set(columns[name.removesuffix("_se")]) != {None}
    ]
    heads, *body = map(list, zip(*shown, strict=True))
    return heads, body
