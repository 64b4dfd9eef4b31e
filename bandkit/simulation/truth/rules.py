"""The lines of a scenario's [truth] table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bandkit.errors import UsageError
from bandkit.inference.spec.constraints import Target, parse_target
from bandkit.inference.spec.distributions import (
    CORRELATION,
    PROBABILITY,
    REAL,
    Bounds,
    Distribution,
    parse_distribution,
)

Amount = float | Distribution
"""A number, or a distribution from which each replicate draws one."""

RHO, BIRD_SD = "rho", "sd.bird"
_SD = (0, 5)


@dataclass(frozen=True)
class RandomYears:
    """Years that are normal on the link's scale, round a mean; or a walk from a first year."""

    mean: Amount
    sd: Amount
    is_walk: bool = False
    ar1: float | None = None

    @property
    def term(self) -> str:
        """The kind of formula term that fits them; empty for independent years."""
        return "rw" if self.is_walk else "" if self.ar1 is None else "ar1"


@dataclass(frozen=True)
class Multiple:
    of: str
    times: float


@dataclass(frozen=True)
class TruthRule:
    key: str
    target: Target
    value: Amount | tuple[float, ...] | RandomYears | Multiple

    @property
    def parameter(self) -> str:
        return self.target.name.partition(".")[0]

    @property
    def term(self) -> str:
        """The individual covariate whose slope it sets, or `BIRD_SD`. Empty for a rate."""
        return self.target.name.partition(".")[2]

    def matches_nothing(self) -> UsageError:
        return UsageError(
            f"[truth] {self.key} matches no cell. Check its labels, which are "
            "case-sensitive, against the years and releases; or leave it out."
        )


def parse_rule(key: str, value: Any, domains: Mapping[str, Bounds]) -> TruthRule:
    """`domains` has the possible values of parameters. Any other is taken for a probability."""
    target, rest = parse_target(f"{key}=", "[truth]", 'S = 0.6 or "S[age=young]" = 0.5')
    if rest:
        raise UsageError(f"Cannot read [truth] '{key}'. Put labels in brackets: \"S[age=young]\".")
    where, domain = f"[truth] {key}", domains.get(target.name, PROBABILITY)
    if target.name == RHO:
        return TruthRule(key, target, _amount(value, CORRELATION, where))
    if term := target.name.partition(".")[2]:
        return TruthRule(key, target, _amount(value, _SD if term == BIRD_SD else REAL, where))
    if isinstance(value, list):
        return TruthRule(key, target, tuple(_number(item, domain, where) for item in value))
    if not isinstance(value, dict):
        return TruthRule(key, target, _amount(value, domain, where))
    centre = "first" if "first" in value else "mean"
    if set(value) in ({centre, "sd"}, {"mean", "sd", "ar1"}) and value[centre] not in domain:
        mean = _amount(value[centre], domain, f"{where}, {centre}")
        ar1 = _number(value["ar1"], CORRELATION, f"{where}, ar1") if "ar1" in value else None
        sd = _amount(value["sd"], _SD, f"{where}, sd")
        return TruthRule(key, target, RandomYears(mean, sd, centre == "first", ar1))
    if value.keys() == {"of", "times"} and isinstance(value["of"], str):
        return TruthRule(
            key, target, Multiple(value["of"], _number(value["times"], (0, 1000), where))
        )
    raise UsageError(
        f"{where}: a table here is {{ mean = 0.6, sd = 0.2 }}, with the mean above 0 and below 1, "
        "the same with ar1 = 0.5, a walk as { first = 0.6, sd = 0.1 }, "
        'or { of = "R", times = 0.5 }. A key with a dot needs quotes: "S.mass" = 0.01.'
    )


def _amount(value: Any, bounds: Bounds, where: str) -> Amount:
    if isinstance(value, str) and "(" in value:
        return parse_distribution(value, (0, float("inf")) if bounds == _SD else bounds, where)
    return _number(value, bounds, where)


def _number(value: Any, bounds: Bounds, where: str) -> float:
    if type(value) not in (int, float) or not max(bounds[0], -1e9) <= value <= min(bounds[1], 1e9):
        raise UsageError(
            f"{where}: {repr(value)[:40]} is not a number from {bounds[0]} to {bounds[1]}. "
            "Write one, without quotes."
        )
    return float(value)
