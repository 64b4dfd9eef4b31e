"""Recoveries under the models of seasons and harvest, written out from their definitions.

Nothing here comes from the declarations or the engine. `rate(name, year, age, is_first)` is a
parameter for a bird of that age in years, in its first season (or summer) after banding or later.
"""

import math

import numpy as np

from bandkit.histories.marray import MArray

FIRST_YEAR = 2001
_ENTRY = {"young": 0, "subadult": 1, "adult": 99}


def season(model, rate, is_reward, has_post):
    """Survival to the start of the next season but for the summer, and the chance of a recovery."""
    if model in ("brownie", "seasonal"):
        return rate("S" if model == "brownie" else "S_winter"), rate("f")
    reported = 1 if is_reward else rate("reporting_rate")
    if model == "harvest-rate":
        return rate("S"), rate("harvest_rate") * reported
    kill = 1 - math.exp(-rate("h_hunt")) if model == "hazards" else rate("kill_rate")
    if model == "hazards":
        survival = math.exp(-rate("h_hunt") - rate("h_natural"))
    elif model == "additivity":
        survival = rate("S0") * (1 - rate("additivity") * kill)
    else:
        survival = (1 - kill) * rate("S_winter_natural" if has_post else "S_natural")
    return survival, kill * (1 - rate("crippling_loss")) * reported


def recovery_chances(model, rate, labels, banded, years):
    """In each season from that of banding."""
    has_post, age, alive, chances = "period" in labels, _ENTRY[labels["age"]], 1.0, []
    is_post = labels.get("period") == "post"
    if is_post:
        alive, age = rate("S_summer", banded, age, True), age + 1
    for year in range(banded, years):
        now = (year, age, year == banded)
        survival, recovery = season(
            model, lambda name, now=now: rate(name, *now), labels.get("band") == "reward", has_post
        )
        chances.append(alive * recovery)
        if has_post:
            survival *= rate("S_summer", year + 1, age, year == banded and not is_post)
        alive, age = alive * survival, age + 1
    return np.array(chances)


def marray(model, rate_of, groups, years, released=1000, rng=None):
    """Drawn, or without `rng` as expected. `rate_of(labels)` gives a group's `rate`."""
    counts = np.zeros((len(groups), years, years))
    for (group, labels), banded in ((own, t) for own in enumerate(groups) for t in range(years)):
        chances = recovery_chances(model, rate_of(labels), labels, banded, years)
        drawn = rng.multinomial(released, [*chances, 0])[:-1] if rng else released * chances
        counts[group, banded, banded:] = drawn
    seasons = tuple(range(FIRST_YEAR, FIRST_YEAR + years))
    return MArray(
        seasons, seasons, tuple(groups), np.full(counts.shape[:2], float(released)), counts
    )


def steady(**rates):
    """`rate_of` for rates that are numbers, lists by year, or functions of year, age and labels."""

    def rate_of(labels):
        def rate(name, year, age, is_first):
            own = rates[name]
            if callable(own):
                return own(
                    year=year,
                    age=age,
                    is_first=is_first,
                    **{k: v for k, v in labels.items() if k != "age"},
                )
            return own[min(year, len(own) - 1)] if np.ndim(own) else own

        return rate

    return rate_of
