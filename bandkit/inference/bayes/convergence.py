"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021).

These are ArviZ's statistics, and the tests hold them to it. ArviZ takes one variable at a time,
which costs more than the sampling; here all go through NumPy at once.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import ndtri

from bandkit.arrays import Vector

MAX_RHAT, MIN_ESS, MAX_DIVERGENT_SHARE = 1.01, 400, 0.001
_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Convergence:
    """Arrays are by variable, with NaN for a constant."""

    rhat: Vector
    ess_bulk: Vector
    ess_tail: Vector
    divergences: int
    draws: int

    @property
    def max_rhat(self) -> float:
        return float(np.nanmax(self.rhat, initial=0)) or np.inf

    @property
    def min_ess(self) -> float:
        least = np.nanmin(np.concatenate([self.ess_bulk, self.ess_tail]), initial=np.inf)
        return float(least) if np.isfinite(least) else 0.0

    @property
    def unmixed(self) -> NDArray[np.bool_]:
        return (self.rhat >= MAX_RHAT) | (np.fmin(self.ess_bulk, self.ess_tail) < MIN_ESS)

    @property
    def diverged(self) -> bool:
        return self.divergences >= MAX_DIVERGENT_SHARE * self.draws

    @property
    def converged(self) -> bool:
        return self.max_rhat < MAX_RHAT and self.min_ess >= MIN_ESS and not self.diverged

    @property
    def shortfalls(self) -> list[str]:
        checks = [
            (self.max_rhat >= MAX_RHAT, f"R-hat is {self.max_rhat:.3f}, not under {MAX_RHAT}"),
            (self.min_ess < MIN_ESS, f"the least ESS is {self.min_ess:.0f}, under {MIN_ESS}"),
            (self.diverged, f"{self.divergences} of {self.draws} draws diverged"),
        ]
        return [text for failed, text in checks if failed]


def diagnose(draws: Vector, divergences: int) -> Convergence:
    """`draws` is (chains, draws, variables)."""
    chains, length, variables = draws.shape
    figures = np.full((3, variables), np.nan)
    varying = np.flatnonzero((draws != draws[0, 0]).any(axis=(0, 1)))
    half = length // 2
    for start in range(0, len(varying), _BLOCK):
        block = varying[start : start + _BLOCK]
        whole = np.moveaxis(draws[:, :, block], 2, 0)
        split = np.concatenate([whole[..., :half], whole[..., -half:]], axis=1)
        figures[:, block] = _figures(np.ascontiguousarray(split))
    return Convergence(figures[0], figures[1], figures[2], divergences, chains * length)


def _figures(split: Vector) -> tuple[Vector, Vector, Vector]:
    scores, ordered = _normal_scores(split)
    size = ordered.shape[1]
    median = ordered[:, size // 2 - 1 : size // 2 + 1].mean(axis=1)
    folded, _ = _normal_scores(np.abs(split - median[:, None, None]))
    tails = [split <= ordered[:, int(share * (size - 1)), None, None] for share in (0.05, 0.95)]
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = np.fmax(_rhat(scores), _rhat(folded))
        return rhat, _ess(scores), np.fmin(*(_ess(tail.astype(np.float32)) for tail in tails))


def _normal_scores(split: Vector) -> tuple[NDArray, Vector]:
    """Each draw's normal score, with ties sharing their mean rank; and the draws in order."""
    flat = split.reshape(len(split), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    order += size * np.arange(len(flat))[:, None]
    ordered = flat.ravel()[order]
    is_first = np.ones(flat.shape, dtype=bool)
    is_first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(is_first)
    ties = np.diff(starts, append=flat.size)
    by_half_rank = ndtri((np.arange(2 * size) / 2 + 0.625) / (size + 0.25)).astype(np.float32)
    scores = np.empty(flat.size, dtype=np.float32)
    scores[order.ravel()] = np.repeat(by_half_rank[2 * (starts % size) + ties - 1], ties)
    return scores.reshape(split.shape), ordered


def _rhat(split: Vector) -> Vector:
    length = split.shape[2]
    within, between = split.var(axis=2, ddof=1).mean(axis=1), split.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(split: Vector) -> Vector:
    _, chains, length = split.shape
    means = split.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(split - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    # Geyer's rule: add pairs of lags while they stay positive, and never let them rise.
    lags = 2 * ((length - 1) // 2)
    even, pairs = correlation[:, 0:lags:2], correlation[:, 0:lags:2] + correlation[:, 1:lags:2]
    pairs[:, -1] = 0
    stop = np.argmax(pairs <= 0, axis=1)
    counted = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < stop[:, None])
    time = 2 * counted.sum(axis=1) - 1 + np.maximum(even[np.arange(len(stop)), stop], 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
