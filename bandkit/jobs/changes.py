"""A result's main figures, and which of them moved since the result before it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from bandkit.documents.jobs import Change, Changes
from bandkit.jobs.receipts import Estimates
from bandkit.reports.blocks.estimate_rows import label as cell_label

MAX_LISTED = 200
_ROUNDING = 1e-9

Row = Mapping[str, Any]
Labelled = tuple[str, Row, float | None, float | None]
"""Name, labels, value and SE."""


def main_estimates(command: str, document: Row) -> Estimates:
    def label(name: str, at: Row) -> str:
        known = {key: value for key, value in at.items() if value is not None}
        return cell_label({"parameter": name, "at": known})

    return {
        label(name, at): (value, se)
        for name, at, value, se in _figures(command, document)
        if value is not None
    }


def changes_between(before: Estimates, after: Estimates) -> Changes:
    """Counts, and the changes themselves: moves by size in SEs, then new and dropped figures."""
    rows: list[Change] = []
    for label in {**after, **before}:
        (old, old_se), (new, new_se) = (one.get(label, (None, None)) for one in (before, after))
        row: Change = {"label": label, "before": old, "after": new, "in_ses": None}
        if old is None or new is None:
            rows.append(row)
        elif not math.isclose(old, new, rel_tol=_ROUNDING, abs_tol=_ROUNDING**1.5):
            se = old_se or new_se
            rows.append({**row, "in_ses": (new - old) / se if se else None})
    added, dropped = len(after.keys() - before.keys()), len(before.keys() - after.keys())
    rows.sort(key=_prominence)
    moved = len(rows) - added - dropped
    return {"moved": moved, "added": added, "dropped": dropped, "estimates": rows[:MAX_LISTED]}


def _prominence(row: Change) -> tuple[bool, float]:
    return row["before"] is None or row["after"] is None, -abs(row["in_ses"] or 0)


def _figures(command: str, document: Row) -> Iterator[Labelled]:
    if command == "fit":
        for row in document["estimates"]:
            yield row["parameter"], row["at"], row["estimate"], row["se"]
    elif command == "harvest":
        for row in document["rows"]:
            at = {**row["labels"], "year": row["year"]}
            for name in ("recovery_rate", "harvest_rate", "kill_rate", "lincoln"):
                yield name, at, row[name], row[f"{name}_se"]
    elif command == "compare":
        for row in document["ranking"]:
            yield "weight", {"fit": row["name"]}, row["weight"], None
    elif command == "power":
        for row in document["rows"]:
            at = {"scenario": row["scenario"], "fit": row["fit"], **row["at"]}
            for name in ("bias", "rmse", "coverage"):
                yield f"{name} of {row['parameter']}", at, row[name], None
    elif command == "histories":
        yield "birds", {}, document["birds"], None
        yield "distinct histories", {}, len(document["histories"]), None
    elif "release_years" in document:
        yield from _marray_figures(document)
    else:
        for group in document["groups"]:
            for row in group["releases"]:
                at = {"class": row["age"], "year": row["year"], "state": row["state"]}
                for name in ("released", "never"):
                    yield name, {**group["labels"], **at}, row[name], None


def _marray_figures(document: Row) -> Iterator[Labelled]:
    for group in document["groups"]:
        for name, value in group["summary"].items():
            yield name, group["labels"], value, None
        cohorts = zip(
            document["release_years"], group["released"], group["recoveries"], strict=True
        )
        for year, released, recoveries in cohorts:
            at = {**group["labels"], "year": year}
            yield "released", at, released, None
            for season, birds in zip(document["recovery_years"], recoveries, strict=True):
                if season >= year:
                    yield "recovered", {**at, "season": season}, birds, None
