"""Reading a data file, whatever its kind."""

from dataclasses import replace

import numpy as np

from bandkit.errors import UsageError
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.inp.reader import is_inp, read_inp
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.table_forms import read_birds_table
from bandkit.histories.labels import in_known_words
from bandkit.histories.marray import MArray
from bandkit.histories.occasions import with_intervals
from bandkit.histories.reduction import merge_equal_rows, to_marray


def read_histories(source: DataFile, model: str | None = None) -> CaptureHistories:
    """The birds in `source.data`, equal rows merged. `model` tells how to read an .inp."""
    return read_with_repeats(source, model)[0]


def read_with_repeats(source: DataFile, model: str | None) -> tuple[CaptureHistories, int]:
    """With the number of captures that count once, for repeating one on the same occasion."""
    data, repeats = _read(source, model)
    histories = data.to_histories() if isinstance(data, MArray) else data
    return merge_equal_rows(with_intervals(histories, source.intervals)), repeats


def read_marray(source: DataFile, model: str | None = None) -> MArray:
    """The first releases and recoveries in `source.data`, with any last years of no releases."""
    data, _ = _read(source, model)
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


def _read(source: DataFile, model: str | None) -> tuple[CaptureHistories | MArray, int]:
    if source.data is None:
        raise UsageError("Give --data an m-array, a table of histories or a MARK .inp file.")
    if not is_inp(source.data):
        data, repeats = read_birds_table(source.data, source, model)
    elif source.skip_columns:
        raise UsageError(
            f"{source.data} is a MARK .inp, whose columns have no names for --skip-columns. Write "
            "'ignore' in a column's place, in --group or --individual."
        )
    else:
        data, repeats = read_inp(source.data, source, model), 0
    return _with_known_labels(data), repeats
