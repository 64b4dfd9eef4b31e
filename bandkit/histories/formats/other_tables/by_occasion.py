"""A row for each bird and a column for each occasion, as JAGS and NIMBLE users keep them."""

from pathlib import Path

import numpy as np

from bandkit.errors import InputError, UsageError
from bandkit.files.numbers import plain_numbers
from bandkit.files.spellings import meaning
from bandkit.files.tables import Table
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.inp.decoding import decode
from bandkit.histories.formats.inp.forms import PLACE_CODES, are_evidently_pairs, form_of
from bandkit.histories.formats.inp.header import InpHeader
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.other_tables.birds import Rows, covariate_columns, described
from bandkit.histories.formats.other_tables.numbered import Series, refuse_gaps
from bandkit.histories.occasions import FIRST_CALENDAR_YEAR
from bandkit.models import MODELS, resolved_name

_BLANK = " "
_MANY_CELLS = 20
_CODES = {"0": "0", "1": "1", "false": "0", "true": "1", "": _BLANK}


def share_of_codes(table: Table, series: Series, model: str | None) -> float:
    """Of the cells, those that could say whether a bird was caught."""
    columns = (table.tidy(name) for name in series.values())
    known = (
        np.array([bool(_code(text, model)) for text in own.distinct])[own.codes] for own in columns
    )
    return float(np.mean([own.mean() for own in known]))


def occasions_in(
    path: Path, table: Table, series: Series, source: DataFile, model: str | None
) -> CaptureHistories:
    columns = [*series.values()]
    _refuse_strays(table.without([*columns, *covariate_columns(table, source).values()]))
    codes = _filled(table, columns, np.stack([_codes(table, c, model) for c in columns], axis=1))
    if all(name.isdigit() and name.encode() in codes for name in columns):
        raise InputError(
            f"{table.label}: its first line may be a header or a bird. Head the columns t1, t2, t3."
        )
    _refuse_coded_misses(table, codes)
    strings = np.ascontiguousarray(codes).view(f"S{len(columns)}").ravel().astype(str).tolist()
    is_dated = min(series) >= FIRST_CALENDAR_YEAR
    if is_dated:
        source = _with_years(table, [*series], source)
    else:
        refuse_gaps(table, series)
    # Columns that are years are no LDLD pairs. Others are, if nothing else explains them.
    is_paired = model is not None and form_of(resolved_name(model, False)).paired
    if is_dated or not are_evidently_pairs(set(strings)):
        if is_paired:
            raise InputError(
                f"{table.label} has a column for each occasion, which is read as live captures, "
                f"and --model {model} needs recoveries. Use --model cjs. For recoveries, write "
                "each history as LDLD pairs in one column, ch, or give an m-array."
            )
        model = model or "cjs"
    birds = decode(Rows(path, table, strings), model, source, InpHeader())
    return described(birds, table, source, columns)


def _has_states(model: str | None) -> bool:
    return model in MODELS and MODELS[model].uses_states


def _code(text: str, model: str | None) -> str:
    """The cell's character in a history; empty if it has none."""
    word = f"{numbers[0]:g}" if (numbers := plain_numbers([text])) else meaning(text)
    if word in _CODES and (word or not text):
        return _CODES[word]
    state = word if word.isdigit() else text
    return state if _has_states(model) and len(state) == 1 and state in PLACE_CODES else ""


def _codes(table: Table, name: str, model: str | None) -> np.ndarray:
    tidy, written = table.tidy(name), table.column(name)
    codes = [_code(text, model) for text in tidy.distinct]
    for text in (text for text, code in zip(tidy.distinct, codes, strict=True) if not code):
        raise InputError(
            f"{table.where(tidy.first_row(text))}: {name} is {text[:60]!r}. Write 1 for caught, 0 "
            "for not caught, or a dot for not sampled. States need --model multistate, and one "
            "letter or digit each. If a number such as 2 stands for not caught, write 0 for it."
        )
    is_dot = np.array([text == "." for text in written.distinct])[written.codes]
    return np.where(is_dot, b".", np.array(codes, dtype="S1")[tidy.codes])


def _filled(table: Table, columns: list[str], codes: np.ndarray) -> np.ndarray:
    """A gap is 0 before the first capture, and anywhere in a table that never writes 0."""
    blank = codes == _BLANK.encode()
    doubtful = blank & np.logical_or.accumulate(~blank & (codes != b"0") & (codes != b"."), axis=1)
    if not (codes == b"0").any():
        is_written = (np.array([*map(bool, table.cells(name))]) for name in columns)
        doubtful &= np.stack([*is_written], axis=1)
    for row, at in np.argwhere(doubtful)[:1].tolist():
        raise InputError(
            f"{table.where(row)}: {columns[at]} has no value, after the bird's first capture. "
            "Write 0 if it was not caught, or a dot if nobody looked for it."
        )
    return np.where(blank, b"0", codes)


def _refuse_coded_misses(table: Table, codes: np.ndarray) -> None:
    """JAGS and NIMBLE have no category 0, so their users give "not seen" a state's number."""
    is_marked = np.logical_or.accumulate((codes != b"0") & (codes != b"."), axis=1)
    later = codes[:, 1:][is_marked[:, :-1]]
    states = {*np.unique(later).astype(str).tolist()} - {"."}
    if len(later) >= _MANY_CELLS and len(states) > 1 and all(map("123456789".count, states)):
        raise InputError(
            f"{table.label} has no 0 after any first capture, so no bird would ever be missed or "
            f"die. If one of {', '.join(sorted(states))} stands for not seen, write 0 for it. If "
            "all are states, name them by letters."
        )


def _refuse_strays(others: Table) -> None:
    """An occasion with an odd name would be lost, and its captures would be a group's label."""
    for name in others.header:
        texts = others.tidy(name).distinct
        if any(map(str.isdigit, name)) and any(texts) and all(_code(t, None) for t in texts):
            raise InputError(
                f"{others.label}: the column '{name}' may be an occasion, but is not named like "
                "the others. Rename it; or name it with --individual or --skip-columns."
            )


def _with_years(table: Table, years: list[int], source: DataFile) -> DataFile:
    if source.first_year not in (None, years[0]) or {*source.secondaries} - {1}:
        raise UsageError(
            f"{table.label} names its occasions by year, from {years[0]}. Leave out --first-year "
            "and --secondaries."
        )
    gaps = np.diff(years).tolist()
    if max(gaps) > 100:
        raise InputError(f"{table.label} has occasions over 100 years apart. Correct the header.")
    return DataFile(
        data=source.data,
        group=source.group,
        individual=source.individual,
        first_year=years[0],
        intervals=gaps,
    )
