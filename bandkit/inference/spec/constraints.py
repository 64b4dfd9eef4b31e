"""`--fix` and `--share`, and the `name[variable=value]` form that `--prior` uses too."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bandkit.errors import UsageError
from bandkit.histories.labels import in_known_words

Value = int | float | str

_TARGET = re.compile(
    r"\s*((?:[^\[\]=]|(?<=df)=|(?<=degree)=)+?)\s*(?:\[([^\[\]]*)\])?\s*=(?![^()]*\))(.*)",
    re.DOTALL,
)
_RANGE = re.compile(r"(\d{1,9})\s*-\s*(\d{1,9})")


@dataclass(frozen=True)
class Target:
    """Cells of a parameter: `r`, `r[time=2001]` or `r[time=2001-2003|2007, sex=F]`."""

    name: str
    conditions: tuple[tuple[str, tuple[str, ...]], ...]
    """Each variable, with the values or ranges of which it must have one."""

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(variable for variable, _ in self.conditions)

    def covers(self, values: Mapping[str, Value]) -> bool:
        return all(
            variable in values and any(_is(variable, values[variable], one) for one in wanted)
            for variable, wanted in self.conditions
        )

    def idle_part(self, covered: Sequence[Mapping[str, Value]]) -> str | None:
        """What none of the covered cells answers to: the whole target, or one alternative."""
        if not covered:
            return "it"
        for variable, wanted in self.conditions:
            for one in wanted:
                if not any(_is(variable, values[variable], one) for values in covered):
                    return f"{variable}={one}"
        return None


@dataclass(frozen=True)
class Fix:
    text: str
    target: Target
    value: float
    precedence: int = 0
    """Where fixes overlap the highest holds. Those that the data imply have one other than 0."""


def parse_target(text: str, flag: str, example: str) -> tuple[Target, str]:
    """What stands left of `=`, and the text right of it."""
    found = _TARGET.fullmatch(text) if len(text) < 1000 else None
    pairs = [part.partition("=") for part in found[2].split(",")] if found and found[2] else []
    if found is None or not all(left.strip() and right.strip() for left, _, right in pairs):
        raise UsageError(f"Cannot read {flag} '{text[:100]}'. Write it like {example}.")
    conditions = tuple(
        (left.strip(), tuple(map(str.strip, right.strip().strip("'\"").split("|"))))
        for left, _, right in pairs
    )
    return Target(found[1], conditions), found[3].strip()


def parse_fix(text: str) -> Fix:
    target, right = parse_target(text, "--fix", "'F=1' or 'r[time=2001]=0'")
    value = _number(right)
    if value is None or not math.isfinite(value):
        raise UsageError(f"--fix '{text}': '{right}' is not a probability. Give one from 0 to 1.")
    return Fix(text, target, value)


def check_range(fix: Fix, link: str) -> None:
    if fix.value < 0 and link == "log":
        raise UsageError(f"--fix '{fix.text}': '{fix.value:g}' is not a hazard. Give 0 or more.")
    if not 0 <= fix.value <= 1 and link == "logit":
        raise UsageError(
            f"--fix '{fix.text}': '{fix.value:g}' is not a probability. Give one from 0 to 1."
        )


def parse_share(text: str) -> tuple[str, str]:
    left, _, right = (part.strip() for part in text.partition("="))
    if not left or not right or left == right:
        raise UsageError(f"Cannot read --share '{text}'. Name two parameters: 'F_prime=F'.")
    return left, right


def _is(variable: str, value: Value, wanted: str) -> bool:
    if not isinstance(value, int | float):  # a table's `Pre-season` has become `pre`
        return value in (wanted, in_known_words([{variable: wanted}])[0][variable])
    if span := _RANGE.fullmatch(wanted):
        return int(span[1]) <= value <= int(span[2])
    return _number(wanted) == value


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
