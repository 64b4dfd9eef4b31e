"""A fit's draws as an xarray Dataset, with dimensions such as age and time."""

from collections import defaultdict
from typing import Any

import numpy as np

from bandkit.arrays import Vector
from bandkit.documents.fit import FitDocument
from bandkit.errors import UsageError
from bandkit.inference.predictors.grids import dimension
from bandkit.inference.spec.ages import AGE_CLASSES, ages_in
from bandkit.reports.blocks.estimate_rows import class_of, years_of


def require_draws(document: FitDocument) -> None:
    if document["method"] != "bayes":
        raise UsageError("A fit by maximum likelihood has no draws. Use method='bayes'.")


def labelled_draws(document: FitDocument, draws: Vector) -> Any:
    """`draws` has a column for each of the document's estimates, then its coefficients."""
    import xarray

    rows, added = document["estimates"] + document["coefficients"], document.get("extension", ())
    yearly = {row["parameter"] for row in rows if years_of(row) and "forecast" not in row}
    entries: dict[str, dict[tuple, int]] = defaultdict(dict)
    for column, row in enumerate(rows):
        name, labels = row["parameter"], row["at"]
        is_rate = column < len(document["estimates"]) and name not in added and "." not in name
        labels = class_of(row, document) if is_rate else labels
        pairs = [
            (v if name in added else dimension(name, v, own), own) for v, own in labels.items()
        ]
        name += ".forecast" * ("forecast" in row and name not in yearly)
        for year in years_of(row) if is_rate else ():
            entries[name][*pairs, ("time", year)] = column
        if not (is_rate and years_of(row)):
            entries[name][*pairs,] = column
    levels: dict[str, dict[Any, None]] = defaultdict(dict)
    for dim, value in (pair for own in entries.values() for at in own for pair in at):
        levels[dim][value] = None
    coords = {dim: _in_order(dim, list(own)) for dim, own in levels.items()}
    variables = {}
    for name, own in entries.items():
        dims = [dim for dim, _ in next(iter(own))]
        array: Any = np.full((*draws.shape[:2], *(len(coords[dim]) for dim in dims)), np.nan)
        for at, column in own.items():
            array[:, :, *(coords[dim].index(value) for dim, value in at)] = draws[..., column]
        variables[name] = (("chain", "draw", *dims), array)
    steps = {"chain": range(draws.shape[0]), "draw": range(draws.shape[1])}
    return xarray.Dataset(variables, steps | coords)


def _in_order(dim: str, values: list[Any]) -> list[Any]:
    if not any(isinstance(value, str) for value in values):
        return sorted(values)
    is_age = dim == "age" and set(values) <= set(AGE_CLASSES)
    return sorted(values, key=lambda age: ages_in(age, 3).start) if is_age else values
