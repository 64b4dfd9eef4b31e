"""What is to be simulated, and the fits to try on it."""

import hashlib
import json
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bandkit.errors import UsageError
from bandkit.inference.spec.auxiliary import Auxiliary
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec, Sampling
from bandkit.settings import Settings
from bandkit.simulation.truth.covariates import MarkedBirds
from bandkit.simulation.truth.fitted import FittedValues
from bandkit.simulation.truth.stated import StatedValues

MAX_COHORT = 1e9
RELEASES = "releases"


@dataclass(frozen=True)
class FitPlan:
    name: str
    spec: ModelSpec
    sampling: Sampling
    withhold: tuple[str, ...] = ()
    auxiliary: Auxiliary | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """It holds all that a worker needs, so a cluster need not share the user's files."""

    name: str
    layout: StudyLayout
    truth: StatedValues | FittedValues
    fits: tuple[FitPlan, ...]
    seed: int = 1
    scale: dict[str, float] = field(default_factory=dict)
    """Factors on the true values of parameters."""
    fieldwork: dict[str, Any] = field(default_factory=dict)
    """What exports record beside the histories: a file's [fieldwork] table."""
    marked_birds: MarkedBirds | None = None
    """Where individual covariates come from. `layout.birds` only sets their means and knots."""

    def scaled(self, factors: dict[str, float]) -> "Scenario":
        """With the releases, or some parameters' true values, multiplied."""
        scale = {
            name: self.scale.get(name, 1) * factors.get(name, 1) for name in self.scale | factors
        }
        marked = np.rint(self.layout.marked * scale.pop(RELEASES, 1))
        if not 0 < marked.max() <= MAX_COHORT:
            raise UsageError(f"Scenario '{self.name}' needs cohorts of 1 to {MAX_COHORT:,.0f}.")
        return replace(self, layout=replace(self.layout, marked=marked), scale=scale)


@dataclass(frozen=True)
class Experiment:
    title: str
    scenarios: tuple[Scenario, ...]
    replicates: int
    expected: bool = False
    """Whether to fit expected counts once, in place of replicates."""
    tables: tuple[Path, ...] = ()
    """The files that its fits read."""


def parse_scale(text: str) -> dict[str, float]:
    try:
        pairs = [part.split("=") for part in text.split(",")]
        factors = {name.strip(): float(factor) for name, factor in pairs}
    except ValueError:
        factors = {}
    if not factors or not all(0 < factor <= MAX_COHORT for factor in factors.values()):
        raise UsageError(
            f"Cannot read --scale '{text}'. Give factors above 0: 'releases=2' or 'p=0.5,r=2'."
        )
    return factors


def fingerprint(*parts: Any) -> str:
    """The same text for equal settings, in any process."""
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:20]


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.model_dump(mode="json", exclude={"covariates"})
    if is_dataclass(value):
        return {own.name: getattr(value, own.name) for own in fields(value)}
    return value.tolist()
