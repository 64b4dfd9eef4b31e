"""One fit of a scenario, built once and then given each replicate's data."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from bandkit.checks.sensitivity.correlation import bin_masses
from bandkit.errors import InputError, UsageError
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.constraints import parse_fix, parse_target
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import declared
from bandkit.models.declaration import ROLE_OF_ENCOUNTER
from bandkit.simulation.birds.simulator import (
    ScenarioSimulator,
    check_withheld,
    count_data,
    withheld,
)
from bandkit.simulation.power.detection import detected
from bandkit.simulation.power.targets import Targets
from bandkit.simulation.scenarios.scenario import FitPlan, Scenario, fingerprint
from bandkit.simulation.truth.values import stream

ReplicateRecord = dict[str, Any]
"""A replicate's results as plain JSON. Its lists follow `Trial.targets.rows`."""

FIGURES = ("median", "estimate", "se", "lower", "upper")


class Trial:
    def __init__(self, simulator: ScenarioSimulator, plan: FitPlan) -> None:
        self.simulator, self.plan = simulator, plan
        # Always the first replicate's data, so that every worker builds the same problem.
        first = withheld(simulator.histories(simulator.truth(1), 1), plan.withhold)
        spec = _without(plan.spec, plan.withhold)
        # The fit gives its estimates at the same covariates as the truth, in every replicate.
        reference = simulator.scenario.layout.birds
        self.problem = build_problem(first, spec, plan.auxiliary, reference=reference)
        self.priors = Priors(self.problem.design, spec)
        self.targets = Targets(simulator, self.problem)

    def run(self, replicate: int) -> ReplicateRecord:
        """Data that cannot be made or fitted give a record with an `error`."""
        scenario, began, cpu = self.simulator.scenario, time.perf_counter(), time.process_time()
        record: ReplicateRecord = {"converged": False}
        try:
            truth = self.simulator.truth(replicate)
            histories = self.simulator.histories(truth, replicate)
            record["data"] = count_data(histories, self.simulator.transitions.model)
            seed = stream(scenario.seed, "fit", scenario.name, self.plan.name, replicate)
            fit = fit_problem(
                self.problem.with_histories(withheld(histories, self.plan.withhold)),
                self.plan.sampling.updated(seed=int(seed.integers(2**62)), cores=1),
            )
        except InputError as error:
            return record | {"error": str(error)}
        estimates = [(fit.estimates + fit.coefficients)[column] for column in self.targets.columns]
        record |= {name: _digits([getattr(row, name) for row in estimates]) for name in FIGURES}
        record |= {
            "converged": fit.converged,
            "truth": _digits(self.targets(truth)),
            "doubtful": [index for index, row in enumerate(estimates) if row.doubt],
        }
        if found := detected(fit, self.targets.rows):
            record["detected"] = found
        if fit.sample:
            record["rho_bins"] = {
                str(index): bin_masses(fit.sample.values[..., column])
                for index, column in enumerate(self.targets.columns)
                if self.targets.rows[index].parameter == "rho"
            }
            record["rounds"] = fit.sample.settings["rounds"]
            record["sampling_seconds"] = fit.sample.draws.seconds
        spent = {"seconds": time.perf_counter() - began, "cpu_seconds": time.process_time() - cpu}
        return record | spent


def _digits(values: Any) -> list[float | None]:
    return [float(f"{value:.7g}") if np.isfinite(value) else None for value in values]


def _without(spec: ModelSpec, kinds: tuple[str, ...]) -> ModelSpec:
    """The model with the rates of withheld encounters fixed at 0."""
    if not kinds:
        return spec
    model = declared(str(spec.model), spec.recovery, resightings=True)
    check_withheld(model, kinds)
    if "recaptures" in kinds and model.uses_secondaries:
        raise UsageError(f"{model.name} cannot do without recaptures. Fit seber or barker instead.")
    gone = {name for kind in kinds for name in model.with_role(ROLE_OF_ENCOUNTER[kind])}

    def stays(name: str) -> bool:
        return name.strip().partition(".")[0] not in gone

    plain = declared(model.name, spec.recovery)  # the form that data without resightings get
    zeroed = [f"{own.name}=0" for own in plain.parameters if own.name in gone]
    return spec.updated(
        fix=[text for text in spec.fix if stays(parse_fix(text).target.name)] + zeroed,
        formula=[text for text in spec.formula if stays(text.partition("~")[0])],
        prior=[text for text in spec.prior if stays(parse_target(text, "prior", "")[0].name)],
    )


@dataclass(frozen=True, eq=False)
class Replicate:
    """A task for a worker."""

    scenario: Scenario
    plan: FitPlan
    number: int


# Compiled programs keep their scratch space, so the threads of a Dask worker cannot share them.
_latest = threading.local()


def run_replicate(task: Replicate) -> ReplicateRecord:
    key = fingerprint(task.scenario, task.plan)
    if getattr(_latest, "key", None) != key:
        _latest.trial = Trial(ScenarioSimulator(task.scenario), task.plan)
        _latest.key = key
    return _latest.trial.run(task.number)
