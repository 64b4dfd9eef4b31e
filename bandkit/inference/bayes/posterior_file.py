"""`posterior.nc`: the draws, in the NetCDF layout that ArviZ 0.x and 1.x both open."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.inference.predictors.quantities import Quantity
from bandkit.version import __version__


def write_posterior(
    path: Path | BinaryIO,
    quantities: Sequence[Quantity],
    draws: Vector,
    diverging: NDArray[np.bool_],
) -> None:
    """A variable per parameter. One with several cells has a dimension such as `S_cell`."""
    # Not through xarray, whose writer imports all of Dask if it is installed.
    import h5netcdf
    import h5py

    steps = {"chain": draws.shape[0], "draw": draws.shape[1]}
    with h5netcdf.File(path, "w") as file:
        posterior, statistics = map(file.create_group, ("posterior", "sample_stats"))
        for group in (posterior, statistics):
            group.attrs.update(inference_library="bandkit", inference_library_version=__version__)
            for name, size in steps.items():
                group.dimensions[name] = size
                group.create_variable(name, (name,), data=np.arange(size))
        flags = statistics.create_variable("diverging", tuple(steps), data=diverging.astype("i1"))
        flags.attrs["dtype"] = "bool"  # NetCDF has no such type, and xarray reads this instead
        for name, columns in _by_variable(quantities).items():
            if not quantities[columns[0]].at:
                posterior.create_variable(name, tuple(steps), data=draws[..., columns[0]])
                continue
            cell = f"{name}_cell"
            labels = np.array([quantities[column].where for column in columns], dtype=object)
            posterior.dimensions[cell] = len(columns)
            posterior.create_variable(cell, (cell,), h5py.string_dtype(), data=labels)
            posterior.create_variable(name, (*steps, cell), data=draws[..., columns])


def read_posterior(path: Path, quantities: Sequence[Quantity]) -> Vector:
    """(chains, draws, quantities)"""
    import xarray

    stored = xarray.load_dataset(path, group="posterior", engine="h5netcdf")
    draws = np.empty((stored.sizes["chain"], stored.sizes["draw"], len(quantities)))
    for name, columns in _by_variable(quantities).items():
        labels = {f"{name}_cell": [quantities[column].where for column in columns]}
        values = stored[name].sel(labels) if quantities[columns[0]].at else stored[name]
        draws[..., columns] = values.to_numpy().reshape(*draws.shape[:2], -1)
    return draws


def _by_variable(quantities: Sequence[Quantity]) -> dict[str, list[int]]:
    columns = defaultdict(list)
    for column, quantity in enumerate(quantities):
        name = quantity.parameter.replace("/", "_")  # HDF5's path separator
        columns[name + ".forecast" * quantity.forecast].append(column)
    return columns
