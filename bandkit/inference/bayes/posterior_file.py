"""`posterior.nc`: the draws, in the NetCDF layout that ArviZ 0.x and 1.x both open."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bandkit.arrays import Vector
from bandkit.inference.bayes.posterior import Draws
from bandkit.inference.predictors.quantities import Quantity
from bandkit.version import __version__

_STEPS = ("chain", "draw")


def write_posterior(
    path: Path | BinaryIO,
    quantities: Sequence[Quantity],
    draws: Vector,
    sampled: Draws,
    prior: tuple[Sequence[Quantity], Vector],
) -> None:
    """A variable per parameter. One with several cells has a dimension such as `S_cell`."""
    # Not through xarray, whose writer imports all of Dask if it is installed.
    import h5netcdf

    with h5netcdf.File(path, "w") as file:
        _write_draws(_group(file, "posterior", draws), quantities, draws)
        _write_draws(_group(file, "prior", prior[1]), *prior)
        statistics = _group(file, "sample_stats", draws)
        statistics.create_variable("energy", _STEPS, data=sampled.energy)
        flags = statistics.create_variable("diverging", _STEPS, data=sampled.diverging.astype("i1"))
        flags.attrs["dtype"] = "bool"  # NetCDF has no such type, and xarray reads this instead


def _group(file: Any, name: str, draws: Vector) -> Any:
    group = file.create_group(name)
    group.attrs.update(inference_library="bandkit", inference_library_version=__version__)
    for step, size in zip(_STEPS, draws.shape, strict=False):
        group.dimensions[step] = size
        group.create_variable(step, (step,), data=np.arange(size))
    return group


def _write_draws(group: Any, quantities: Sequence[Quantity], draws: Vector) -> None:
    import h5py

    for name, columns in _by_variable(quantities).items():
        if _is_scalar(quantities, columns):
            group.create_variable(name, _STEPS, data=draws[..., columns[0]])
            continue
        cell = f"{name}_cell"
        labels = np.array([quantities[column].where for column in columns], dtype=object)
        group.dimensions[cell] = len(columns)
        group.create_variable(cell, (cell,), h5py.string_dtype(), data=labels)
        group.create_variable(name, (*_STEPS, cell), data=draws[..., columns])


def read_posterior(path: Path, quantities: Sequence[Quantity]) -> Vector:
    """(chains, draws, quantities)"""
    import xarray

    stored = xarray.load_dataset(path, group="posterior", engine="h5netcdf")
    draws = np.empty((stored.sizes["chain"], stored.sizes["draw"], len(quantities)))
    for name, columns in _by_variable(quantities).items():
        labels = {f"{name}_cell": [quantities[column].where for column in columns]}
        values = stored[name] if _is_scalar(quantities, columns) else stored[name].sel(labels)
        draws[..., columns] = values.to_numpy().reshape(*draws.shape[:2], -1)
    return draws


def _is_scalar(quantities: Sequence[Quantity], columns: list[int]) -> bool:
    return not any(quantities[column].at for column in columns)


def _by_variable(quantities: Sequence[Quantity]) -> dict[str, list[int]]:
    columns = defaultdict(list)
    for column, quantity in enumerate(quantities):
        name = quantity.parameter.replace("/", "_")  # HDF5's path separator
        columns[name + ".forecast" * quantity.forecast].append(column)
    return columns
