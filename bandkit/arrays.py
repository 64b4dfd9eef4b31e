"""Names for arrays, and finding their equal rows."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]


def distinct_rows(table: NDArray) -> tuple[Indices, Indices]:
    """The first of each set of equal rows, in the order of their bytes; and each row's set."""
    # Whole rows as byte strings sort many times faster than np.unique(axis=0).
    table = np.ascontiguousarray(table) if table.shape[1] else np.zeros((len(table), 1))
    keys = table.view(f"V{table.shape[1] * table.itemsize}").reshape(len(table))
    return np.unique(keys, return_index=True, return_inverse=True)[1:]
