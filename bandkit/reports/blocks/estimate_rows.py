"""Reading a document's rows of estimates: their names, classes, years and doubts."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import starmap
from typing import Any, TypeVar

from bandkit.documents.fit import FitDocument
from bandkit.files.serialising import csv_text

Row = Mapping[str, Any]
"""Any row of a document, for code that takes its keys by name."""
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

INCOMPLETE = "incomplete data"

_MOST_DECIMALS, _LONGEST_TITLE = 20, 32
_CLASSES = ("age", "young", "direct", "cohort", "secondary", "state", "to", "area", "mixture")
_DERIVED = {
    "p_star": "capture at least once in an occasion",
    "harvest_rate": "shot and retrieved: f over the reporting rate",
    "kill_rate": "shot, whether or not retrieved",
    "natural_mortality": "death from causes other than those counted as harvest",
    "hunting_share": "the share of all deaths that hunting makes up",
    "pi": "the share of birds in a hidden class, at banding",
    "S_overall": "survival from the first interval to the end of the last",
    "N": "birds present on the occasion",
    "N_fall": "birds alive in August: the harvest over the harvest rate",
    "N_spring": "birds alive in the February before: N_fall over summer survival",
}
HEADLINES = {
    "S": "annual survival",
    "Phi": "apparent annual survival",
    "S_overall": "survival over the whole study",
    "f": "recovery rate",
    "r": "share of deaths reported",
    "harvest_rate": "harvest rate",
    "kill_rate": "kill rate",
    "S_winter": "survival from August to February",
    "S_summer": "survival from February to August",
    "pi": "share of birds at banding",
    "N": "number of birds present",
    "N_fall": "fall abundance",
}
_DOUBTS = {"confounded": "not identifiable: confounded", "boundary": "not identifiable: boundary"}


def grouped(rows: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def meanings(document: FitDocument) -> dict[str, str]:
    """Of each rate or number of birds that a fit may report."""
    structure = document["structure"]
    rates = (*structure["parameters"], *structure.get("derived", ()))
    return _DERIVED | {own["name"]: own["meaning"] for own in rates}


def headline(name: str, document: FitDocument) -> str:
    """A few words for one of the main estimates; for the others, none."""
    meaning = meanings(document).get(name, "")
    if name == "S" and "annual" not in meaning:  # a known-fate interval may be a week
        return re.split("[:,]| in ", meaning)[0]
    if name == "S" and not document["data"]["summaries"]:
        name = "Phi"  # without recoveries, emigration looks like death
    return HEADLINES.get(name, "")


def axis_title(name: str, document: FitDocument) -> str:
    words = headline(name, document) or re.split("[:,]", meanings(document).get(name, ""))[0]
    return words[0].upper() + words[1:] if 0 < len(words) <= _LONGEST_TITLE else name


def scale_of(document: FitDocument) -> str:
    """Words for the scale of coefficients and random effects."""
    links = {own.get("link", "logit") for own in document["structure"]["parameters"]}
    return "the logit scale" + ", or the log scale for hazards" * ("log" in links)


def class_of(row: Row, document: FitDocument) -> dict[str, Any]:
    """A row's labels, without those that only follow the year."""
    known = (*_CLASSES, *document["data"]["groups"][0])
    return {name: value for name, value in row["at"].items() if name in known}


def years_of(row: Row) -> list[int]:
    """Empty for a row that holds in every year, or sums over some."""
    if row["parameter"] in ("hunting_share", "S_overall"):
        return []
    return [row["at"]["time"]] if "time" in row["at"] else row.get("years", [])


def label(row: Row) -> str:
    """Such as `S[age=young]`."""
    return f"{row['parameter']}[{labels(row['at'])}]" if row["at"] else row["parameter"]


def labels(at: Row) -> str:
    return ",".join(f"{name}={value}" for name, value in at.items())


def labelled_csv(rows: Sequence[Row], leading: Sequence[str], figures: Sequence[str]) -> str:
    """With a column for each variable in the rows' `at`."""
    variables = list(dict.fromkeys(name for row in rows for name in row["at"]))
    first = [*leading, "parameter"]
    return csv_text(
        [*first, *variables, *figures],
        (
            [*map(row.get, first), *map(row["at"].get, variables), *map(row.get, figures)]
            for row in rows
        ),
    )


def labels_text(labels: Mapping[str, Any]) -> str:
    """Such as "young, sex F, 1999"."""
    return ", ".join(starmap(_label_text, labels.items()))


def _label_text(name: str, value: Any) -> str:
    if name in ("young", "direct") and value in (0, 1):
        return name if value else f"not {name}"
    return value_text(value) if name in ("age", "time") else f"{name} {value_text(value)}"


def value_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else "" if value is None else str(value)


def row_name(row: Row) -> str:
    return f"{row['parameter']} ({labels_text(row['at'])})" if row["at"] else row["parameter"]


def remark(row: Row) -> str:
    if row["identifiable"] and row.get("incomplete"):
        return INCOMPLETE
    if row["identifiable"]:
        return "forecast" if row.get("forecast") else "fixed" if row.get("fixed") else ""
    return _DOUBTS.get(row.get("doubt", ""), "not identifiable")


def variables(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row["at"]))


def decimals(size: float | None, least: int) -> int:
    """Enough decimals to show two significant digits of `size`."""
    if not size or not math.isfinite(size):
        return least
    return min(max(least, 1 - math.floor(math.log10(abs(size)))), _MOST_DECIMALS)


def figures_text(row: Row) -> list[str]:
    """The estimate, SE and interval, with as many decimals as the SE needs."""
    is_large = (row["se"] or 0) >= 10 or row["parameter"] == "N"
    digits = decimals(row["se"], 0 if is_large else 4)
    figures = (row[name] for name in ("estimate", "se", "lower", "upper"))
    return ["" if x is None or math.isnan(x) else f"{x:z.{digits}f}" for x in figures]


def rival_table(document: FitDocument) -> tuple[list[str], list[list[Any]]]:
    """A column for each mode that is near the best, and a row for each estimate that differs."""
    rivals = document["diagnostics"].get("rivals", [])
    header = ["estimate", *(f"-2 log L {rival['neg2loglik']:.2f}" for rival in rivals)]
    rows = zip(*(rival["estimates"] for rival in rivals), strict=True)
    return header, [[label(own[0]), *(row["estimate"] for row in own)] for own in rows]


def with_interval(value: float | None, spread: Row, digits: int = 3) -> str:
    """Such as "0.612 (0.550 to 0.670)", where `spread` has a `lower` and an `upper`."""
    if value is None:
        return ""
    if spread["lower"] is None or spread["upper"] is None:
        return f"{value:z.{digits}f}"
    digits = decimals(spread["upper"] - spread["lower"], digits)
    return f"{value:z.{digits}f} ({spread['lower']:z.{digits}f} to {spread['upper']:z.{digits}f})"


def p_text(p: float | None) -> str:
    return "" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"
