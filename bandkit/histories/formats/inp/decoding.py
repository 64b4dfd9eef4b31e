"""Histories written as MARK's strings, such as 101100, read as birds."""

import re
from collections.abc import Iterable
from dataclasses import replace
from operator import index
from pathlib import Path
from typing import Protocol, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import Indices, Vector
from bandkit.errors import InputError
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.consistency import refuse_impossible
from bandkit.histories.formats.inp.forms import form_of, model_of
from bandkit.histories.formats.inp.header import InpHeader
from bandkit.histories.formats.inp.syntax import shortened
from bandkit.histories.formats.options import DataFile
from bandkit.histories.limits import check_limit
from bandkit.histories.occasions import interval_lengths, secondaries_of, year_labels
from bandkit.models import MODELS


class Written(Protocol):
    """A file's histories, all of one length, and where each stands."""

    path: Path
    histories: list[str]

    def place(self, row: int) -> str: ...


def decode(
    records: Written, model: str | None, shape: DataFile, header: InpHeader
) -> CaptureHistories:
    """One bird for each record. Without `model` or a header, the histories must show their form."""
    stated = header.model if header.model in MODELS else None
    form = stated or model_of(records.path, model, set(records.histories))
    birds = _decode(records, form, shape, header)
    refuse_impossible(birds, lambda row: named(records, row))
    if not form_of(form).recaptures:
        again = (birds.captured > 0).sum(axis=1) > 1
        if again.any():
            raise InputError(
                f"{named(records, again.argmax())} has a recapture, and {form} histories have "
                "one L, at banding. Use --model burnham, or cjs if the file has no recoveries."
            )
    return birds


def with_frequencies(
    birds: CaptureHistories, groups: Iterable[dict[str, str]], group: Indices, signed: Vector
) -> CaptureHistories:
    """A negative frequency is of birds that were not released after their last encounter."""
    removed = (signed < 0) & ~birds.recovered.any(axis=1)
    return replace(birds, groups=(*groups,), group=group, count=np.abs(signed), removed=removed)


def years_of(shape: DataFile, intervals: tuple[float, ...]) -> tuple[int, ...]:
    return year_labels(1 if shape.first_year is None else shape.first_year, intervals)


def named(records: Written, row: SupportsIndex) -> str:
    return f"{records.place(index(row))}: '{shortened(records.histories[row])}'"


def _decode(records: Written, model: str, shape: DataFile, header: InpHeader) -> CaptureHistories:
    path, form, rows = records.path, form_of(model), len(records.histories)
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
            f"{named(records, early.argmax())} has a D between secondary occasions. "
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
    has_names = form.places and not header.model
    return CaptureHistories(
        years=years_of(shape, intervals),
        intervals=intervals,
        secondaries=secondaries,
        groups=({"age": "adult"},),
        group=np.zeros(rows, dtype=np.int64),
        count=np.ones(rows),
        captured=captured,
        recovered=recovered,
        resighted=resighted,
        removed=np.zeros(rows, dtype=bool),
        states=states if has_names or header.states or len(states) > 1 else (),
        areas=areas if has_names or header.areas or len(areas) > 1 else (),
    )


def _characters(records: Written, model: str) -> tuple[NDArray[np.bytes_], NDArray[np.bytes_]]:
    """The L and the D of each capture occasion."""
    form = form_of(model)
    l_codes, d_codes = f"[{re.escape(form.l_codes)}]", f"[{re.escape(form.d_codes)}]"
    valid = re.compile(f"(?:{l_codes}{d_codes})+" if form.paired else f"{l_codes}+")
    for history in dict.fromkeys(records.histories):
        if not valid.fullmatch(history):
            raise InputError(
                f"{named(records, records.histories.index(history))} is not a {model} history, "
                f"which is {form.description}. Correct it, or give the --model that the file was "
                "written for."
            )
    text = "".join(records.histories)
    codes = np.frombuffer(text.encode(), dtype="S1").reshape(len(records.histories), -1)
    return (codes[:, ::2], codes[:, 1::2]) if form.paired else (codes, np.full_like(codes, b"0"))


def _places(
    path: Path, codes: NDArray[np.bytes_], declared: dict[str, str], what: str
) -> tuple[NDArray[np.int8], tuple[str, ...]]:
    """Each code's number from 1, and the places' names."""
    values = codes.view(np.uint8)
    found = [
        chr(value)
        for value in np.flatnonzero(np.bincount(values.ravel()))
        if chr(value) not in "0."
    ]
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
