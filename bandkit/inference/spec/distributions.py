"""Prior distributions as users write them, such as `uniform(0.1,0.99)`."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bandkit.errors import UsageError, did_you_mean
from bandkit.inference.kernel import program

PROBABILITY, POSITIVE, CORRELATION, REAL = (0, 1), (0, math.inf), (-1, 1), (-math.inf, math.inf)
Bounds = tuple[float, float]
DOMAIN_OF_LINK: dict[str, Bounds] = {"logit": PROBABILITY, "log": POSITIVE, "identity": REAL}

_FAMILIES: dict[str, tuple[tuple[str, ...], tuple[Bounds, ...]]] = {
    # family: (its arguments, what it can be put on)
    "uniform": (("lower", "upper"), (PROBABILITY, POSITIVE, CORRELATION, REAL)),
    "normal": (("mean", "sd"), (PROBABILITY, POSITIVE, CORRELATION, REAL)),
    "halfnormal": (("sd",), (PROBABILITY, POSITIVE, REAL)),
    "gamma": (("shape", "rate"), (PROBABILITY, POSITIVE, REAL)),
    "beta": (("a", "b"), (PROBABILITY, POSITIVE, REAL)),
    "logitnormal": (("mean", "sd"), (PROBABILITY,)),
    "lognormal": (("mean", "sd"), (POSITIVE,)),
    "exponential": (("rate",), (PROBABILITY, POSITIVE, REAL)),
    "lkj": (("eta",), (CORRELATION,)),
}
_WRITTEN = re.compile(r"([A-Za-z_ -]+)\(([^()]*)\)")
_LARGEST = 1e9


@dataclass(frozen=True)
class Distribution:
    """A family, truncated to `bounds`."""

    family: str
    arguments: tuple[float, ...]
    bounds: Bounds

    def __str__(self) -> str:
        return f"{self.family}({','.join(f'{value:g}' for value in self.arguments)})"

    @property
    def for_kernel(self) -> tuple[int, float, float]:
        first, last = self.arguments[0], self.arguments[-1]
        return {
            "uniform": (program.BETA, 1.0, 1.0),
            "normal": (program.NORMAL, first, last),
            "halfnormal": (program.NORMAL, 0.0, last),
            "gamma": (program.GAMMA, first, last),
            "beta": (program.BETA, first, last),
            "logitnormal": (program.LOGIT_NORMAL, first, last),
            "lognormal": (program.LOG_NORMAL, first, last),
            "exponential": (program.GAMMA, 1.0, last),
            "lkj": (program.BETA, first, first),
        }[self.family]

    def draw(self, rng: np.random.Generator, size: int) -> Any:
        from scipy import special

        (kind, one, two), (low, high) = self.for_kernel, self.bounds
        if kind == program.BETA:
            return low + (high - low) * rng.beta(one, two, size)
        if kind == program.LOGIT_NORMAL:
            return special.expit(rng.normal(one, two, size))
        if kind == program.LOG_NORMAL:
            return rng.lognormal(one, two, size)
        if kind == program.GAMMA:
            return (
                special.gammaincinv(one, rng.uniform(0, special.gammainc(one, two * high), size))
                / two
            )
        mass = special.ndtr((np.array(self.bounds) - one) / two)
        return one + two * special.ndtri(rng.uniform(mass[0], mass[1], size))


def parse_distribution(text: str, domain: Bounds, where: str) -> Distribution:
    """`domain` is the range of what the prior is for."""
    found = _WRITTEN.fullmatch(text.strip())
    allowed = {name: names for name, (names, domains) in _FAMILIES.items() if domain in domains}
    usage = ", ".join(f"{name}({','.join(names)})" for name, names in allowed.items())
    family = re.sub("[_ -]", "", found[1].lower()) if found else ""
    if found is None or family not in allowed:
        raise UsageError(
            f"{where}: the prior here is one of {usage}.{did_you_mean(family, allowed)}"
        )
    try:
        arguments = tuple(float(part) for part in found[2].split(","))
    except ValueError:
        arguments = ()
    names = allowed[family]
    if len(arguments) != len(names) or not all(abs(value) <= _LARGEST for value in arguments):
        raise UsageError(f"{where}: write {family}({','.join(names)}) with plain numbers.")
    for name, value in zip(names, arguments, strict=True):
        if name not in ("lower", "upper", "mean") and value < 1 / _LARGEST:
            raise UsageError(f"{where}: {name} must be above 0.")
    low, high = domain
    if family == "uniform":
        if not low <= arguments[0] < arguments[1] <= high:
            raise UsageError(f"{where}: give a lower and a higher bound within {low} to {high}.")
        low, high = arguments
    elif family == "normal" and not low <= arguments[0] <= high:
        hint = " For a prior on the logit, write logitnormal." * (domain == PROBABILITY)
        raise UsageError(f"{where}: the mean must be within {low} to {high}.{hint}")
    elif family in ("halfnormal", "gamma", "exponential", "beta"):
        low, high = 0, 1 if family == "beta" else high
    return Distribution(family, arguments, (low, high))
