"""A power analysis's findings, from its fits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bandkit.documents.simulation import OfFit, Performance, PowerRow, ScenarioRow, TriedFit
from bandkit.documents.warnings import Caution, WarningCode
from bandkit.errors import first_few
from bandkit.inference.predictors.quantities import Quantity
from bandkit.simulation.birds.simulator import Counts, ScenarioSimulator
from bandkit.simulation.power.expected import (
    STAND_IN_BIRDS,
    ExpectedResult,
    average_years,
    is_exact,
)
from bandkit.simulation.power.gains import Results
from bandkit.simulation.power.summaries import summarise, summarise_classes, summarise_data
from bandkit.simulation.power.trial import ReplicateRecord, Trial


@dataclass
class Findings:
    results: Results = field(default_factory=dict)
    rows: list[PowerRow] = field(default_factory=list)
    classes: list[PowerRow] = field(default_factory=list)
    fits: list[TriedFit] = field(default_factory=list)
    data: dict[ScenarioSimulator, list[Counts]] = field(default_factory=dict)
    """For each scenario and replicate."""

    def add_replicates(self, trial: Trial, records: Sequence[ReplicateRecord]) -> None:
        names = trial.targets.rows
        fit = self._add(trial, summarise(names, records), summarise_classes(names, records))
        self.data[trial.simulator] = [record["data"] for record in records if "data" in record]
        errors = [record["error"] for record in records if "error" in record]
        fit["replicates"], fit["failed"] = len(records), len(errors)
        fit["not_converged"] = sum(not record["converged"] for record in records)
        fit["first_error"] = errors[0] if errors else None
        fit["sampled_again"] = sum(record.get("rounds", 1) > 1 for record in records)
        for name in ("seconds", "cpu_seconds", "sampling_seconds"):
            fit[name] = sum(record.get(name, 0) for record in records)

    def add_expected(self, trial: Trial, found: ExpectedResult) -> None:
        fit = self._add(trial, found.rows, average_years(found.rows))
        fit["method"], fit["not_converged"] = "mle", int(not found.converged)
        self.data[trial.simulator] = [found.data]

    def scenarios(self) -> Iterator[ScenarioRow]:
        for simulator, counts in self.data.items():
            layout = simulator.scenario.layout
            yield {
                "name": simulator.scenario.name,
                "model": simulator.transitions.model.name,
                "years": [layout.years[0], layout.years[-1]],
                "groups": list(summarise_data(layout, counts)),
            }

    def cautions(self) -> Iterator[Caution]:
        def counted(key: Literal["not_converged", "failed"]) -> str:
            fits = (fit for fit in self.fits if fit[key])
            return first_few(
                [f"{f[key]} of {f['replicates'] or 1} in {f['scenario']}/{f['fit']}" for f in fits]
            )

        if names := counted("not_converged"):
            message = f"Some fits did not converge: {names}. Their estimates are in the figures."
            yield Caution("replicates-not-converged", message)
        if names := counted("failed"):
            first = next(fit["first_error"] for fit in self.fits if fit["failed"])
            message = f"Some replicates gave no estimates, and count as not converged: {names}."
            yield Caution("replicates-failed", f"{message} {first}")

    def _add(
        self, trial: Trial, rows: dict[Quantity, Performance], classes: Iterable[Performance]
    ) -> TriedFit:
        spec, structure = trial.problem.spec, trial.problem.transitions.structure
        names: OfFit = {"scenario": trial.simulator.scenario.name, "fit": trial.plan.name}
        self.results[names["scenario"], names["fit"]] = rows
        self.rows += [_in_whole_birds({**names, **row}) for row in rows.values()]
        self.classes += [_in_whole_birds({**names, **row}) for row in classes]
        fit: TriedFit = {
            **names,
            "model": structure.model.name,
            "method": spec.method,
            "formulas": {name: str(formula) for name, formula in structure.formulas.items()},
            "fix": list(spec.fix),
            "share": list(spec.share),
            "withhold": list(trial.plan.withhold),
            "priors": trial.priors.described() if spec.method == "bayes" else None,
            "replicates": 0,
            "not_converged": 0,
            "failed": 0,
        }
        self.fits.append(fit)
        return fit


def _in_whole_birds(row: PowerRow) -> PowerRow:
    if (birds := row.get("birds_per_year")) is not None:
        row["birds_per_year"] = np.ceil(birds - 1e-6)
    if (birds := row.get("birds_per_year_every_year")) is not None:
        row["birds_per_year_every_year"] = np.ceil(birds - 1e-6)
    return row


def expected_cautions(trials: Sequence[Trial]) -> list[Caution]:
    """Where expected counts are only an approximation."""
    data = dict.fromkeys(trial.simulator for trial in trials)
    notes: dict[WarningCode, tuple[list[str], str]] = {
        "expected-by-simulation": (
            [own.scenario.name for own in data if not is_exact(own)],
            f"Too many histories are possible to list, so {STAND_IN_BIRDS:,} or more simulated "
            "birds, weighted down, stand in for the expected counts of",
        ),
        "expected-one-draw": (
            [o.scenario.name for o in data if (o.truth(1).cells != o.truth(2).cells).any()],
            "The true values change with each replicate. The first set is used, in",
        ),
        "expected-known-sds": (
            list(dict.fromkeys(own.plan.name for own in trials if own.problem.design.effects)),
            "Expected counts cannot judge SDs or rho. They are taken as known, which flatters "
            "the CVs a little, in",
        ),
    }
    return [
        Caution(code, f"{text} {first_few(own)}.") for code, (own, text) in notes.items() if own
    ]
