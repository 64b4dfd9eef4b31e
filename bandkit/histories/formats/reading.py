"""Reading a data file, whatever its kind."""

from dataclasses import replace

import numpy as np

from bandkit.errors import UsageError
from bandkit.files import limits
from bandkit.files.tables import read_table
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.history_csv import histories_in, holds_histories
from bandkit.histories.formats.inp.reader import is_inp, read_inp
from bandkit.histories.formats.marray_csv import marray_in
from bandkit.histories.formats.options import DataFile, refuse_individuals
from bandkit.histories.labels import in_known_words
from bandkit.histories.marray import MArray
from bandkit.histories.occasions import with_intervals
from bandkit.histories.reduction import merge_equal_rows, to_marray
from bandkit.settings import flag_name


def read_histories(source: DataFile, model: str | None = None) -> CaptureHistories:
    """The birds in `source.data`, equal rows merged. `model` tells how to read an .inp."""

    data = _with_known_labels(_read(source, model))
    histories = data.to_histories() if isinstance(data, MArray) else data
    return merge_equal_rows(with_intervals(histories, source.intervals))


def read_marray(source: DataFile, model: str | None = None) -> MArray:
    """The first releases and recoveries in `source.data`, with any last years of no releases."""

    data = _with_known_labels(_read(source, model))
    return data if isinstance(data, MArray) else to_marray(data)


def _with_known_labels(data: CaptureHistories | MArray) -> CaptureHistories | MArray:
    """Groups that then have the same labels, as control and standard bands do, are added up."""
    numbers: dict[tuple[tuple[str, str], ...], int] = {}
    labelled = (tuple(labels.items()) for labels in in_known_words(data.groups))
    merged = np.array([numbers.setdefault(labels, len(numbers)) for labels in labelled])
    groups = tuple(map(dict, numbers))
    if isinstance(data, CaptureHistories):
        return replace(data, groups=groups, group=merged[data.group])
    released, recoveries = (
        np.stack([cells[merged == group].sum(axis=0) for group in range(len(groups))])
        for cells in (data.released, data.recoveries)
    )
    return replace(data, groups=groups, released=released, recoveries=recoveries)


def _read(source: DataFile, model: str | None) -> CaptureHistories | MArray:

    if source.data is None:
        raise UsageError("Give --data an m-array CSV, a history CSV or a MARK .inp file.")
    if is_inp(source.data):
        return read_inp(source.data, source, model)
    for name in ("group", "first_year", "secondaries"):
        if getattr(source, name) not in (None, ()):
            raise UsageError(
                f"{flag_name(name)} describes a MARK .inp, and {source.data} is a table that "
                "names its own groups and years. Leave the flag out."
            )
    table = read_table(source.data, required=["year"], limit=limits.BIRD_TABLE_BYTES)
    if holds_histories(table):
        return histories_in(source.data, table, source.individual)
    refuse_individuals(source, "an m-array")
    return marray_in(source.data, table)
