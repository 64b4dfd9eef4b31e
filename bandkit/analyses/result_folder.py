"""A fit's result folder: writing it, and opening it again."""

import hashlib
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bandkit.analyses.damage import RESULT, damaged
from bandkit.documents.fit import FitDocument
from bandkit.documents.provenance import SCHEMA_VERSION, file_input
from bandkit.documents.result import Brief
from bandkit.documents.warnings import RECORD_CODES, Caution
from bandkit.errors import InputError, UsageError
from bandkit.files.serialising import json_text
from bandkit.files.writing import is_as_written, result_folder, write_texts
from bandkit.models import declared
from bandkit.reports.blocks.estimate_rows import labelled_csv
from bandkit.reports.blocks.figure_files import REPORT as REPORT

if TYPE_CHECKING:
    from bandkit.arrays import Vector
    from bandkit.histories.captures import CaptureHistories
    from bandkit.inference.estimates import Estimate
    from bandkit.inference.fitting.fit import Fit
    from bandkit.inference.predictors.quantities import Quantity
    from bandkit.inference.problem import Problem
    from bandkit.inference.spec.auxiliary import Auxiliary
    from bandkit.inference.spec.covariates import Covariates
    from bandkit.inference.spec.options import ModelSpec

MARKER = "estimates.csv"
DATA, COVARIATES, POSTERIOR = "data.csv", "covariates.csv", "posterior.nc"

_FIGURES = ("estimate", "se", "lower", "upper", "identifiable", "fixed")


def estimates_csv(document: FitDocument) -> str:
    converged = document["diagnostics"]["converged"]
    rows = [{**row, "converged": converged} for row in document["estimates"]]
    ahead = ["forecast"] * any("forecast" in row for row in rows)
    rows = [{**dict.fromkeys(ahead, False), **row} for row in rows]
    return labelled_csv(rows, (), (*_FIGURES, "converged", "incomplete", *ahead))


def data_sha256(histories: "CaptureHistories") -> str:
    from bandkit.histories.formats.history_csv import history_csv_text

    # A state that --unobservable adds is part of the model, and leaves the data the same.
    # So do individual covariates, of which each model takes its own.
    seen = replace(histories, states=histories.states[: histories.captured.max()], individual={})
    return hashlib.sha256(history_csv_text(seen).encode()).hexdigest()


def individual_sha256(histories: "CaptureHistories") -> str:
    """Of histories whose equal rows are merged."""
    columns = (
        histories.count,
        *map(histories.individual.__getitem__, sorted(histories.individual)),
    )
    return hashlib.sha256(
        b"".join((own + 0.0).astype("<f8").tobytes() for own in columns)
    ).hexdigest()


def write_fit(
    folder: Path,
    document: FitDocument,
    fit: "Fit",
    rows: Sequence["Estimate"],
    draws: "Vector | None",
) -> None:
    from bandkit.histories.formats.history_csv import history_csv_text
    from bandkit.inference.bayes.posterior_file import write_posterior
    from bandkit.inference.spec.covariates import covariates_csv
    from bandkit.reports.fit.html import fit_page

    files = {
        RESULT: json_text(document),
        MARKER: estimates_csv(document),
        DATA: history_csv_text(fit.problem.histories),
    }
    files |= fit_page(json.loads(files[RESULT])).files()
    if covariates := covariates_csv(fit.problem.transitions.structure.covariates):
        files[COVARIATES] = covariates
    with result_folder(folder, MARKER) as draft:
        write_texts(draft, files)
        if fit.sample and draws is not None:
            quantities = [row.quantity for row in rows]
            content = io.BytesIO()  # HDF5 itself does not recover from a full disk
            write_posterior(content, quantities, draws, fit.sample.draws, fit.prior_draws())
            (draft / POSTERIOR).write_bytes(content.getbuffer())


def read_result(folder: Path) -> Any:
    """The JSON document of any command's result folder."""
    try:
        document = json.loads((folder / RESULT).read_text(encoding="utf-8-sig"))
        version = int(document["schema_version"])
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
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
    """The result folder."""
    document: FitDocument

    @property
    def is_first_release(self) -> bool:
        """Whether bandkit 0.1 made the fit."""
        return self.document["provenance"]["versions"]["bandkit"].startswith("0.1.")

    def cautions(self) -> list[Caution]:
        """The doubts that pass to anything made from this fit."""
        return self._outdated() + [
            Caution(code, row["message"])
            for row in self.document["warnings"]
            for code in RECORD_CODES
            if row["code"] == code
        ]

    def _outdated(self) -> list[Caution]:
        """That it was fitted by rules that have been corrected since, if it was."""
        model = declared(self.document["model"], resightings=True)
        if not (self.is_first_release and model.uses_recaptures):
            return []
        transitions = self.problem.transitions
        own = [p.name for p in model.parameters if p.per_year]
        rescaled = (
            set(transitions.layout.intervals) != {1} and transitions.structure.formulas.keys() & own
        )
        captures = [
            dict(cell.at)
            for cell in transitions.cells
            if cell.parameter in model.with_role("capture")
        ]
        aged = model.ages_before_capture and any(at.keys() & {"age", "young"} for at in captures)
        message = (
            f"{self.folder} was fitted by bandkit 0.1, whose rules for "
            f"{'unequal intervals' if rescaled else 'age at capture'} were wrong. Fit it again."
        )
        return [Caution("fit-outdated", message)] if rescaled or aged else []

    def fixed_value(self, parameter: str, labels: dict[str, Any]) -> float | None:
        """The value at which a parameter is fixed for the birds with these labels, if it is."""
        parameters = self.document["structure"]["parameters"]
        if parameter in [own["name"] for own in parameters] and any(p["fixes"] for p in parameters):
            return self.problem.transitions.fixed_value(parameter, labels)
        return None

    @cached_property
    def problem(self) -> "Problem":
        """The data and model as fitted, less forecasts. A folder with changed tables is refused."""
        from bandkit.inference.problem import build_problem
        from bandkit.inference.spec.options import ModelSpec

        recorded = self.document["provenance"]["model"] or {}
        settings = {name: recorded[name] for name in ModelSpec.model_fields if name in recorded}
        settings |= {"model": self.document["model"], "forecast": 0}
        settings["covariates"] = self.folder / COVARIATES if recorded["covariates"] else None
        spec, histories = ModelSpec(**settings), self._histories()
        covariates = self._covariates(spec, histories)
        may_be_cut = covariates and not is_as_written(self.folder, COVARIATES)
        try:
            problem = build_problem(
                histories, spec, self._auxiliary(covariates), first_release=self.is_first_release
            )
        except (UsageError, InputError) as error:
            if may_be_cut:
                raise damaged(self.folder / COVARIATES, str(error).partition(". ")[0]) from error
            raise
        if may_be_cut:
            free = (cell for cell in problem.transitions.cells if cell.fixed is None)
            if any((cell.parameter, frozenset(cell.at)) not in self._estimates for cell in free):
                raise damaged(self.folder / COVARIATES, "its values are not those of the estimates")
        return problem

    def _histories(self) -> "CaptureHistories":
        from bandkit.histories.formats.options import DataFile
        from bandkit.histories.formats.reading import read_histories

        file, fitted = self.folder / DATA, self.document["data"]
        try:
            histories = read_histories(DataFile(data=file))
        except InputError as error:
            raise damaged(file, str(error).partition(". ")[0].rstrip(".")) from error
        if len(histories.groups) == len(fitted["groups"]):  # a table cannot hold every character
            histories = replace(histories, groups=tuple(fitted["groups"]))
        if "individual_sha256" in fitted and fitted["individual_sha256"] != individual_sha256(
            histories
        ):
            raise damaged(file, "its individual covariates are not those that were fitted")
        if file_input(file)["sha256"] != fitted["sha256"] != data_sha256(histories):
            sign = f"its {histories.birds:,.0f} birds are not the {fitted['birds']:,.0f} as fitted"
            raise damaged(file, sign)
        return histories

    def _auxiliary(self, covariates: "Covariates") -> "Auxiliary":
        from bandkit.inference.spec.auxiliary import Auxiliary, OutsideEstimate

        structure = self.document["structure"]
        estimates = tuple(OutsideEstimate(**row) for row in structure.get("outside", ()))
        return Auxiliary(covariates, estimates, structure.get("neighbours", {}))

    def _covariates(self, spec: "ModelSpec", histories: "CaptureHistories") -> "Covariates":
        from bandkit.histories.individual import covariate_names
        from bandkit.inference.spec.covariates import named_variables, read_stored_covariates
        from bandkit.inference.spec.structure import RESERVED

        of_birds = covariate_names(histories.individual)
        named = named_variables(spec).difference(RESERVED, histories.groups[0], of_birds)
        path = spec.covariates  # these words are covariates only if the table has such columns
        if path is None or (named <= {"direct", "c", "mixture", "bird"} and not path.exists()):
            return {}
        return read_stored_covariates(path, named, histories.groups)

    @cached_property
    def _estimates(self) -> dict[tuple[str, frozenset[Any]], float]:
        listed = self.document["estimates"] + self.document["coefficients"]
        rows = (row for row in listed if "forecast" not in row)
        return {(row["parameter"], frozenset(row["at"].items())): row["estimate"] for row in rows}

    def cells(self) -> "Vector":
        """The estimate of each of `problem.transitions.cells`, and then of its slopes."""
        import numpy as np

        return self._cells_from(
            np.array([self._estimates[n, frozenset(at)] for n, at in self._sources])
        )

    @cached_property
    def _sources(self) -> list[tuple[str, Any]]:
        """The rows that give all cells and slopes: those of free cells, and of coefficients."""
        transitions, design = self.problem.transitions, self.problem.design
        named = [design.fixed[index] for index in design.contrasts + design.bird_sds]
        free = [cell[:2] for cell in transitions.cells if cell.fixed is None]
        return free + [(own.name, own.at) for own in named if transitions.slopes]

    def _cells_from(self, values: "Vector") -> "Vector":
        import numpy as np

        design, cells = self.problem.design, self.problem.transitions.cells
        free = sum(cell.fixed is None for cell in cells)
        coefficients = np.zeros((*values.shape[:-1], design.size))
        if design.transitions.slopes:
            coefficients[..., design.contrasts + design.bird_sds] = values[..., free:]
            coefficients[..., design.bird_sds] = np.log(coefficients[..., design.bird_sds])
        found = design.cell_values(coefficients)
        found[..., :free] = values[..., :free]
        return found

    @property
    def posterior(self) -> Any:
        """The draws as an xarray Dataset, with dimensions such as `age` and `time`."""
        from bandkit.analyses.labelled_draws import labelled_draws, require_draws
        from bandkit.inference.predictors.quantities import Quantity

        require_draws(self.document)
        rows = self.document["estimates"] + self.document["coefficients"]
        named = [
            Quantity(r["parameter"], (*r["at"].items(),), forecast="forecast" in r) for r in rows
        ]
        return labelled_draws(self.document, self._draws(named, [row["estimate"] for row in rows]))

    def _draws(self, quantities: Sequence["Quantity"], means: Any) -> "Vector":
        import numpy as np

        from bandkit.inference.bayes.posterior_file import read_posterior

        try:
            draws = read_posterior(self.folder / POSTERIOR, quantities)
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            if is_as_written(self.folder, POSTERIOR):
                raise
            raise damaged(self.folder / POSTERIOR, "it is missing or damaged") from error
        if not is_as_written(self.folder, POSTERIOR) and not np.allclose(
            draws.mean(axis=(0, 1)), means, rtol=1e-9, atol=1e-12
        ):
            raise damaged(self.folder / POSTERIOR, "its draws do not give the estimates")
        return draws

    def cell_draws(self) -> "Vector":
        """(chains, draws, cells and slopes), for a Bayesian fit."""
        from bandkit.inference.predictors.quantities import Quantity

        means = [self._estimates[name, frozenset(at)] for name, at in self._sources]
        return self._cells_from(self._draws([Quantity(*own) for own in self._sources], means))


def load_fit(folder: Path | str) -> SavedFit:
    """Open a fit again. Nothing is refitted.

    Args:
        folder: A result folder of `fit`.
    """
    document = read_result(Path(folder))
    if document.get("command") != "fit":
        raise InputError(f"{folder} does not hold a fit. Give a folder that `bandkit fit` wrote.")
    return SavedFit(Path(folder), document)
