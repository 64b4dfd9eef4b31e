"""Writing capture histories as a MARK .inp."""

import string
import textwrap
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bandkit.errors import InputError
from bandkit.histories import reduction
from bandkit.histories.captures import NOT_SAMPLED, CaptureHistories
from bandkit.histories.formats.inp.forms import PLACE_CODES, Form, form_of
from bandkit.histories.formats.inp.header import InpHeader, header_lines
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.table_file import number_texts
from bandkit.histories.individual_input import needing_values
from bandkit.models import declared, resolved_name

MARK_LINE_LIMIT = 240
_STATE_CODES = string.ascii_uppercase + "123456789"
_AREA_CODES = "123456789" + string.ascii_uppercase


def inp_text(histories: CaptureHistories, model: str | None = None) -> str:
    """The histories in the form of `model`; without one, in the form that loses nothing."""
    if model is None:
        model = _fullest_model(histories)
    else:
        model = resolved_name(model, bool(histories.states))
        histories = reduction.as_model_sees(histories, declared(model, resightings=True))
    histories = reduction.merge_equal_rows(histories)
    if form_of(model).paired and (histories.captured == NOT_SAMPLED).any():
        raise InputError(f"{model} histories cannot hold dots. Use --model cjs or multistate.")
    states = _codes(histories.states, _STATE_CODES)
    areas = _codes(histories.areas, _AREA_CODES)
    secondaries, intervals = histories.secondaries, histories.intervals
    occasions = DataFile(
        first_year=histories.years[0],
        secondaries=secondaries if len(set(secondaries)) > 1 else secondaries[:1],
        intervals=intervals if set(intervals) != {1} else (),
    )
    header = InpHeader(
        model,
        occasions,
        histories.groups,
        states,
        areas,
        (*histories.individual,),
        _zero_filled(histories),
    )
    texts = _history_texts(histories, form_of(model), "".join(states), "".join(areas))
    return "\n".join([*header_lines(header), *_records(histories, texts)]) + "\n"


def _zero_filled(histories: CaptureHistories) -> tuple[str, ...]:
    blanks = {name: np.isnan(values) for name, values in histories.individual.items()}
    for name, needed in needing_values(histories).items():
        if (blanks[name] & needed).any():
            raise InputError(
                f"Without their recoveries, some birds may be alive in a year for which {name} "
                "has no value. Choose a --model that uses recoveries, or fill in the column."
            )
    return tuple(name for name, blank in blanks.items() if blank.any())


def _fullest_model(histories: CaptureHistories) -> str:
    if (histories.captured == NOT_SAMPLED).any():
        return "multistate" if histories.states else "cjs"
    if histories.states or histories.areas:
        return "kendall2006"
    return "kendall2013" if max(histories.secondaries) > 1 else "barker"


def _codes(names: tuple[str, ...], alphabet: str) -> dict[str, str]:
    """Names by code. Names that are already codes stay as they are."""
    if len(names) > len(alphabet):
        raise InputError(
            f"An .inp can hold {len(alphabet)} states or areas, not {len(names)}. Merge some."
        )
    own = all(len(name) == 1 and name in PLACE_CODES for name in names)
    return dict(zip(names if own else alphabet, names, strict=False))


def _history_texts(histories: CaptureHistories, form: Form, states: str, areas: str) -> list[str]:
    codes = _characters(f"0{states or 1}.")[histories.captured]  # NOT_SAMPLED indexes the last
    if form.paired:
        after = _characters(f"0{areas or 1}")[histories.recovered]
        after[histories.resighted] = form.resighting
        pairs = np.full((len(codes), 2 * codes.shape[1]), b"0")
        pairs[:, ::2] = codes
        pairs[:, 2 * np.cumsum(histories.secondaries) - 1] = after
        codes = pairs
    if codes.shape[1] > MARK_LINE_LIMIT:
        raise InputError(
            f"These histories have {codes.shape[1]} characters, and MARK reads lines of up to "
            f"{MARK_LINE_LIMIT}. Use fewer years or secondary occasions, a --model without a "
            "robust design, or --format csv."
        )
    return [row.tobytes().decode() for row in codes]


def _characters(text: str) -> NDArray[np.bytes_]:
    return np.frombuffer(text.encode(), dtype="S1")


def _records(histories: CaptureHistories, texts: list[str]) -> list[str]:
    values = [number_texts(own, blank="0") for own in histories.individual.values()]
    tails = [" " + " ".join(own) for own in zip(*values, strict=True)] or [""] * len(texts)
    keys = zip(texts, histories.removed.tolist(), tails, strict=True)
    signed = np.where(histories.removed, -histories.count, histories.count).tolist()
    frequencies: dict[tuple[str, bool, str], list[float]] = {}
    for key, group, count in zip(keys, histories.group.tolist(), signed, strict=True):
        frequencies.setdefault(key, [0.0] * len(histories.groups))[group] += count
    written = cache(lambda count: np.format_float_positional(count, trim="-"))
    lines = (
        f"{text} {' '.join(map(written, frequencies[text, removed, tail]))}{tail};"
        for text, removed, tail in sorted(frequencies, reverse=True)
    )
    return [line if len(line) <= MARK_LINE_LIMIT else _wrapped(line) for line in lines]


def _wrapped(line: str) -> str:
    return textwrap.fill(line, MARK_LINE_LIMIT, break_long_words=False, break_on_hyphens=False)
