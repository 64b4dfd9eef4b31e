"""A fit's draws as an xarray Dataset, with dimensions such as age and time."""

from collections import defaultdict
from typing import Any

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.fit import FitDocument
from bandkit.errors import UsageError
from bandkit.inference.predictors.grids import dimension
from bandkit.inference.spec.ages import AGE_CLASSES, ages_in
from bandkit.reports.blocks.estimate_rows import class_of, labels, years_of


def require_draws(document: FitDocument) -> None:
    if document["method"] != "bayes":
        raise UsageError("A fit by maximum likelihood has no draws. Use method='bayes'.")


def labelled_draws(document: FitDocument, draws: Vector) -> Any:
    """`draws` has a column for each of the document's estimates, then its coefficients."""
    import xarray

    rows, added = document["estimates"] + document["coefficients"], document.get("extension", ())
    yearly = {row["parameter"] for row in rows if years_of(row) and "forecast" not in row}
    named: dict[str, list[tuple[tuple, int]]] = defaultdict(list)
    for column, row in enumerate(rows):
        name, at = row["parameter"], row["at"]
        is_rate = column < len(document["estimates"]) and name not in added and "." not in name
        at = class_of(row, document) if is_rate else at
        if is_rate and at.get("age") in AGE_CLASSES and document["structure"]["age_classes"] > 1:
            at.pop("young", None)  # its age says as much
        pairs = [(_dimension(name, *pair, name in added), pair[1]) for pair in at.items()]
        name += ".forecast" * ("forecast" in row and name not in yearly)
        years = [[("time", year)] for year in years_of(row) if is_rate] or [[]]
        named[name] += [((*pairs, *year), column) for year in years]
    entries = {name: _as_array(name, own, rows) for name, own in named.items()}
    levels: dict[str, dict[Any, None]] = defaultdict(dict)
    for dim, value in (pair for own in entries.values() for at in own for pair in at):
        levels[dim][value] = None
    coords = {dim: _in_order(dim, list(own)) for dim, own in levels.items()}
    variables = {}
    for name, own in entries.items():
        dims = [dim for dim, _ in next(iter(own))]
        array: Any = np.full((*draws.shape[:2], *(len(coords[dim]) for dim in dims)), np.nan)
        for place, column in own.items():
            array[:, :, *(coords[dim].index(value) for dim, value in place)] = draws[..., column]
        variables[name] = (("chain", "draw", *dims), array)
    steps = {"chain": range(draws.shape[0]), "draw": range(draws.shape[1])}
    return xarray.Dataset(variables, steps | coords)


def _dimension(name: str, variable: str, value: Any, is_added: bool) -> str:
    if is_added:
        return f"{name}_{variable}" if variable.startswith("index_") else variable
    return dimension(name, variable, value)


def _as_array(name: str, entries: list[tuple[tuple, int]], rows: list[Any]) -> dict[tuple, int]:
    """Rows that go by different labels, as the SDs of two random terms do, lie along one axis."""
    is_regular = len({tuple(dim for dim, _ in at) for at, _ in entries}) == 1
    if is_regular and len(dict(entries)) == len(entries):
        return dict(entries)
    return {((f"{name}_cell", labels(rows[column]["at"])),): column for _, column in entries}


def _in_order(dim: str, values: list[Any]) -> list[Any]:
    if not any(isinstance(value, str) for value in values):
        return sorted(values)
    is_age = dim == "age" and set(values) <= set(AGE_CLASSES)
    return sorted(values, key=lambda age: ages_in(age, 3).start) if is_age else values
