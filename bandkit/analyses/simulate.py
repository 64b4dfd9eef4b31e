"""Simulated data, with their true values."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bandkit.analyses.experiment import load_experiment
from bandkit.analyses.result_folder import RESULT
from bandkit.analyses.study import FORMAT_VERSION
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.provenance import envelope
from bandkit.documents.result import Brief
from bandkit.documents.simulation import SimulatedDataset, SimulateDocument
from bandkit.errors import UsageError
from bandkit.files.serialising import json_text
from bandkit.files.writing import check_replaceable, result_folder, write_texts
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.history_csv import history_csv_text
from bandkit.histories.formats.inp.writer import inp_text
from bandkit.histories.formats.marray_csv import marray_csv_text
from bandkit.histories.reduction import merge_equal_rows, to_marray
from bandkit.progress import SILENT, Progress
from bandkit.reports.blocks.estimate_rows import labelled_csv
from bandkit.reports.results.simulation_text import simulation_text
from bandkit.simulation.birds.realised import realised_rates, yearly_moments
from bandkit.simulation.birds.simulator import (
    ScenarioSimulator,
    check_withheld,
    count_data,
    withheld,
)
from bandkit.simulation.options import SimulateOptions
from bandkit.simulation.scenarios.scenario import Scenario
from bandkit.simulation.truth.table import truth_rows
from bandkit.simulation.truth.values import stream

if TYPE_CHECKING:
    from bandkit.simulation.mock_exports.fieldwork import Fieldwork

TRUTH, REALISED = "truth/values.csv", "truth/realised.csv"


@dataclass(frozen=True, eq=False, repr=False)
class SimulateResult(Brief):
    histories: list[CaptureHistories]
    """One for each of the document's `datasets`."""
    document: SimulateDocument

    def table(self) -> str:
        return simulation_text(self.document)

    def csv(self) -> str:
        """The realised rates beside the nominal ones."""
        return _csv(self.document, "rates", ("nominal", "realised", "at_risk"))


def simulate(
    options: SimulateOptions, out: Path | str | None = None, *, progress: Progress = SILENT
) -> SimulateResult:
    """Simulate each scenario.

    Replicate n holds the same birds as replicate n of a power analysis.

    Args:
        options: The scenarios, and the form of the data.
        out: A result folder to write. Without it nothing is written.
        progress: Where to show progress.
    """
    if out is not None:
        check_replaceable(Path(out), TRUTH)
    loaded = load_experiment(options)
    for simulator in loaded.simulators:
        _check_form(simulator, options)
    count = options.replicates or 1
    runs = [(simulator, n) for simulator in loaded.simulators for n in range(1, count + 1)]
    made = []
    with progress.bar("Simulating", len(runs)) as advance:
        for simulator, replicate in runs:
            made.append(_dataset(simulator, replicate, options.withhold))
            advance(len(made))
    histories, datasets = map(list, zip(*made, strict=True))
    settings = {"seed": runs[0][0].scenario.seed, "simulation": options.section(SimulateOptions)}
    document: SimulateDocument = {
        **envelope(loaded.warnings, loaded.inputs, **settings),
        "command": "simulate",
        "title": loaded.experiment.title,
        "datasets": datasets,
    }
    fail_on_warnings(options.fail_on, document["warnings"])
    result = SimulateResult(histories, document)
    if out is not None:
        with result_folder(Path(out), TRUTH) as draft:
            for (simulator, n), birds, dataset in zip(runs, histories, datasets, strict=True):
                stem = simulator.scenario.name + f"_{n:0{len(str(count))}}" * (count > 1)
                dataset["files"] = _write(birds, simulator, n, options, draft / stem)
            truth = _csv(result.document, "truth", ("value",))
            files = {TRUTH: truth, REALISED: result.csv(), RESULT: json_text(result.document)}
            write_texts(draft, files)
    return result


def _check_form(simulator: ScenarioSimulator, options: SimulateOptions) -> None:
    model = simulator.transitions.model
    check_withheld(model, options.withhold)
    if options.write not in (None, "histories", "inp") and (
        simulator.scenario.marked_birds or model.monitored
    ):
        lost = (
            "the intervals in which a bird is watched" if model.monitored else "covariates of birds"
        )
        raise UsageError(
            f"--write {options.write} has no place for {lost}, which the scenario "
            f"'{simulator.scenario.name}' has. Write histories or inp."
        )


def _dataset(
    simulator: ScenarioSimulator, replicate: int, withhold: tuple[str, ...]
) -> tuple[CaptureHistories, SimulatedDataset]:
    scenario, truth = simulator.scenario, simulator.truth(replicate)
    birds = simulator.replicate(truth, replicate)
    whole = birds.run()
    rng = stream(scenario.seed, "hidden paths", scenario.name, replicate)
    rates = realised_rates(simulator.rate_tables, birds, whole, rng)
    histories = withheld(merge_equal_rows(whole), withhold)
    counts = zip(histories.groups, count_data(histories, simulator.transitions.model), strict=True)
    return histories, {
        "scenario": scenario.name,
        "replicate": replicate,
        "model": simulator.transitions.model.name,
        "files": [],
        "groups": [{"labels": labels, "counts": own} for labels, own in counts],
        "truth": truth_rows(simulator.transitions, truth),
        "rates": rates,
        "moments": yearly_moments(rates),
    }


def _csv(result: SimulateDocument, key: Literal["truth", "rates"], figures: tuple[str, ...]) -> str:
    rows = [{**dataset, **row} for dataset in result["datasets"] for row in dataset[key]]
    return labelled_csv(rows, ("scenario", "replicate"), figures)


def _write(
    histories: CaptureHistories,
    simulator: ScenarioSimulator,
    replicate: int,
    options: SimulateOptions,
    stem: Path,
) -> list[str]:
    model, scenario = simulator.transitions.model, simulator.scenario
    is_live = model.uses_recaptures or model.uses_resightings or model.monitored
    form = options.write or ("histories" if is_live or histories.individual else "marray")
    exports = []
    if form == "marray":
        ending, text = "_marray.csv", marray_csv_text(to_marray(histories))
    elif form == "histories":
        ending, text = "_histories.csv", history_csv_text(histories)
    elif form == "inp":
        ending, text = ".inp", inp_text(histories, model.name)
    else:
        from bandkit.simulation.mock_exports.dialects import write_exports

        seed = int(stream(scenario.seed, "fieldwork", scenario.name, replicate).integers(2**62))
        written = write_exports(
            histories, stem.parent, form, seed=seed, fieldwork=_fieldwork(scenario), stem=stem.name
        )
        exports, ending, text = written.files, ".toml", _study_text(written.selection)
    path = stem.with_name(stem.name + ending)
    path.write_text(text, encoding="utf-8", newline="")
    return [file.name for file in (*exports, path)]


def _fieldwork(scenario: Scenario) -> "Fieldwork":
    from bandkit.simulation.mock_exports.fieldwork import FieldSite, Fieldwork

    settings = dict(scenario.fieldwork)
    for kind, names in (("banding", scenario.layout.states), ("recovery", scenario.layout.areas)):
        regions = settings.pop(f"{kind}_regions", {})
        by_name = regions if isinstance(regions, dict) else {"": regions}
        every = [region for own in by_name.values() for region in own]
        if regions and (set(by_name) != set(names or [""]) or len(set(every)) < len(every)):
            wanted = f"a table of lists for {', '.join(names)}" if names else "one list"
            raise UsageError(f"[fieldwork] {kind}_regions: give {wanted}, with no region twice.")
        settings[f"{kind}_places"] = tuple(
            FieldSite(region, name) for name, own in by_name.items() for region in own
        )
    return Fieldwork(**settings)


def _study_text(selection: dict[str, Any]) -> str:
    keys = {"format_version": FORMAT_VERSION, **selection}
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items()]
    return "# With --study, this selects the simulated birds from the database.\n" + "".join(lines)
