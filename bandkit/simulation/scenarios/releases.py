"""A scenario's `releases`: how many birds of each kind are banded each year."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import UsageError, did_you_mean
from bandkit.inference.spec.ages import AGE_CLASSES
from bandkit.inference.spec.structure import RESERVED
from bandkit.simulation.scenarios.scenario import MAX_COHORT

MAX_GROUPS = 100


def parse_releases(
    releases: Any, years: int, states: tuple[str, ...]
) -> tuple[tuple[dict[str, str], ...], NDArray[np.float64]]:
    """The groups, and (groups, years, states) birds. One with no state is banded in each."""
    is_table = isinstance(releases, dict) and "repeat" not in releases
    table = releases if is_table else {"adult": releases}
    cohorts = [(_labels(key, states), _sizes(key, value, years)) for key, value in table.items()]
    if len({tuple(labels.items()) for labels, _ in cohorts}) < len(cohorts):
        raise UsageError("releases names one group twice. Keep one.")
    places = [labels.pop("state", None) for labels, _ in cohorts]
    groups = list({tuple(labels.items()): labels for labels, _ in cohorts}.values())
    if len({tuple(labels) for labels in groups}) > 1 or len(groups) > MAX_GROUPS:
        raise UsageError(
            f"releases: give at most {MAX_GROUPS} groups, each with the same labels, as in "
            '"young,sex=F" and "adult,sex=M".'
        )
    marked = np.zeros((len(groups), years, len(states) or 1))
    for (labels, sizes), state in zip(cohorts, places, strict=True):
        where = [states.index(state)] if state else range(marked.shape[2])
        marked[groups.index(labels), :, where] = sizes
    if not marked.any():
        raise UsageError("releases holds no birds. Give a number a year: releases = 500.")
    return tuple(groups), marked


def _labels(key: str, states: tuple[str, ...]) -> dict[str, str]:
    parts = [part.strip() for part in key.split(",")]
    pairs = [(f"age={part}" if "=" not in part else part).partition("=") for part in parts]
    given = {name.strip(): value.strip() for name, _, value in pairs}
    labels = {"age": given.pop("age", "adult"), **dict(sorted(given.items()))}
    if labels["age"] not in AGE_CLASSES:
        hint = did_you_mean(labels["age"], AGE_CLASSES)
        raise UsageError(f"releases '{key}': the age at banding is young, subadult or adult.{hint}")
    if "state" in labels and labels["state"] not in states:
        raise UsageError(f"releases '{key}': that state is not in states = {list(states)}.")
    for name, value in given.items():
        if not (name.isidentifier() and value) or (name in RESERVED and name != "state"):
            raise UsageError(f"releases '{key}': write labels as in \"adult,sex=F,state=A\".")
    return labels


def _sizes(key: str, value: Any, years: int) -> list[int]:
    sizes = value if isinstance(value, list) else [value] * years
    if isinstance(value, dict) and value.keys() == {"repeat"} and isinstance(value["repeat"], list):
        sizes = (value["repeat"][:years] * years)[:years]
    for size in sizes:
        if type(size) not in (int, float) or not 0 <= size <= MAX_COHORT or size % 1:
            raise UsageError(
                f"releases '{key}': {repr(size)[:40]} is not a whole number from 0 to "
                f"{MAX_COHORT:,.0f}. Give one, a list of them, or {{ repeat = [125, 375] }}."
            )
    if len(sizes) != years:
        raise UsageError(
            f"releases '{key}' has {len(sizes)} values for {years} banding years. "
            "Give one a year, or { repeat = [125, 375] }."
        )
    return sizes
