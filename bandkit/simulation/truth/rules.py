"""The lines of a scenario's [truth] table."""

from dataclasses import dataclass
from typing import Any

from bandkit.errors import UsageError
from bandkit.inference.spec.constraints import Target, parse_target
from bandkit.inference.spec.distributions import (
    CORRELATION,
    PROBABILITY,
    Bounds,
    Distribution,
    parse_distribution,
)

Amount = float | Distribution
"""A number, or a distribution from which each replicate draws one."""

RHO = "rho"
_SD = (0, 5)


@dataclass(frozen=True)
class RandomYears:
    """Logit-normal years round a mean probability."""

    mean: Amount
    sd: Amount


@dataclass(frozen=True)
class Multiple:
    of: str
    times: float


@dataclass(frozen=True)
class TruthRule:
    key: str
    target: Target
    value: Amount | tuple[float, ...] | RandomYears | Multiple


def parse_rule(key: str, value: Any) -> TruthRule:
    target, rest = parse_target(f"{key}=", "[truth]", 'S = 0.6 or "S[age=young]" = 0.5')
    if rest:
        raise UsageError(f"Cannot read [truth] '{key}'. Put labels in brackets: \"S[age=young]\".")
    where = f"[truth] {key}"
    if target.name == RHO:
        return TruthRule(key, target, _amount(value, CORRELATION, where))
    if isinstance(value, list):
        return TruthRule(key, target, tuple(_number(item, PROBABILITY, where) for item in value))
    if not isinstance(value, dict):
        return TruthRule(key, target, _amount(value, PROBABILITY, where))
    if value.keys() == {"mean", "sd"} and value["mean"] not in (0, 1):
        mean = _amount(value["mean"], PROBABILITY, f"{where}, mean")
        return TruthRule(key, target, RandomYears(mean, _amount(value["sd"], _SD, f"{where}, sd")))
    if value.keys() == {"of", "times"} and isinstance(value["of"], str):
        return TruthRule(
            key, target, Multiple(value["of"], _number(value["times"], (0, 1000), where))
        )
    raise UsageError(
        f"{where}: a table here is {{ mean = 0.6, sd = 0.2 }}, with the mean above 0 and below 1, "
        'or { of = "R", times = 0.5 }.'
    )


def _amount(value: Any, bounds: Bounds, where: str) -> Amount:
    if isinstance(value, str) and "(" in value:
        return parse_distribution(value, (0, float("inf")) if bounds == _SD else bounds, where)
    return _number(value, bounds, where)


def _number(value: Any, bounds: Bounds, where: str) -> float:
    if type(value) not in (int, float) or not bounds[0] <= value <= bounds[1]:
        raise UsageError(
            f"{where}: {repr(value)[:40]} is not a number from {bounds[0]} to {bounds[1]}. "
            "Write one, without quotes."
        )
    return float(value)
