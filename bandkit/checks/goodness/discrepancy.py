"""How far counts lie from what a model expects: pooled chi-square and Freeman-Tukey."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from bandkit.arrays import Vector
from bandkit.documents.fit import ChiSquareRow

LEAST_EXPECTED = 2.0
"""Cells that expect fewer birds are pooled, as in U-CARE."""


class ChiSquare(NamedTuple):
    statistic: float = 0.0
    df: float = 0.0

    @classmethod
    def total(cls, parts: Iterable["ChiSquare"]) -> "ChiSquare":
        return cls(*map(sum, zip(*parts, strict=True)))

    @property
    def c_hat(self) -> float | None:
        return self.statistic / self.df if self.df >= 1 else None

    def p(self, c_hat: float = 1) -> float | None:
        return float(chdtrc(self.df, self.statistic / c_hat)) if self.df >= 1 else None

    def as_json(self) -> ChiSquareRow:
        return {
            "chi_square": self.statistic,
            "df": max(self.df, 0),
            "p": self.p(),
            "c_hat": self.c_hat,
        }


def pooled_chi_square(observed: Vector, expected: Vector, errors: Vector) -> ChiSquare:
    """Pearson's statistic over (rows, outcomes), with each row's sparse cells made one.

    The squares of `errors`, (any, rows, outcomes), add up to the variance of `expected`. That
    variance, in units of the counts' own, is what fitting took from the degrees of freedom: the
    number of parameters where the table holds all the data, and less under random effects.
    """
    alone = expected >= LEAST_EXPECTED
    short = np.flatnonzero((expected * ~alone).sum(axis=1) < LEAST_EXPECTED)
    alone[short, np.where(alone, expected, np.inf)[short].argmin(axis=1)] = False

    def pooled(counts: Vector) -> Vector:
        rest = np.einsum("...ro,ro->...r", counts, 1.0 * ~alone)
        return np.concatenate([counts[..., alone], rest], axis=-1)

    mean = np.maximum(pooled(expected), 1e-300)
    spent = ((pooled(errors) ** 2).sum(axis=0) / mean).sum()
    statistic = ((pooled(observed) - mean) ** 2 / mean).sum()
    return ChiSquare(float(statistic), float(alone.sum() - spent))


def freeman_tukey(observed: Vector, expected: Vector) -> Vector:
    """Summed over the last two axes."""
    gaps = np.sqrt(observed) - np.sqrt(expected)
    return np.einsum("...ro,...ro->...", gaps, gaps)


def replicated_freeman_tukey(expected: Vector, rng: np.random.Generator) -> Vector:
    """The statistic of new counts for each draw of (draws, rows, outcomes), from the same rows."""
    birds = expected.sum(axis=2, keepdims=True)
    chances, whole = expected / np.maximum(birds, 1e-300), np.rint(birds)
    counts = rng.multinomial(whole[..., 0].astype(np.int64), chances).astype(float)
    return freeman_tukey(counts, whole * chances)
