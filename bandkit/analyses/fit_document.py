"""A fit as its JSON document, which is all that its report needs."""

from dataclasses import replace

from bandkit.analyses.dataset import Dataset
from bandkit.analyses.outlines import outlines_for
from bandkit.analyses.result_folder import data_sha256, individual_sha256
from bandkit.analyses.study import Study
from bandkit.checks.options import CheckOptions
from bandkit.checks.review import review
from bandkit.documents.common import EstimateRow
from bandkit.documents.fit import Diagnostics, FitDocument, FittedData, FittedStructure
from bandkit.documents.provenance import file_input
from bandkit.documents.warnings import Caution
from bandkit.harvest.options import AbundanceOptions
from bandkit.histories.doubts import UNSAMPLED
from bandkit.histories.reduction import to_marray
from bandkit.inference.estimates import Estimate
from bandkit.inference.fitting.curves import curves
from bandkit.inference.fitting.fit import Fit
from bandkit.inference.fitting.worst_chains import worst_chains
from bandkit.inference.spec.options import ModelSpec
from bandkit.progress import Progress
from bandkit.reports.blocks.marks import marked_estimates


def fit_document(
    study: Study,
    dataset: Dataset,
    fit: Fit,
    estimates: list[Estimate],
    warnings: list[Caution],
    progress: Progress,
) -> FitDocument:
    problem, sample = fit.problem, fit.sample
    has_abundance = any(row.quantity.parameter == "N_fall" for row in estimates)
    named = (study.covariates, study.reporting_rates, has_abundance and study.harvest)
    tables = [path for path in named if path and path.is_file()]
    checks, doubts = review(fit, study, study, progress)
    # The fit knows which empty occasions its model allows for, and has warned of the rest.
    of_data = [caution for caution in dataset.warnings if caution.code not in UNSAMPLED]
    inputs = dataset.inputs + list(map(file_input, tables))
    account = replace(dataset, inputs=inputs, warnings=of_data).account(
        fit.warnings + doubts + warnings,
        model=study.section(ModelSpec)
        | study.section(CheckOptions)
        | study.model_dump(mode="json", include={"extend"}),
        priors=sample.priors.described() if sample else None,
        harvest=study.section(AbundanceOptions),
        seed=fit.seed,
        sampling=sample.settings if sample else None,
    )
    structure = _structure(fit)

    def marked(rows: list[Estimate]) -> list[EstimateRow]:
        plain = (row.as_json() for row in rows)
        return marked_estimates(
            plain, dataset.marks, [*structure["parameters"], *structure["derived"]]
        )

    rows = marked(estimates)
    return {
        **account,
        "command": "fit",
        "model": problem.transitions.model.name,
        "method": study.method,
        "neg2loglik": fit.neg2loglik,
        "n_parameters": fit.n_parameters,
        "aicc": fit.aicc,
        "c_hat": fit.c_hat,
        "qaicc": fit.qaicc,
        "estimates": rows,
        "coefficients": marked(fit.coefficients),
        "diagnostics": _diagnostics(fit),
        "checks": checks,
        "structure": structure,
        "data": {**_data(fit), "regions": dataset.regions},
        "curves": list(curves(fit)),
        "places": dataset.places,
        "extension": list(dict.fromkeys(row.parameter for row in sample.draws.added))
        if sample
        else [],
        "outlines": outlines_for(study, problem.histories.groups, rows),
    }


def _diagnostics(fit: Fit) -> Diagnostics:
    figures = fit.sample.convergence if fit.sample else None
    return {
        "converged": fit.converged,
        "max_rhat": figures.max_rhat if figures else None,
        "min_ess": figures.min_ess if figures else None,
        "divergences": figures.divergences if figures else None,
        "draws": figures.draws if figures else None,
        "modes": fit.modes,
        "rivals": fit.rivals,
        "worst": worst_chains(fit),
    }


def _structure(fit: Fit) -> FittedStructure:
    structure = fit.problem.transitions.structure
    model = structure.model
    return {
        "source": model.source,
        "assumptions": list(model.assumptions),
        "age_classes": structure.age_classes,
        "parameters": [
            {
                "name": parameter.name,
                "meaning": parameter.meaning,
                "role": parameter.role,
                "formula": str(structure.formulas.get(parameter.name) or "") or None,
                "same_as": structure.aliases.get(parameter.name),
                "fixes": [
                    fix.text for fix in structure.fixes_of(parameter.name) if fix.precedence >= 0
                ],
                "link": parameter.link,
            }
            for parameter in model.parameters
        ],
        "derived": [
            {"name": rate.name, "meaning": rate.meaning, "role": rate.role, "definition": text}
            for rate, text in model.derived
        ],
        "outside": [
            {"parameter": own.parameter, "year": own.year, "value": own.value, "se": own.se}
            for own in structure.auxiliary.estimates
            if not own.is_prior
        ],
        "neighbours": {
            label: {place: list(others) for place, others in graph.items()}
            for label, graph in structure.auxiliary.neighbours.items()
        },
    }


def _data(fit: Fit) -> FittedData:
    histories = fit.problem.histories
    marray = to_marray(histories) if fit.problem.transitions.model.uses_recoveries else None
    data: FittedData = {
        "sha256": data_sha256(histories),
        "birds": histories.birds,
        "histories": len(histories.count),
        "sample_size": fit.problem.likelihood.sample_size,
        "years": list(histories.years),
        "groups": list(histories.groups),
        "secondaries": list(histories.secondaries),
        "states": list(histories.states),
        "areas": list(histories.areas),
        "summaries": list(map(marray.summary, range(len(marray.groups)))) if marray else None,
    }
    if summaries := fit.problem.transitions.features.summaries:
        changes = fit.problem.transitions.structure.individual
        data["individual_sha256"] = individual_sha256(histories)
        data["individual"] = [
            {
                "name": name,
                "mean": mean,
                "sd": sd,
                "lowest": low,
                "highest": high,
                "by_year": changes[name],
            }
            for name, (mean, sd, low, high) in summaries.items()
        ]
    return data
