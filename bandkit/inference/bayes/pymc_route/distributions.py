"""bandkit's priors as PyMC's distributions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform
from pytensor.tensor.random.basic import UniformRV

from bandkit.arrays import Vector
from bandkit.inference.spec.distributions import POSITIVE, REAL, Distribution


class _LowUniformRV(UniformRV):
    pass


class LowUniform(pm.Uniform):
    """A uniform at whose low end samplers start: no birds fit a recovery and a survival of 1/2.

    An `initval` would do the same, but `pm.do` refuses a model that has one.
    """

    rv_op = _LowUniformRV()

    def support_point(rv: Any, size: Any, lower: Any, upper: Any) -> Any:
        return pt.broadcast_to(lower + 0.05 * (upper - lower), rv.shape)


def random_variable(
    name: str, priors: Sequence[Distribution], shape: tuple[int, ...], is_low: bool, **dims: Any
) -> Any:
    """One variable for priors that `kind_of` finds alike."""
    family, (low, high) = priors[0].family, priors[0].bounds
    first, last = (_array([own.arguments[n] for own in priors], shape) for n in (0, -1))
    dims["shape"] = shape
    match family:
        case "uniform":
            return (LowUniform if is_low else pm.Uniform)(name, first, last, **dims)
        case "beta":
            return pm.Beta(name, first, last, **dims)
        case "lkj":  # of one correlation
            return pm.Deterministic(
                name, 2 * pm.Beta(f"{name}.beta", first, first, **dims) - 1, dims=dims["dims"]
            )
        case "logitnormal" | "lognormal":
            return (pm.LogNormal if family == "lognormal" else pm.LogitNormal)(
                name, first, last, **dims
            )
        case "normal" if (low, high) == REAL:
            return pm.Normal(name, first, last, **dims)
        case "halfnormal" if (low, high) == POSITIVE:
            return pm.HalfNormal(name, last, **dims)
        case "normal" | "halfnormal":
            upper = high if math.isfinite(high) else None
            return pm.TruncatedNormal(
                name, first * (family == "normal"), last, lower=low, upper=upper, **dims
            )
    alpha = first if family == "gamma" else 1
    if math.isfinite(high):
        return pm.Truncated(name, pm.Gamma.dist(alpha, last), lower=0, upper=high, **dims)
    return (
        pm.Gamma(name, alpha, last, **dims)
        if family == "gamma"
        else pm.Exponential(name, last, **dims)
    )


def kind_of(prior: Distribution) -> object:
    return prior.family, prior.family == "uniform" or prior.bounds


def _array(values: Sequence[float], shape: tuple[int, ...]) -> Any:
    """One number if they are all the same, which prints better."""
    return float(values[0]) if len(set(values)) == 1 else np.reshape(values, shape).astype(float)


class PartlyCentred(Transform):
    """For normal effects: coordinates in which their posterior is nearly standard normal.

    That is the non-centred form where data are thin and the centred one where they are rich.
    """

    name = "partly_centred"
    ndim_supp = 0

    def __init__(self, information: Vector, alone: Vector) -> None:
        """From a rough fit: each effect's information, and where the data alone would put it."""
        self.information, self.alone = information, alone

    def forward(self, value: Any, *inputs: Any) -> Any:
        centre, scale = self._normal(*inputs[-2:])
        return (value - centre) / scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        centre, scale = self._normal(*inputs[-2:])
        return centre + scale * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._normal(*inputs[-2:])[1]) + pt.zeros_like(value)

    def _normal(self, mean: Any, sd: Any) -> tuple[Any, Any]:
        left = 1 / (1 + sd**2 * self.information)
        return self.alone + left * (mean - self.alone), sd * pt.sqrt(left)
