"""Reading Program MARK's .inp files."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError, first_few
from bandkit.files.text import read_text
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.consistency import refuse_impossible
from bandkit.histories.formats.inp.columns import doubtful_column
from bandkit.histories.formats.inp.forms import form_of, model_of
from bandkit.histories.formats.inp.header import InpHeader, read_header
from bandkit.histories.formats.inp.matrix import is_heading, read_matrices
from bandkit.histories.formats.inp.syntax import InpRecord, group_names, shortened, split_records
from bandkit.histories.formats.options import DataFile
from bandkit.histories.labels import IGNORE, parse_group, speaks_of_age
from bandkit.histories.limits import check_limit
from bandkit.histories.marray import MArray
from bandkit.histories.occasions import interval_lengths, secondaries_of, year_labels
from bandkit.histories.reduction import take_rows
from bandkit.models import MODELS

_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls"}
_OPENING = re.compile(r"\s*(/\*|recovery\s+matrix|glabel|\S+([ \t]+[-+.0-9]+)+\s*;)", re.IGNORECASE)


def is_inp(path: Path) -> bool:
    """By its name, or failing that by how it opens."""
    suffixes = {suffix.casefold() for suffix in path.suffixes[-2:]}
    if ".inp" in suffixes or suffixes & _TABLE_SUFFIXES:
        return not suffixes & _TABLE_SUFFIXES
    try:
        return bool(_OPENING.match(read_text(path)[:4000]))
    except InputError:
        return False


def read_inp(path: Path, flags: DataFile, model: str | None) -> CaptureHistories | MArray:
    """Histories or a recovery matrix. Flags override what the file's own header says."""
    text = read_text(path)
    header = read_header(path, text)
    records = split_records(path, text)
    typed = {
        name: value for name, value in flags.section(DataFile).items() if value not in (None, [])
    }
    shape = header.occasions.updated(**typed)
    if not shape.group and not header.groups:
        _refuse_young(path, text)
    if is_heading(records[0]):
        return _matrix(records, shape, header)
    return _histories(records, shape, header, model)


def _matrix(records: list[InpRecord], shape: DataFile, header: InpHeader) -> MArray:
    path = records[0].path
    released, recoveries = read_matrices(records)
    if set(shape.secondaries) - {1}:
        raise InputError(f"{path} is a recovery matrix, without recaptures. Drop --secondaries.")
    groups = _groups(path, shape, header, len(released), "recovery matrices")
    kept = list(groups)
    _refuse_empty(path, released[kept])
    years = _years(shape, interval_lengths(recoveries.shape[2], shape.intervals))
    return MArray(
        years[: released.shape[1]], years, tuple(groups.values()), released[kept], recoveries[kept]
    )


def _histories(
    records: list[InpRecord], shape: DataFile, header: InpHeader, model: str | None
) -> CaptureHistories:
    path = records[0].path
    _refuse_ragged(records)
    groups = _groups(path, shape, header, len(records[0].fields) - 1, "columns after each history")
    frequencies = np.array([[r.number(r.fields[1 + column]) for column in groups] for r in records])
    if not shape.group and not header.groups:
        _refuse_covariates(records, frequencies)
    _refuse_empty(path, frequencies)
    check_limit(
        path, "history cells", int(np.count_nonzero(frequencies)) * len(records[0].fields[0])
    )
    texts = {record.fields[0] for record in records}
    model = header.model if header.model in MODELS else model_of(path, model, texts)
    written = _decode(records, model, shape, header)
    refuse_impossible(written, lambda row: _named(records[row]))
    if not form_of(model).recaptures:
        again = (written.captured > 0).sum(axis=1) > 1
        if again.any():
            raise InputError(
                f"{_named(records[again.argmax()])} has a recapture, and {model} histories have "
                "one L, at banding. Use --model burnham, or cjs if the file has no recoveries."
            )
    row, group = np.nonzero(frequencies)
    birds, signed = take_rows(written, row), frequencies[row, group]
    return replace(
        birds,
        groups=tuple(groups.values()),
        group=group,
        count=np.abs(signed),
        removed=(signed < 0) & ~birds.recovered.any(axis=1),
    )


def _decode(
    records: list[InpRecord], model: str, shape: DataFile, header: InpHeader
) -> CaptureHistories:
    """One bird for each record."""
    path, form, rows = records[0].path, form_of(model), len(records)
    live, after = _characters(records, model)
    if form.robust and not shape.secondaries:
        raise InputError(
            f"{model} needs secondary occasions, and {path} does not say how its {live.shape[1]} "
            "capture occasions fall into years. Give --secondaries, such as 2 or 2,3,2. With one "
            f"occasion a year, --model {'barker' if form.resighting else 'burnham'} would fit."
        )
    secondaries = secondaries_of(path, live.shape[1], shape.secondaries)
    ends = np.cumsum(secondaries) - 1
    early = (np.delete(after, ends, axis=1) != b"0").any(axis=1)
    if early.any():
        raise InputError(
            f"{_named(records[early.argmax()])} has a D between secondary occasions. "
            "Move it to the primary's last pair, or check --secondaries."
        )
    after = after[:, ends]
    resighted = after == form.resighting.encode()
    captured, states = _places(path, live, header.states, "states")
    captured[(live == b".") & np.logical_or.accumulate(captured > 0, axis=1)] = NOT_SAMPLED
    recovered, areas = _places(
        path, np.where(resighted, b"0", after), header.areas, "recovery areas"
    )
    intervals = interval_lengths(len(secondaries), shape.intervals)
    named = form.places and not header.model
    return CaptureHistories(
        years=_years(shape, intervals),
        intervals=intervals,
        secondaries=secondaries,
        groups=({"age": "adult"},),
        group=np.zeros(rows, dtype=np.int64),
        count=np.ones(rows),
        captured=captured,
        recovered=recovered,
        resighted=resighted,
        removed=np.zeros(rows, dtype=bool),
        states=states if named or header.states or len(states) > 1 else (),
        areas=areas if named or header.areas or len(areas) > 1 else (),
    )


def _characters(
    records: list[InpRecord], model: str
) -> tuple[NDArray[np.bytes_], NDArray[np.bytes_]]:
    """The L and the D of each capture occasion."""
    form = form_of(model)
    l_codes, d_codes = f"[{re.escape(form.l_codes)}]", f"[{re.escape(form.d_codes)}]"
    valid = re.compile(f"(?:{l_codes}{d_codes})+" if form.paired else f"{l_codes}+")
    for record in records:
        if not valid.fullmatch(record.fields[0]):
            raise InputError(
                f"{_named(record)} is not a {model} history, which is {form.description}. "
                "Correct it, or give the --model that the file was written for."
            )
    text = "".join(record.fields[0] for record in records)
    codes = np.frombuffer(text.encode(), dtype="S1").reshape(len(records), -1)
    return (codes[:, ::2], codes[:, 1::2]) if form.paired else (codes, np.full_like(codes, b"0"))


def _places(
    path: Path, codes: NDArray[np.bytes_], declared: dict[str, str], what: str
) -> tuple[NDArray[np.int8], tuple[str, ...]]:
    """Each code's number from 1, and the places' names."""
    values = codes.view(np.uint8)
    found = [chr(value) for value in np.unique(values) if chr(value) not in "0."]
    names = declared or {code: code for code in found}
    check_limit(path, what, len(names))
    numbers = np.zeros(256, dtype=np.int8)
    for code in found:
        if code not in names:
            raise InputError(
                f"{path} uses '{code}', which is not among the {what} in its opening comments. "
                "Add it there, or correct the histories."
            )
        numbers[ord(code)] = list(names).index(code) + 1
    return numbers[values], tuple(names.values())


def _groups(
    path: Path, flags: DataFile, header: InpHeader, found: int, what: str
) -> dict[int, dict[str, str]]:
    """The labels of each column that holds birds."""
    check_limit(path, "groups", found)
    stated = len(flags.group or header.groups)
    if stated and stated != found:
        who = "--group is given for" if flags.group else "its opening comments name"
        raise InputError(
            f"{path} has {found} {what}, and {who} {stated}. Give one --group for each, in order, "
            f"with '--group {IGNORE}' for an individual covariate, which bandkit does not fit."
        )
    if flags.group:
        return {at: parse_group(text) for at, text in enumerate(flags.group) if text != IGNORE}
    numbered = ({"age": "adult", "group": str(column + 1)} for column in range(found))
    return dict(enumerate(header.groups or numbered))


def _years(shape: DataFile, intervals: tuple[float, ...]) -> tuple[int, ...]:
    return year_labels(1 if shape.first_year is None else shape.first_year, intervals)


def _refuse_ragged(records: list[InpRecord]) -> None:
    # On a tie the shortest record is the usual one: a lost semicolon makes a longer one.
    widths = Counter(sorted(len(record.fields) for record in records))
    width = widths.most_common(1)[0][0]
    length = Counter(len(record.fields[0]) for record in records).most_common(1)[0][0]
    for record in records:
        if len(record.fields) == 1:
            raise InputError(f"{_named(record)} has no frequency. Add its number of birds.")
        if len(record.fields) != width:
            raise InputError(
                f"{_named(record)} is followed by {len(record.fields) - 1} values, and others by "
                f"{width - 1}. Check for a missing semicolon or frequency."
            )
        if len(record.fields[0]) != length:
            raise InputError(
                f"{_named(record)} has {len(record.fields[0])} characters, and others have "
                f"{length}. Give every history the same length; a spreadsheet drops leading zeros."
            )
    # With one record there is no other to compare its width with.
    for field in records[0].fields[2:-1] if len(records) == 1 else ():
        if len(field) == length >= 4:
            raise InputError(
                f"{records[0].place}: '{shortened(field)}' looks like another history. "
                "End each record with a semicolon."
            )


def _refuse_young(path: Path, text: str) -> None:
    """Unlabelled columns are adults, which the file's own labels may deny."""
    names = group_names(text)
    if speaks_of_age("group", names):
        raise InputError(
            f"{path} labels its groups {first_few(names)}, and without --group all are adults. "
            "Give one for each, in order, such as '--group age=young --group age=adult'."
        )


def _refuse_covariates(records: list[InpRecord], columns: NDArray[np.float64]) -> None:
    at = doubtful_column([record.fields[0] for record in records], columns)
    if at is not None:
        raise InputError(
            f"{records[0].path}: column {at + 1} after the histories may be a group's "
            "frequencies or an individual covariate. Say which: give one --group for each column, "
            f"such as '--group sex=F', and '--group {IGNORE}' for a covariate."
        )


def _refuse_empty(path: Path, counts: NDArray[np.float64]) -> None:
    if not counts.any():
        raise InputError(f"{path} holds no birds: every count is 0. Check the file.")


def _named(record: InpRecord) -> str:
    return f"{record.place}: '{shortened(record.fields[0])}'"
