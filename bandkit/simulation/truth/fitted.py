"""True values taken from a finished fit. Random effects are drawn anew in each replicate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from bandkit.arrays import Vector
from bandkit.documents.common import EstimateRow
from bandkit.errors import UsageError, did_you_mean
from bandkit.histories.labels import PERIOD, POST
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.predictors.design_matrix import DesignMatrix
from bandkit.inference.predictors.links import linked
from bandkit.inference.predictors.quantities import Quantities, Quantity, variance_components
from bandkit.inference.problem import Problem
from bandkit.inference.spec.auxiliary import Auxiliary
from bandkit.inference.spec.constraints import parse_target
from bandkit.inference.spec.distributions import DOMAIN_OF_LINK
from bandkit.inference.spec.layout import StudyLayout
from bandkit.inference.spec.options import ModelSpec
from bandkit.inference.spec.structure import Structure, resolve_structure
from bandkit.models import declared
from bandkit.models.declaration import PI
from bandkit.simulation.truth.linear_scale import LinearScale
from bandkit.simulation.truth.rules import BIRD_SD
from bandkit.simulation.truth.values import Truth, stream

_LARGEST_EFFECT, _NO_SD = 1e3, 1e-12


@dataclass(frozen=True, eq=False)
class FittedValues:
    spec: ModelSpec
    resightings: bool
    auxiliary: Auxiliary
    fixed: Vector
    """The design's fixed coefficients."""
    components: Vector
    """Its SDs, then correlations."""
    first_release: bool

    def source(self, layout: StudyLayout) -> "FittedTruth":
        return FittedTruth(self, layout)


class FittedTruth:
    def __init__(self, values: FittedValues, layout: StudyLayout) -> None:
        spec, self._fixed = values.spec, values.fixed
        model = declared(
            str(spec.model), spec.recovery, values.resightings, layout.birds_with(PERIOD, POST)
        )
        model = model.as_first_released() if values.first_release else model
        self.transitions = Transitions(
            resolve_structure(model, layout, spec, values.auxiliary), layout
        )
        self._design = design = DesignMatrix(self.transitions)
        if len(design.fixed) != len(values.fixed):
            raise UsageError("That few releases leave some cohorts empty. Scale them down less.")
        self._loading = design.basis(values.components)[len(design.fixed) :, len(design.fixed) :]
        quantities = Quantities(design)
        typical = quantities(np.pad(values.fixed, (0, len(design.effects))))
        pairs = zip(quantities.rows, typical.tolist(), strict=True)
        self._nominal = {
            row: value for row, value in pairs if row.parameter.endswith((".mean", ".first"))
        }
        self._of_birds: dict[Quantity, float] = {}
        for own, value in zip(design.fixed, values.fixed.tolist(), strict=True):
            if own.is_sd or any(map(self.transitions.structure.is_individual, own.term)):
                self._of_birds[Quantity(own.name, own.at)] = np.exp(value) if own.is_sd else value
            elif own.term:
                self._nominal[Quantity(own.name, own.at)] = value
        self._nominal.update(zip(variance_components(design), values.components, strict=True))

    def draw(self, seed: int, replicate: int) -> Truth:
        effects = self._loading @ stream(seed, "years", replicate).normal(size=len(self._loading))
        point, rng = np.concatenate([self._fixed, effects]), stream(seed, "outside", replicate)
        for index, given in self._design.outside.items():  # so that the table errs as its SEs say
            point[index] = logit(given.beta.draw(rng, 1)[0])
        return Truth(self._design.cell_values(point), self._nominal, self._of_birds)


def fitted_values(
    problem: Problem, cells: Vector, estimates: Sequence[EstimateRow], effects: Sequence[str]
) -> FittedValues:
    """From (draws, cells) and a fit's rows of estimates, with `effects` in place of some."""
    design, scale = problem.design, LinearScale(problem.design)
    size = len(design.fixed)
    names = [Quantity(c.name, c.at) for c in design.fixed] + variance_components(design)
    reported = {(row["parameter"], frozenset(row["at"].items())): row for row in estimates}
    values = np.zeros(len(names))
    values[:size] = scale.split(scale.link(cells).mean(axis=0))[:size]
    for index, name in enumerate(names):
        if not name.parameter.endswith((".mean", f".{BIRD_SD}")):
            values[index] = reported[name.parameter, frozenset(name.at)]["median"]
    for text in effects:
        covered, value = _effect(text, names, problem.transitions.structure)
        values[covered] = np.log(max(value, _NO_SD)) if covered[0] in design.bird_sds else value
    structure = problem.transitions.structure
    return FittedValues(
        problem.spec,
        structure.model.uses_resightings,
        structure.auxiliary,
        values[:size],
        values[size:],
        structure.model.captures_by_interval,
    )


def _effect(text: str, names: list[Quantity], structure: Structure) -> tuple[list[int], float]:
    target, right = parse_target(text, "--effect", "'rho=-0.8' or 'S.ponds=0.2'")
    name = target.name if "." in target.name or target.name == "rho" else f"{target.name}.mean"
    name = name.replace(".first", ".mean")
    covered = [
        index
        for index, own in enumerate(names)
        if own.parameter == name and target.covers(dict(own.at))
    ]
    if not covered:
        known = list(dict.fromkeys(own.parameter for own in names))
        raise UsageError(
            f"--effect '{text}' matches no parameter of the fit, which has {', '.join(known)}."
            f"{did_you_mean(name, [] if name in known else known)}"
        )
    if name == f"{PI.name}.mean" and structure.mixtures > 2:
        raise UsageError(
            f"--effect '{text}': with over two classes, one share moves the others. State them all "
            "in a scenario file."
        )
    kind, model = name.split(".")[name != "rho"], structure.model
    link = model.parameter(name.partition(".")[0]).link if kind == "mean" else "identity"
    ranges = {"mean": DOMAIN_OF_LINK[link], "sd": (0, 5), "rho": (-1, 1), "ar1": (-1, 1)}
    low, high = ranges.get(kind, (-_LARGEST_EFFECT, _LARGEST_EFFECT))
    try:
        value = float(right)
    except ValueError:
        value = np.nan
    if not low <= value <= high or (kind == "mean" and value in (low, high)):
        raise UsageError(f"--effect '{text}': give a number between {low:g} and {high:g}.")
    return covered, float(linked(link, value))
