"""Precision gained: each fit beside a scenario's first, and each scenario beside the first."""

from collections.abc import Iterator

import numpy as np

from bandkit.documents.simulation import Gain, Performance
from bandkit.inference.predictors.quantities import Quantity
from bandkit.simulation.power.summaries import classes_of

Results = dict[tuple[str, str], dict[Quantity, Performance]]
"""Rows by scenario and fit."""


def precision_gains(results: Results) -> list[Gain]:
    """By class, the fall in CV, averaged over the years that both sides can estimate."""
    gains: list[Gain] = []
    for own, other in _pairs(list(results)):
        shared = [
            name
            for name, row in results[own].items()
            if _has_cv(row) and name in results[other] and _has_cv(results[other][name])
        ]
        for name, members in classes_of(shared, [True] * len(shared)).items():
            cv, other_cv = (
                float(np.mean([results[side][shared[index]]["cv"] or 0 for index in members]))
                for side in (own, other)
            )
            gains.append(
                {
                    "scenario": own[0],
                    "fit": own[1],
                    "against": {"scenario": other[0], "fit": other[1]},
                    "parameter": name.parameter,
                    "at": dict(name.at),
                    "cells": len(members),
                    "cv": cv,
                    "against_cv": other_cv,
                    "gain": other_cv - cv,
                }
            )
    return gains


def _pairs(runs: list[tuple[str, str]]) -> Iterator[tuple[tuple[str, str], tuple[str, str]]]:
    for same in (0, 1):
        for run in runs:
            first = next(other for other in runs if other[same] == run[same])
            if first != run:
                yield run, first


def _has_cv(row: Performance) -> bool:
    return bool(np.isfinite(row["cv"] or 0)) and 2 * row["not_identifiable"] <= row["replicates"]
