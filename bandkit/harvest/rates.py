"""Rates and abundance from one season's direct recoveries. What is undefined is NaN."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class ValueWithSE(NamedTuple):
    value: float
    se: float

    @property
    def variance(self) -> float:
        return self.se**2


UNDEFINED = ValueWithSE(math.nan, math.nan)


def recovery_rate(released: float, direct: float) -> ValueWithSE:
    """f = d / b. With no recovery the variance formula gives 0, which is no measure of doubt."""
    if not released:
        return UNDEFINED
    rate = direct / released
    known = direct > 0 and released > 1
    return ValueWithSE(rate, math.sqrt(rate * (1 - rate) / (released - 1)) if known else math.nan)


def ratio(top: ValueWithSE, bottom: ValueWithSE) -> ValueWithSE:
    """The ratio of independent estimates, by the delta method."""
    if not bottom.value > 0:
        return UNDEFINED
    value = top.value / bottom.value
    return ValueWithSE(value, math.sqrt(top.variance + value**2 * bottom.variance) / bottom.value)


def kill_rate(harvest_rate: ValueWithSE, crippling_loss: ValueWithSE) -> ValueWithSE:
    return ratio(harvest_rate, ValueWithSE(1 - crippling_loss.value, crippling_loss.se))


def mean_reporting_rate(by_region: Sequence[tuple[float, ValueWithSE]]) -> ValueWithSE:
    """The one rate that corrects (recoveries, rate) pairs as their own rates would.

    Its variance has each rate's own, and the chance in where the recoveries fell.
    """
    if len(by_region) == 1:
        return by_region[0][1]
    recoveries = sum(count for count, _ in by_region)
    if not recoveries:
        return UNDEFINED
    harvested = sum(count / rate.value for count, rate in by_region)
    mean = recoveries / harvested
    spread = sum(
        count**2 * rate.variance / rate.value**4 + count * (1 / rate.value - 1 / mean) ** 2
        for count, rate in by_region
    )
    return ValueWithSE(mean, mean * math.sqrt(spread) / harvested)


def lincoln(
    released: float, direct: float, harvest: ValueWithSE, reporting: ValueWithSE
) -> ValueWithSE:
    """Abundance at banding, with Chapman's correction."""
    if not released:
        return UNDEFINED
    b, d, total, q = released, direct, harvest.value, reporting.value
    value = (b + 1) * (total + 1) * q / (d + 1) - 1
    if not d:
        return ValueWithSE(value, math.nan)
    reported = (b / d) ** 2 * harvest.variance
    reported += total**2 * (b + 1) * (b - d) / ((d + 1) ** 2 * (d + 2))
    return ValueWithSE(
        value, math.sqrt((b * total / d) ** 2 * reporting.variance + q**2 * reported)
    )


class RewardTrial(NamedTuple):
    """Reward and control bands put on like birds, and their direct recoveries."""

    reward_released: float
    reward_direct: float
    control_released: float
    control_direct: float


def reward_reporting_rate(trials: Sequence[RewardTrial]) -> ValueWithSE:
    """Control over reward recovery rate, taking every reward band as reported.

    Trials are combined as Mantel and Haenszel's risk ratio with Greenland and Robins's variance,
    so that more reward bands on heavily shot birds do not lower the rate.
    """
    control = reward = spread = 0.0
    for reward_released, reward_direct, control_released, control_direct in trials:
        birds, direct = reward_released + control_released, reward_direct + control_direct
        control += control_direct * reward_released / birds
        reward += reward_direct * control_released / birds
        pairs = reward_released * control_released * direct
        spread += (pairs - control_direct * reward_direct * birds) / birds**2
    if not reward:
        return UNDEFINED
    rate = control / reward
    return ValueWithSE(rate, rate * math.sqrt(spread / (control * reward)) if control else math.nan)
