"""Reading Program MARK's .inp files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Vector
from bandkit.errors import InputError, first_few
from bandkit.files.text import read_opening, read_text
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.inp.columns import doubtful_column, may_be_frequencies
from bandkit.histories.formats.inp.decoding import decode, with_frequencies, years_of
from bandkit.histories.formats.inp.header import InpHeader, read_header
from bandkit.histories.formats.inp.matrix import holds_matrices, read_matrices
from bandkit.histories.formats.inp.records import HistoryRecords
from bandkit.histories.formats.inp.syntax import (
    InpRecord,
    group_names,
    split_records,
    without_comments,
)
from bandkit.histories.formats.options import DataFile, refuse_individuals
from bandkit.histories.individual_input import (
    columns_named,
    needing_values,
    picked_columns,
    refuse_blanks,
    refuse_huge,
    refuse_other_years,
)
from bandkit.histories.labels import IGNORE, parse_group, speaks_of_age
from bandkit.histories.limits import check_limit
from bandkit.histories.marray import MArray
from bandkit.histories.occasions import interval_lengths
from bandkit.histories.reduction import take_rows

_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls"}
_OPENING = re.compile(r"\s*(/\*|recovery\s+matrix|glabel|\S+([ \t]+[-+.0-9]+)+\s*;)", re.IGNORECASE)
_RMARK_HEADER = re.compile(r"\s*+(?!/\*|glabel)([^\n]*[ \t,;\"])?ch\b", re.IGNORECASE)


def is_inp(path: Path) -> bool:
    """By its name, or failing that by how it opens. RMark's tables may be named .inp too."""
    suffixes = {suffix.casefold() for suffix in path.suffixes[-2:]}
    if suffixes & _TABLE_SUFFIXES:
        return False
    try:
        opening = read_opening(path)
    except InputError:
        return ".inp" in suffixes
    if ".inp" in suffixes:
        return not _RMARK_HEADER.match(opening)
    return bool(_OPENING.match(opening))


def read_inp(path: Path, flags: DataFile, model: str | None) -> CaptureHistories | MArray:
    """Histories or a recovery matrix. Flags override what the file's own header says."""
    text = read_text(path)
    header = read_header(path, text)
    text = without_comments(path, text)
    typed = {
        name: value for name, value in flags.section(DataFile).items() if value not in (None, [])
    }
    shape = header.occasions.updated(**typed)
    if not shape.group and not header.groups:
        _refuse_young(path, text)
    if holds_matrices(text):
        refuse_individuals(shape, "a recovery matrix")
        return _matrix(split_records(path, text), shape, header)
    return _histories(HistoryRecords(path, text), shape, header, model)


def _matrix(records: list[InpRecord], shape: DataFile, header: InpHeader) -> MArray:
    path = records[0].path
    released, recoveries = read_matrices(records)
    if set(shape.secondaries) - {1}:
        raise InputError(f"{path} is a recovery matrix, without recaptures. Drop --secondaries.")
    groups = _groups(path, shape, header, len(released), "recovery matrices")
    kept = list(groups)
    _refuse_empty(path, released[kept])
    years = years_of(shape, interval_lengths(recoveries.shape[2], shape.intervals))
    return MArray(
        years[: released.shape[1]], years, tuple(groups.values()), released[kept], recoveries[kept]
    )


def _histories(
    records: HistoryRecords, shape: DataFile, header: InpHeader, model: str | None
) -> CaptureHistories:
    path = records.path
    found, individual = _covariates(records, shape, header)
    what = (
        "columns after each history"
        if found == len(records.columns)
        else "columns before its covariates"
    )
    groups = _groups(path, shape, header, found, what)
    frequencies = np.stack([records.frequencies(column) for column in groups], axis=1)
    if not shape.group and not header.groups:
        _refuse_covariates(records, frequencies)
    if individual and not header.individual:
        _refuse_frequencies(path, frequencies, *next(iter(individual.items())))
    _refuse_empty(path, frequencies)
    check_limit(
        path, "history cells", int(np.count_nonzero(frequencies)) * len(records.histories[0])
    )
    written = replace(
        decode(records, model, shape, header),
        count=np.abs(frequencies).sum(axis=1),
        individual=individual,
    )
    if not header.individual or shape.first_year != header.occasions.first_year:
        fix = "Give --first-year the year of the first occasion."
        refuse_other_years(str(path), individual, written.years, fix)
    refuse_blanks(written, records.place)
    for name, needed in needing_values(written).items():
        if name in header.zero_filled:
            individual[name][~needed & (individual[name] == 0)] = np.nan
    row, group = np.nonzero(frequencies)
    return with_frequencies(
        take_rows(written, row), groups.values(), group, frequencies[row, group]
    )


def _covariates(
    records: HistoryRecords, flags: DataFile, header: InpHeader
) -> tuple[int, dict[str, Vector]]:
    """How many columns stand before the covariates, and the values of those that are wanted."""
    names, columns = flags.individual or header.individual, len(records.columns)
    wanted = {name: name for name in names if name != IGNORE}
    if header.individual and flags.individual:
        # Names that the file knows pick its columns. A whole set of others renames them.
        is_known = any(columns_named(name, header.individual) for name in wanted)
        if is_known or len(names) != len(header.individual):
            names = header.individual
            wanted = picked_columns(str(records.path), wanted, names)
    elif not flags.individual and len(flags.group) == columns:
        names, wanted = (), {}
    if (first := columns - len(names)) < 1:
        raise InputError(
            f"{records.path} has {columns} columns after each history, too few for a frequency "
            f"and the {len(names)} covariates {first_few(names)}. Give --individual a name for "
            "each column after the frequencies, and no more."
        )
    values = {new: records.covariate(first + names.index(old), new) for new, old in wanted.items()}
    for name, own in values.items():
        refuse_huge(own, name, records.place)
    return first, values


def _groups(
    path: Path, flags: DataFile, header: InpHeader, found: int, what: str
) -> dict[int, dict[str, str]]:
    """The labels of each column that holds birds."""
    check_limit(path, "groups", found)
    stated = len(flags.group or header.groups)
    if stated and stated != found:
        who = "--group is given for" if flags.group else "its opening comments name"
        raise InputError(
            f"{path} has {found} {what}, and {who} {stated}. Give one --group for each column of "
            "frequencies, in order. Name each individual covariate after them with --individual, "
            f"or skip it with '--group {IGNORE}'."
        )
    if flags.group:
        return {at: parse_group(text) for at, text in enumerate(flags.group) if text != IGNORE}
    numbered = ({"age": "adult", "group": str(column + 1)} for column in range(found))
    return dict(enumerate(header.groups or numbered))


def _refuse_young(path: Path, text: str) -> None:
    """Unlabelled columns are adults, which the file's own labels may deny."""
    names = group_names(text)
    if speaks_of_age("group", names):
        raise InputError(
            f"{path} labels its groups {first_few(names)}, and without --group all are adults. "
            "Give one for each, in order, such as '--group age=young --group age=adult'."
        )


def _refuse_covariates(records: HistoryRecords, columns: NDArray[np.float64]) -> None:
    at = doubtful_column(records.histories, columns)
    if at is not None:
        raise InputError(
            f"{records.path}: column {at + 1} after the histories may be a group's frequencies or "
            "an individual covariate. Say which: give one --group for each column of frequencies, "
            "such as '--group sex=F', and name the covariates, as in '--individual mass,wing'. "
            f"'--group {IGNORE}' skips a column."
        )


def _refuse_frequencies(path: Path, frequencies: Vector, name: str, values: Vector) -> None:
    if may_be_frequencies(frequencies, values):
        raise InputError(
            f"{path}: the column that --individual names '{name}' seems to hold a group's "
            "frequencies, since it is filled in just where the others are 0. Name only the "
            f"columns after the frequencies; '--group {IGNORE}' skips a group."
        )


def _refuse_empty(path: Path, counts: NDArray[np.float64]) -> None:
    if not counts.any():
        raise InputError(f"{path} holds no birds: every count is 0. Check the file.")
