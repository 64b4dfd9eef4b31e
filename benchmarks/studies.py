"""Simulated studies of the papers' sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.history_csv import history_csv_text
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.hmm.simulator import simulate_histories
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.inference.spec.structure import resolve_structure
from bandkit.models import MODELS
from bandkit.settings import flag_name

SNOW_GEESE = (384, 808, 383, 522, 576, 502, 1373, 1773, 1410, 555, 1323, 1134, 1252, 1692, 1255)
SNOW_GEESE += (1077, 1081, 1309)
"""Birds marked each year: Table 1 of Weegman et al. 2020."""


@dataclass(frozen=True)
class Simulated:
    spec: ModelSpec
    histories: CaptureHistories
    truth: Mapping[str, Any]

    def fit_arguments(self, folder: Path) -> list[Any]:
        """Write the data in `folder`. Gives the arguments that fit them into `folder`/fit."""
        folder.mkdir(exist_ok=True)
        (folder / "birds.csv").write_text(history_csv_text(self.histories))
        arguments: list[Any] = ["fit", "--data", folder / "birds.csv", "--out", folder / "fit"]
        for name, given in self.spec.given().items():
            for value in given if isinstance(given, tuple) else [given]:
                arguments += [flag_name(name), value]
        return arguments


def true_value(truth: Mapping[str, Any], cell: Cell) -> float:
    """`truth` holds an array for each parameter, with an axis for each variable of its cells."""
    value = truth[cell.parameter]
    for name, level in cell.at:
        value = value[("young", "adult").index(level) if name == "age" else int(level) - 1]
    return float(value)


def deane(years: int = 36) -> Simulated:
    """Their intensive scenario: female mallards, with a correlation of -0.8 in both ages."""
    random = np.random.default_rng(1)
    means, sds = [[0.574, 0.061], [0.571, 0.032]], np.array([[0.184, 0.269], [0.131, 0.312]])
    effects = random.multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], (2, years))
    rates = expit(logit(means)[:, None] + sds[:, None] * effects)
    spec = ModelSpec(
        model="brownie",
        time="correlated",
        covariance_prior="uniform",
        prior=("S=uniform(0.1,0.99)", "f=uniform(0.01,0.3)"),
    )
    truth = {"S": rates[..., 0], "f": rates[..., 1]}
    return _simulate(spec, truth, np.full((2, years, 1), 10_000), random)


def riecke() -> Simulated:
    """800 birds over 15 years, with each rate in the middle of its range in their Table 1."""
    truth = {"S": 0.8, "F": 0.945, "a_double_prime": 0.775, "p": [0.25] * 3}
    truth |= {"r": 0.275, "R": 0.3, "R_prime": 0.15}
    spec = ModelSpec(model="kendall2013", share="a_prime=a_double_prime")
    marked = np.reshape([100] + [50] * 14, (1, -1, 1))
    return _simulate(spec, truth, marked, np.random.default_rng(1), secondaries=3)


def weegman(marked: Sequence[float] = SNOW_GEESE) -> Simulated:
    """Rates that give about as many recaptures and recoveries as the snow geese had."""
    random = np.random.default_rng(1)
    rates = {"S": (0.85, 0.25), "F": (0.92, 0.3), "p": (0.017, 0.3), "r": (0.14, 0.2)}
    truth = {
        name: expit(random.normal(logit(mean), sd, len(marked)))
        for name, (mean, sd) in rates.items()
    }
    priors = ("S=uniform(0.5,1)", "F=uniform(0.5,1)", "p=uniform(0,0.3)", "r=uniform(0,0.5)")
    spec = ModelSpec(model="burnham", time="random", prior=priors)
    return _simulate(spec, truth, np.reshape(marked, (1, -1, 1)), random)


def multistate(birds: int, years: int, states: int) -> Simulated:
    """Constant rates, and equal numbers marked in each year and state."""
    moves = np.where(np.eye(states), 0.7, 0.3 / (states - 1))
    truth = {"S": np.linspace(0.6, 0.8, states), "p": np.linspace(0.5, 0.3, states), "Psi": moves}
    marked = np.full((1, years, states), birds / years / states)
    return _simulate(ModelSpec(model="multistate"), truth, marked, np.random.default_rng(1))


def _simulate(
    spec: ModelSpec,
    truth: Mapping[str, Any],
    marked: np.ndarray,
    random: np.random.Generator,
    secondaries: int = 1,
) -> Simulated:
    ages, years, states = marked.shape
    layout = StudyLayout(
        years=tuple(range(1, years + 1)),
        intervals=(1.0,) * years,
        secondaries=(secondaries,) * years,
        groups=({"age": "young"}, {"age": "adult"})[-ages:],
        marked=marked.astype(float),
        states=tuple(str(state + 1) for state in range(states)) if states > 1 else (),
    )
    process = Transitions(resolve_structure(MODELS[str(spec.model)], layout, spec), layout)
    values = np.array([true_value(truth, cell) for cell in process.cells])
    return Simulated(spec, simulate_histories(RateTables(process), values, random), truth)
