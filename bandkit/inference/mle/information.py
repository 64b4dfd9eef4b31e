"""Splitting a likelihood's information into what the data inform and what they leave flat."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, lapack

from bandkit.arrays import Vector

_LEAST = 1e-3
"""Less information than this is none: an SE above 30 on the logit scale."""
_NOISE = 1e-8
"""The error of a differenced gradient, as a share of the largest information."""


@dataclass(frozen=True, eq=False)
class Information:
    root: Vector
    """(coefficients, rank): the covariance is root @ root.T."""
    flat: Vector
    """(coefficients, coefficients - rank): directions in which the likelihood does not change."""

    @classmethod
    def of(cls, information: Vector, units: Vector, step: Vector) -> "Information":
        """`information` is per unit of each coefficient, from differences of `step` units."""
        values, vectors = np.linalg.eigh(information)
        # A widened unit has a shorter step. The error grows with it, the information by its square.
        shrink = np.sqrt(step / step.max())
        scaled = (
            np.linalg.eigvalsh(information * np.outer(shrink, shrink)) if np.ptp(step) else values
        )
        noise = _NOISE * scaled[-1]
        informed = values > max(_LEAST, noise)
        vectors = vectors * units[:, None]
        return cls(vectors[:, informed] / np.sqrt(values[informed]), vectors[:, ~informed])


def inverse_root(precision: Vector) -> Vector:
    """Triangular, with root @ root.T the inverse. LinAlgError unless it is positive definite."""
    return lapack.dtrtri(cholesky(precision, check_finite=False), overwrite_c=True)[0]
