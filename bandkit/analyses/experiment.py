"""The scenarios that `simulate` and `power` work on: from a file, a preset or a finished fit."""

from dataclasses import dataclass, replace
from pathlib import Path

from bandkit.analyses.damage import whole_documents
from bandkit.analyses.result_folder import DATA, RESULT, load_fit
from bandkit.documents.common import InputFile
from bandkit.documents.provenance import file_input, is_extended
from bandkit.documents.warnings import Caution, WarningCode
from bandkit.errors import UsageError, blaming, did_you_mean
from bandkit.histories.individual import at_large
from bandkit.inference.spec.options import Sampling
from bandkit.resources import bundled
from bandkit.simulation.birds.simulator import ScenarioSimulator
from bandkit.simulation.options import Scenarios
from bandkit.simulation.scenarios.reading import read_scenarios
from bandkit.simulation.scenarios.scenario import Experiment, FitPlan, Scenario, parse_scale
from bandkit.simulation.truth.covariates import FittedBirds
from bandkit.simulation.truth.fitted import fitted_values

_REPLICATES = 100


@dataclass(frozen=True)
class Loaded:
    experiment: Experiment
    simulators: list[ScenarioSimulator]
    """One for each scenario."""
    inputs: list[InputFile]
    warnings: list[Caution]


def preset_path(name: str) -> Path:
    return bundled("schemas", "presets", f"{name}.toml")


def load_experiment(options: Scenarios) -> Loaded:
    """Read and check the scenarios, with --only, --scale and --seed applied."""
    warnings: list[Caution] = []
    if options.from_fit:
        source = options.from_fit
        with whole_documents(source):
            experiment, warnings = _from_fit(source, options.effect)
        files = [source / RESULT, source / DATA]
    else:
        source = options.scenario or preset_path(str(options.preset))
        experiment = read_scenarios(source)
        files = [source, *experiment.tables]
    known = [scenario.name for scenario in experiment.scenarios]
    for name in options.only:
        if name not in known:
            raise UsageError(
                f"--only: there is no scenario '{name}'.{did_you_mean(name, known)} "
                f"There are {', '.join(known)}."
            )
    scenarios = {}
    for scenario in experiment.scenarios:
        if scenario.name in (options.only or known):
            if options.seed is not None:
                scenario = replace(scenario, seed=options.seed)
            scenarios[scenario.name] = scenario
            for factors in map(parse_scale, options.scale):
                name = "_".join([scenario.name, *(f"{n}-x{x:g}" for n, x in factors.items())])
                scenarios[name] = replace(scenario.scaled(factors), name=name)
    simulators = []
    for name, scenario in scenarios.items():
        with blaming(f"{options.preset or source}, scenario '{name}'"):
            simulators.append(ScenarioSimulator(scenario))
            simulators[-1].truth(1)
    experiment = replace(experiment, scenarios=tuple(scenarios.values()))
    return Loaded(experiment, simulators, [file_input(path) for path in files], warnings)


def _from_fit(folder: Path, effects: tuple[str, ...]) -> tuple[Experiment, list[Caution]]:
    saved = load_fit(folder)
    document, problem = saved.document, saved.problem
    cells = saved.cell_draws()[:, ::5] if document["method"] == "bayes" else saved.cells()
    rows = document["estimates"] + document["coefficients"]
    truth = fitted_values(problem, cells.reshape(-1, cells.shape[-1]), rows, effects)
    plan = FitPlan(document["model"], problem.spec, Sampling(), (), truth.auxiliary)
    layout, histories = problem.transitions.layout, problem.histories
    birds = FittedBirds.of(problem.transitions) if layout.birds else None
    scenario = Scenario("fitted", layout, truth, (plan,), marked_birds=birds).scaled({})
    unwatched = (
        problem.transitions.model.monitored and (at_large(histories) > histories.primaries).any()
    )
    doubts: dict[WarningCode, tuple[object, str]] = {
        "source-not-converged": (
            not document["diagnostics"]["converged"],
            "The fit did not converge, so its estimates are poor true values.",
        ),
        "source-not-identifiable": (
            not all(row["identifiable"] for row in document["estimates"]),
            "Some true values come from estimates that the data could not support.",
        ),
        "overdispersion-not-simulated": (
            (document["c_hat"] or 1) > 1,
            "Simulated birds are independent, so precision will look better than the fit's c-hat "
            "allows. To match it, divide the releases by c-hat with --scale.",
        ),
        "reporting-not-simulated": (
            (found := document["checks"]["correlation"])
            and found.get("with_harvest_rate")
            and not problem.transitions.model.with_role("reporting"),
            "The simulated reporting rate is constant and known, so rho will look better "
            "determined than with the fit's table.",
        ),
        "extension-not-simulated": (
            is_extended(document),
            "Only the bands are simulated and fitted. The extension is not run, so precision will "
            "look worse than with its data.",
        ),
        "gaps-not-simulated": (
            histories.removed.any() or (histories.captured < 0).any() or unwatched,
            "The data have birds not released again, or occasions not sampled. The simulation has "
            "neither, so precision will look somewhat better."
            if not unwatched
            else "The data have birds that were not watched in every interval. Simulated birds are "
            "watched until they die or the study ends, so precision will look better.",
        ),
    }
    warnings = [Caution(code, message) for code, (holds, message) in doubts.items() if holds]
    return Experiment(f"The fit in {folder}", (scenario,), _REPLICATES), warnings + saved.cautions()
