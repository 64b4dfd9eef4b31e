"""Capture histories, for MARK, RMark or a spreadsheet."""

import math
from dataclasses import dataclass, replace
from typing import Any

from bandkit.analyses.dataset import Dataset, has_states, load_dataset
from bandkit.analyses.study import Study
from bandkit.documents.common import AuditRow
from bandkit.documents.counts import HistoriesDocument
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.result import Brief
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.inp.forms import form_of
from bandkit.histories.formats.inp.writer import inp_text
from bandkit.histories.reduction import as_model_sees
from bandkit.histories.trimming import count_encounters
from bandkit.models import ALIASES, declared, resolved_name
from bandkit.reports.blocks.marks import csv_comments, inp_comments, marks_text


@dataclass(frozen=True, repr=False)
class HistoriesResult(Brief):
    dataset: Dataset
    """The histories, with their inputs, audit and warnings."""
    model: str | None
    """Whose form the histories have; None for all that is known of each bird."""

    @property
    def histories(self) -> CaptureHistories:
        """The distinct histories as arrays, with each one's `count` and `group`."""
        return self.dataset.histories

    @property
    def document(self) -> HistoriesDocument:
        histories = self.histories
        columns: dict[str, Any] = {
            "group": histories.group,
            "count": histories.count,
            "captured": histories.captured,
            "recovered": histories.recovered,
            "resighted": histories.resighted.astype("int8"),
            "removed": histories.removed,
        }
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        rows: list[Any] = [dict(zip(columns, row, strict=True)) for row in cells]
        for name, values in histories.individual.items():
            for row, value in zip(rows, values.tolist(), strict=True):
                row.setdefault("individual", {})[name] = None if math.isnan(value) else value
        return {
            **self.dataset.account(),
            "model": self.model,
            "years": list(histories.years),
            "intervals": list(histories.intervals),
            "secondaries": list(histories.secondaries),
            "states": list(histories.states),
            "areas": list(histories.areas),
            "groups": [{"labels": labels} for labels in histories.groups],
            "birds": histories.birds,
            "histories": rows,
        }

    def inp(self) -> str:
        """The text of an .inp file for Program MARK."""
        return inp_text(self.histories, self.model) + inp_comments(self.dataset.marks)

    def csv(self) -> str:
        from bandkit.histories.formats.history_csv import history_csv_text

        return history_csv_text(self.histories) + csv_comments(self.dataset.marks)

    def table(self) -> str:
        """A summary of the birds and their encounters, and the audit."""
        from bandkit.reports.results.marray_text import audit_text, histories_text

        audit = audit_text(self.dataset.audit, self.dataset.totals)
        marks = marks_text(self.dataset.marks, "")
        return "\n".join(filter(None, (histories_text(self.histories), marks, audit)))


def histories(study: Study) -> HistoriesResult:
    """The study's capture histories, cut down to what `study.model` uses if it has one.

    Args:
        study: The data and their selection.
    """
    result = _histories(study)
    fail_on_warnings(study.fail_on, result.dataset.warnings)
    return result


def _histories(study: Study) -> HistoriesResult:
    if study.model is None:
        return HistoriesResult(load_dataset(study, live=True, robust=True, with_states=True), None)
    model = resolved_name(study.model, study.model in ALIASES and has_states(study))
    form = form_of(model)
    dataset = load_dataset(study, live=form.recaptures, robust=form.robust, with_states=form.places)
    return HistoriesResult(_as_model_sees(dataset, model), model)


def _as_model_sees(dataset: Dataset, model: str) -> Dataset:
    seen = as_model_sees(dataset.histories, declared(model, resightings=True))
    unused = count_encounters(dataset.histories) - count_encounters(seen)
    if not (unused and dataset.audit):
        return replace(dataset, histories=seen)
    row: AuditRow = {
        "rule": "not-in-model",
        "description": f"of a kind that {model} histories do not hold",
        "releases_dropped": 0,
        "encounters_dropped": unused,
    }
    totals = {**dataset.totals, "encounters_kept": dataset.totals["encounters_kept"] - unused}
    return replace(dataset, histories=seen, audit=[*dataset.audit, row], totals=totals)
