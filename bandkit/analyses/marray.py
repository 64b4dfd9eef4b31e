"""m-arrays, their summaries and the audit of the selection."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bandkit.analyses.dataset import Dataset, load_dataset, selected_records
from bandkit.analyses.study import Study
from bandkit.documents.counts import LiveMArrayDocument, MArrayDocument
from bandkit.documents.fail_on import fail_on_warnings
from bandkit.documents.result import Brief
from bandkit.files.writing import write_file
from bandkit.histories.live_marray import LiveMArray, live_marray
from bandkit.histories.marray import MArray
from bandkit.histories.reduction import to_marray
from bandkit.models import MODELS
from bandkit.selection.seasons import banded_out_of_time, not_pre_season

if TYPE_CHECKING:
    from bandkit.selection.selected import Selected


@dataclass(frozen=True, repr=False)
class MArrayResult(Brief):
    marray: MArray | LiveMArray
    """The counts as arrays, such as `released` and `recoveries`, by group first."""
    document: MArrayDocument | LiveMArrayDocument

    def csv(self) -> str:
        from bandkit.histories.formats.marray_csv import live_marray_csv_text, marray_csv_text
        from bandkit.reports.blocks.marks import csv_comments, marks_of

        write: Any = marray_csv_text if isinstance(self.marray, MArray) else live_marray_csv_text
        return f"{write(self.marray)}{csv_comments(marks_of(self.document))}"

    def table(self) -> str:
        from bandkit.reports.results.marray_text import live_marray_text, marray_text

        render: Any = marray_text if isinstance(self.marray, MArray) else live_marray_text
        return render(self.document)


def marray(study: Study, *, live: bool = False, report: Path | str | None = None) -> MArrayResult:
    """The dead-recovery m-array of each group.

    Args:
        study: The data and their selection.
        live: Count each release against the next recapture or recovery, by state if there are any.
            A data file read for a model without recoveries always is.
        report: An HTML file to write, with plots, a map, the m-arrays and the audit.
    """
    result, dataset = _counted(study, live, with_places=report is not None)
    fail_on_warnings(study.fail_on, result.document["warnings"])
    if report is not None:
        from bandkit.reports.results.marray_page import marray_page

        write_file(
            Path(report), marray_page(result.document, dataset.places, dataset.regions).html()
        )
    return result


def _counted(study: Study, live: bool, with_places: bool) -> tuple[MArrayResult, Dataset]:
    model = MODELS.get(study.model or "")
    if live or (study.data is not None and model and not model.uses_recoveries):
        dataset = load_dataset(study, live=True, with_states=True, individual=False)
        counted = live_marray(dataset.histories, study.age_classes)
        return MArrayResult(counted, _live_document(counted, dataset)), dataset
    if study.data is None:
        with selected_records(study) as selected:
            array, dataset = _from_database(selected, with_places)
    else:
        array, dataset = _from_file(study)
    return MArrayResult(array, _document(array, dataset)), dataset


def _from_database(selected: "Selected", with_places: bool) -> tuple[MArray, Dataset]:
    from bandkit.histories.from_database.counting import banding_regions, count_marray, map_points

    array, audit = count_marray(selected), selected.audit
    doubts = selected.doubts()
    dataset = Dataset(
        array.to_histories(), selected.inputs, selected.applied, audit.rows, audit.totals
    )
    if with_places:  # which take a pass over the records
        dataset = replace(dataset, places=map_points(selected), regions=banding_regions(selected))
    warnings = doubts.warnings + not_pre_season(banded_out_of_time(selected))
    return array, replace(dataset, warnings=warnings, marks=doubts.marks)


def _from_file(study: Study) -> tuple[MArray, Dataset]:
    from bandkit.histories.formats.reading import read_marray

    dataset = load_dataset(study, live=False)
    # Histories cannot tell last years without releases from later recovery seasons.
    last = (study.years or read_marray(study, study.model).release_years)[-1]
    return to_marray(dataset.histories, last), dataset


def _document(array: MArray, dataset: Dataset) -> MArrayDocument:
    return {
        **dataset.account(),
        "release_years": list(array.release_years),
        "recovery_years": list(array.recovery_years),
        "groups": [
            {
                "labels": labels,
                "released": _counts(array.released[group]),
                "recoveries": _counts(array.recoveries[group]),
                "summary": _summary(array.summary(group)),
            }
            for group, labels in enumerate(array.groups)
        ],
    }


def _live_document(array: LiveMArray, dataset: Dataset) -> LiveMArrayDocument:
    released = array.released
    return {
        **dataset.account(),
        "years": list(array.years),
        "states": list(array.states),
        "areas": list(array.areas),
        "groups": [
            {
                "labels": labels,
                "releases": [
                    {
                        "age": array.ages[age],
                        "year": array.years[year],
                        "state": array.states[state] if array.states else None,
                        "released": _counts(released[group, age, year, state]),
                        "recaptures": _counts(array.recaptures[group, age, year, state]),
                        "recoveries": _counts(array.recoveries[group, age, year, state]),
                        "never": _counts(array.never[group, age, year, state]),
                    }
                    for age, year, state in np.argwhere(released[group])
                ],
            }
            for group, labels in enumerate(array.groups)
        ],
    }


def _summary(figures: Any) -> Any:
    return {name: n if "_per_" in name else _counts(n) for name, n in figures.items()}


def _counts(birds: ArrayLike) -> Any:
    """Whole numbers, unless a data file's frequencies are weights."""
    numbers = np.asarray(birds)
    return (numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers).tolist()
