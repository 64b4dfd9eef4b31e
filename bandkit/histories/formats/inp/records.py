"""An .inp's records of histories, by column, since a study of individuals has very many."""

from collections import Counter
from pathlib import Path

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import InputError
from bandkit.files.numbers import cleaned, plain_numbers
from bandkit.histories.formats.inp.syntax import NUMBER, InpRecord, shortened, split_records
from bandkit.histories.limits import MAX_COUNT


class HistoryRecords:
    """Each record's history, and the columns of text after it. `text` has no comments."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self._text = path, text
        self.histories, *self.columns = _regular_columns(text) or _checked_columns(path, text)

    def place(self, row: int) -> str:
        """For an error only: the lines are counted afresh."""
        return split_records(self.path, self._text)[row].place

    def frequencies(self, column: int) -> Vector:
        values = plain_numbers(self.columns[column])
        if values and max(max(values), -min(values)) <= MAX_COUNT:
            return np.array(values)
        records = split_records(self.path, self._text)
        return np.array([record.number(record.fields[1 + column]) for record in records])

    def covariate(self, column: int, name: str) -> Vector:
        """NaN where a record has a dot or NA."""
        texts = self.columns[column]
        if values := plain_numbers(texts):
            return np.array(values)
        known = {text: np.nan for text in set(texts) if not cleaned(text)}
        for text in (text for text in dict.fromkeys(texts) if text not in known):
            if not NUMBER.fullmatch(text):
                raise InputError(
                    f"{self.place(texts.index(text))}: {name} is '{shortened(text)}'. Write a "
                    "number such as -1.25, with a point for decimals."
                )
            known[text] = float(text)
        return np.array([known[text] for text in texts])


def _regular_columns(text: str) -> list[list[str]] | None:
    """The columns, if the text is nothing but several records of one shape."""
    records = text.count(";")
    if records < 2 or "(" in text:
        return None
    words = text.replace(";", " ; ").split()
    step = words.index(";") + 1
    if step < 3 or len(words) != step * records or {*words[step - 1 :: step]} != {";"}:
        return None
    columns = [words[at::step] for at in range(step - 1)]
    return columns if len({*map(len, columns[0])}) == 1 else None


def _checked_columns(path: Path, text: str) -> list[list[str]]:
    records = split_records(path, text)
    _refuse_ragged(records)
    return [[record.fields[at] for record in records] for at in range(len(records[0].fields))]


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
                f"{width - 1}. Check for a missing semicolon, frequency or covariate."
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


def _named(record: InpRecord) -> str:
    return f"{record.place}: '{shortened(record.fields[0])}'"
