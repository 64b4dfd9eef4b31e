"""A fit's true slopes and SDs among birds, found by asking the truth about some trial birds."""

import numpy as np

from bandkit.arrays import Vector
from bandkit.histories.individual import covariate_values
from bandkit.inference.hmm.birds import BirdTapes
from bandkit.inference.hmm.transitions import Transitions
from bandkit.simulation.truth.values import stream

_BIRDS, _ROUNDING = 100, 1e-5


class TrialBirds:
    """One typical bird; some with other covariates; then two for each of the true effects."""

    def __init__(self, true: Transitions, fitted: Transitions) -> None:
        self._fitted, axes = fitted, len(true.varied)
        self._size = 1 + _BIRDS + 2 * axes
        covariates, birds = {}, true.layout.birds
        for name, summary in (true.features.summaries | fitted.features.summaries).items():
            assert birds is not None
            values = covariate_values(birds, name)
            values = np.unique(values[(summary.lowest <= values) & (values <= summary.highest)])
            spread = np.quantile(values, np.linspace(0.01, 0.99, _BIRDS))
            covariates[name] = np.full((self._size, 1), summary.mean)
            covariates[name][1 : 1 + _BIRDS, 0] = stream(0, name).permutation(spread)
        effects = np.vstack([np.zeros((1 + _BIRDS, axes)), np.eye(axes), -np.eye(axes)])
        self._tapes = BirdTapes(true, true.circuit, covariates, effects)
        self._features = [own[1 : 1 + _BIRDS, 0] for own in fitted.features.centred(covariates)]

    def values(self, cells: Vector, nodes: list[int]) -> Vector:
        """(birds, nodes) of the true circuit."""
        birds = np.arange(self._size)
        return self._tapes.all_values(cells[None], np.array([nodes]), 0 * birds, birds)[0]

    def slopes(self, predictors: Vector) -> Vector:
        """The fit's, from (birds, free cells). NaN where its terms cannot draw the true curve."""
        fitted, change = self._fitted, predictors[1:] - predictors[0]
        up, down = np.split(change[_BIRDS:], 2)
        is_normal = (abs(up + down) < _ROUNDING).all(axis=0) & np.isfinite(predictors[0])
        sds = np.where(is_normal, np.linalg.norm(up, axis=0), np.nan)
        found: dict[tuple[int, int], float] = {}
        for name, cells in fitted.modelled.items():
            if features := fitted.features_of(name):
                units = np.array([fitted.features.sd(feature) for feature in features])
                matrix = np.transpose([self._features[feature] for feature in features]) / units
                slopes = np.linalg.pinv(matrix) @ change[:_BIRDS, cells]
                is_exact = (abs(matrix @ slopes - change[:_BIRDS, cells]) < _ROUNDING).all(axis=0)
                slopes = np.where(is_exact, slopes / units[:, None], np.nan)
                for feature, own in zip(features, slopes, strict=True):
                    found |= {
                        (cell, feature): value for cell, value in zip(cells, own, strict=True)
                    }
        return np.array([sds[c] if f < 0 else found[c, f] for c, f in fitted.slopes])
