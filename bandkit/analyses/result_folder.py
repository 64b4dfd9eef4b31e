"""A fit's result folder: writing it, and opening it again."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bandkit.documents.fit import FitDocument
from bandkit.documents.provenance import SCHEMA_VERSION
from bandkit.documents.result import Brief
from bandkit.errors import InputError
from bandkit.files.serialising import csv_text, json_text
from bandkit.files.writing import result_folder, write_texts
from bandkit.reports.blocks.estimate_rows import labelled_csv

if TYPE_CHECKING:
    from bandkit.arrays import Vector
    from bandkit.inference.estimates import Estimate
    from bandkit.inference.fitting.fit import Fit
    from bandkit.inference.problem import Problem
    from bandkit.inference.spec.constraints import Fix

RESULT, MARKER, REPORT = "result.json", "estimates.csv", "report.html"
DATA, COVARIATES, POSTERIOR = "data.csv", "covariates.csv", "posterior.nc"

_FIGURES = ("estimate", "se", "lower", "upper", "identifiable", "fixed")


def estimates_csv(document: FitDocument) -> str:
    converged = document["diagnostics"]["converged"]
    rows = [{**row, "converged": converged} for row in document["estimates"]]
    return labelled_csv(rows, (), (*_FIGURES, "converged"))


def write_fit(
    folder: Path,
    document: FitDocument,
    fit: "Fit",
    rows: Sequence["Estimate"],
    draws: "Vector | None",
) -> None:
    from bandkit.histories.formats.history_csv import history_csv_text
    from bandkit.inference.bayes.posterior_file import write_posterior
    from bandkit.reports.fit.html import fit_html

    files = {
        RESULT: json_text(document),
        MARKER: estimates_csv(document),
        DATA: history_csv_text(fit.problem.histories),
    }
    files[REPORT] = fit_html(json.loads(files[RESULT]))
    if covariates := fit.problem.transitions.structure.covariates:
        years = sorted({year for column in covariates.values() for year in column})
        by_year = ([year, *(column.get(year) for column in covariates.values())] for year in years)
        files[COVARIATES] = csv_text(["year", *covariates], by_year)
    with result_folder(folder, MARKER) as draft:
        write_texts(draft, files)
        if fit.sample and draws is not None:
            quantities = [row.quantity for row in rows]
            write_posterior(draft / POSTERIOR, quantities, draws, fit.sample.draws.diverging)


def read_result(folder: Path) -> Any:
    """The JSON document of any command's result folder."""
    try:
        document = json.loads((folder / RESULT).read_text(encoding="utf-8-sig"))
        version = int(document["schema_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} is not a result folder: it has no readable {RESULT}. "
            "Give the folder that --out named."
        ) from error
    if version > SCHEMA_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this bandkit reads up to "
            f"{SCHEMA_VERSION}. Upgrade bandkit."
        )
    return document


@dataclass(frozen=True, repr=False)
class SavedFit(Brief):
    """A fit opened from its folder, which is all that it needs."""

    folder: Path
    document: FitDocument

    def fixes_of(self, parameter: str) -> list["Fix"]:
        """The fixes that apply to a parameter, or to the one that it shares."""
        if not any(own["fixes"] for own in self.document["structure"]["parameters"]):
            return []
        structure = self.problem.transitions.structure
        return structure.fixes_of(parameter) + structure.fixes_of(
            structure.aliases.get(parameter, "")
        )

    @cached_property
    def problem(self) -> "Problem":
        from bandkit.histories.formats.options import DataFile
        from bandkit.histories.formats.reading import read_histories
        from bandkit.inference.problem import build_problem
        from bandkit.inference.spec.options import ModelSpec

        recorded = self.document["provenance"]["model"] or {}
        settings = {name: recorded[name] for name in ModelSpec.model_fields if name in recorded}
        settings["model"] = self.document["model"]
        settings["covariates"] = self.folder / COVARIATES if recorded["covariates"] else None
        return build_problem(
            read_histories(DataFile(data=self.folder / DATA)), ModelSpec(**settings)
        )

    def cells(self) -> "Vector":
        """The estimate of each of `problem.transitions.cells`."""
        import numpy as np

        rows = self.document["estimates"]
        by_label = {
            (row["parameter"], frozenset(row["at"].items())): row["estimate"] for row in rows
        }
        return np.array(
            [
                by_label[cell.parameter, frozenset(cell.at)] if cell.fixed is None else cell.fixed
                for cell in self.problem.transitions.cells
            ]
        )

    def cell_draws(self) -> "Vector":
        """(chains, draws, cells), for a Bayesian fit."""
        import numpy as np

        from bandkit.inference.bayes.posterior_file import read_posterior
        from bandkit.inference.predictors.quantities import Quantity

        cells = self.problem.transitions.cells
        free = [Quantity(cell.parameter, cell.at) for cell in cells if cell.fixed is None]
        try:
            draws = read_posterior(self.folder / POSTERIOR, free)
        except (OSError, KeyError) as error:
            raise InputError(
                f"{self.folder / POSTERIOR} is missing or damaged. Fit again."
            ) from error
        fixed = np.array([cell.fixed for cell in cells[len(free) :]], dtype=float)
        return np.concatenate([draws, np.tile(fixed, (*draws.shape[:2], 1))], axis=-1)


def load_fit(folder: Path | str) -> SavedFit:
    """Open a fit again. Nothing is refitted.

    Args:
        folder: A result folder of `fit`.
    """
    document = read_result(Path(folder))
    if document.get("command") != "fit":
        raise InputError(f"{folder} does not hold a fit. Give a folder that `bandkit fit` wrote.")
    return SavedFit(Path(folder), document)
