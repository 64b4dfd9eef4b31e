"""Simulated recoveries of a continent: 60 years of two ages and two sexes in each region."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

_YEARS = range(1961, 2021)
_LOGITS = np.array([[0.5, 0.2], [-2.8, -2.3]])
"""Survival and recovery, of adults and of young."""


def write_continent(path: Path, regions: int) -> Path:
    """An m-array whose rates vary by sex, by region, by year, and by all three at once.

    A larger continent begins with the regions of a smaller one, so their fits can be compared.
    """
    rng, years = np.random.default_rng(3), len(_YEARS)
    by_year = rng.normal(0, [[[0.2]], [[0.25]]], (2, 1, years))
    rows: list[list[Any]] = [["age", "sex", "region", "year", "released", *_YEARS]]
    for region in range(regions):
        by_region = rng.normal(0, 0.15, (2, 1, 1))
        for sex, by_sex in (("M", 0.3), ("F", -0.1)):
            logits = _LOGITS[..., None] + by_year + by_region + by_sex
            survival, recovery = expit(rng.normal(logits, 0.1))[:, ::-1]
            for age, cohort in np.ndindex(2, years):
                now = np.r_[age, [1] * years][: years - cohort], np.arange(cohort, years)
                chances = np.cumprod([1, *survival[now][:-1]]) * recovery[now]
                released = rng.integers(300, 3000)
                counts = rng.multinomial(released, [*chances, 1 - chances.sum()])[:-1]
                labels = ("young", "adult")[age], sex, f"R{region:02d}", _YEARS[cohort]
                rows.append([*labels, released, *[0] * cohort, *counts])
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path
