"""Ranking fits of the same data, by an information criterion or by leaving birds out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bandkit.checks.comparison.loo import GOOD_K, Loo
from bandkit.documents.compare import RankedFit
from bandkit.documents.fit import FitDocument
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError


def by_aicc(fits: Mapping[str, FitDocument], c_hat: float) -> list[RankedFit]:
    """QAICc if `c_hat` is above 1. As in MARK, c-hat is not counted as a parameter."""
    rows = []
    for name, fit in fits.items():
        if fit["aicc"] is None or fit["neg2loglik"] is None:
            raise InputError(
                f"{name} has no AICc: it has as many parameters as birds. Leave it out."
            )
        value = fit["aicc"] - fit["neg2loglik"] * (1 - 1 / c_hat)
        rows.append({"name": name, "value": value, "neg2loglik": fit["neg2loglik"]})
    return _ranked(rows)


def by_loo(loos: Mapping[str, Loo], c_hat: float) -> tuple[list[RankedFit], list[Caution]]:
    """By -2 times the expected log predictive density, which is on AIC's scale."""
    best = max(loos.values(), key=lambda loo: loo.total)
    rows = _ranked(
        [
            {
                "name": name,
                "value": -2 * loo.total,
                "elpd_loo": loo.total,
                "p_loo": loo.effective_parameters,
                "delta_se": 2 * loo.se_of_difference(best),
                "max_pareto_k": float(loo.pareto_k.max()),
                "birds_with_high_k": float(loo.birds @ ~(loo.pareto_k <= GOOD_K)) * c_hat,
            }
            for name, loo in loos.items()
        ]
    )
    cautions = []
    if shaky := [row["name"] for row in rows if row["birds_with_high_k"]]:
        message = (
            f"Some birds have a Pareto k above {GOOD_K} in {', '.join(shaky)}: one bird moves that "
            "fit so much that its LOO is unreliable, and probably too good."
        )
        cautions.append(Caution("high-pareto-k", message))
    if close := [row["name"] for row in rows[1:] if row["delta"] < 2 * row["delta_se"]]:
        message = (
            f"{', '.join(close)}: within two SEs of the best, so the data do not settle the order, "
            "and the weights are uncertain."
        )
        cautions.append(Caution("ranking-uncertain", message))
    return rows, cautions


def _ranked(rows: Sequence[Any]) -> list[RankedFit]:
    rows = sorted(rows, key=lambda row: row["value"])
    deltas = np.array([row["value"] for row in rows]) - rows[0]["value"]
    weights = np.exp(-deltas / 2) / np.exp(-deltas / 2).sum()
    return [
        row | {"delta": delta, "weight": weight}
        for row, delta, weight in zip(rows, deltas.tolist(), weights.tolist(), strict=True)
    ]
