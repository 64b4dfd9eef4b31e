"""A table of covariates by year, by group, or by both."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bandkit.errors import InputError
from bandkit.files.serialising import csv_text, unguarded
from bandkit.files.spellings import is_spreadsheet_error, one_spelling
from bandkit.files.tables import Table, read_table
from bandkit.histories.labels import label_meaning
from bandkit.inference.spec.ages import AGE_CLASSES
from bandkit.inference.spec.constraints import Value, parse_fix
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.options import ModelSpec

Key = tuple[Value, ...]
Groups = Sequence[Mapping[str, str]]


@dataclass(frozen=True)
class Covariate:
    by: tuple[str, ...] = ()
    """What its table's rows go by: group labels, and last `time`."""
    rows: tuple[tuple[Key, Value], ...] = ()

    @cached_property
    def values(self) -> dict[Key, Value]:
        return dict(self.rows)

    @cached_property
    def is_numeric(self) -> bool:
        return not any(isinstance(value, str) for _, value in self.rows)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(name for name in self.by if name != "time")


Covariates = Mapping[str, Covariate]

_LIKE_A_NUMBER = re.compile(r"[\W_]*[0-9]|.*(\$ ?[0-9]|[0-9][.,][0-9])")
_LIKE_A_GAP = re.compile(r"[-?\u2013\u2014]+")


def named_variables(spec: ModelSpec) -> set[str]:
    """Those that the formulas and fixes name, whether or not they are covariates."""
    parts = [parse_formula(text)[1].variables for text in spec.formula]
    return set().union(*parts, *(parse_fix(text).target.variables for text in spec.fix))


def read_covariates(
    path: Path, named: Collection[str], groups: Groups, taken: Collection[str] = ()
) -> Covariates:
    """The `named` columns. The rest may hold anything, and are not read.

    They are listed without values, for hints, unless another variable has `taken` their name.
    """
    table = _table(path, groups)
    columns = _label_columns(table, groups)
    if table.find("year"):
        columns["time"] = table.years("year")
    keys, seen = list(zip(*columns.values(), strict=True)), set()
    for row, key in enumerate(keys):
        if key in seen:
            which = (
                " ".join(map(str, key))
                if len(key) > 1 or "time" not in columns
                else f"the year {key[0]}"
            )
            raise InputError(
                f"{table.where(row)}: {which} has two rows. Keep one; or if they are of different "
                "groups, give them a column with the birds' own labels, as --by makes them."
            )
        seen.add(key)
    covariates = {}
    for name in table.header:
        if name in map(table.find, ("year", *columns.keys() - {"time"})):
            continue
        if name in named:
            pairs = zip(keys, _values(table, name), strict=True)
            covariates[name] = Covariate(
                (*columns,), (*((k, v) for k, v in pairs if v is not None),)
            )
        elif name not in taken and name not in groups[0]:
            covariates[name] = Covariate()
    return covariates


def _table(path: Path, groups: Groups) -> Table:
    """One with years, or else one by the birds' labels alone."""
    try:
        return read_table(path, required=["year"])
    except InputError:
        with suppress(InputError):
            if _label_columns(table := read_table(path), groups):
                return table
        raise


def _label_columns(table: Table, groups: Groups) -> dict[str, Sequence[Value]]:
    """The columns that hold any of the birds' labels, spelled as the birds have them."""
    columns: dict[str, Sequence[Value]] = {}
    for name in filter(table.find, groups[0]):
        levels = AGE_CLASSES if name == "age" else [labels[name] for labels in groups]
        exact = {level: level for level in levels}
        alike = {label_meaning(name, level): level for level in levels}
        texts = [exact.get(t) or alike.get(label_meaning(name, t), t) for t in table.texts(name)]
        if exact.keys() & texts:
            columns[name] = texts
    return columns


def covariates_csv(covariates: Covariates) -> str | None:
    """The table that `read_stored_covariates` reads, if any column was used."""
    used = {name: column for name, column in covariates.items() if column.rows}
    if not used:
        return None
    by = ["year" if name == "time" else name for name in next(iter(used.values())).by]
    keys = sorted({key for column in used.values() for key in column.values})
    return csv_text([*by, *used], ([*k, *(c.values.get(k) for c in used.values())] for k in keys))


def read_stored_covariates(path: Path, named: Collection[str], groups: Groups) -> Covariates:
    """The `named` columns of a table that bandkit wrote, taken at their word."""
    table = read_table(path)
    columns: dict[str, Sequence[Value]] = {
        name: [*map(unguarded, table.cells(name))] for name in groups[0] if name in table.header
    }
    if "year" in table.header:
        columns["time"] = table.years("year")
    covariates = {}
    for name in filter(named.__contains__, table.header):
        pairs = zip(zip(*columns.values(), strict=True), table.cells(name), strict=False)
        cells: dict[Key, Value] = {key: unguarded(cell) for key, cell in pairs if cell}
        with suppress(ValueError):
            cells = {key: _plain(float(cell)) for key, cell in cells.items()}
        covariates[name] = Covariate((*columns,), (*cells.items(),))
    return covariates


def _plain(number: float) -> Value:
    return number if number % 1 else int(number)


def _values(table: Table, name: str) -> list[Value | None]:
    """A column is a factor only if none of its cells could be a number with a sign or a unit."""
    texts = table.texts(name)
    if {text.casefold() for text in texts} <= {"true", "false", ""}:
        return [int(text.casefold() == "true") if text else None for text in texts]
    if any(map(_LIKE_A_NUMBER.match, texts)):
        try:
            return [n if n is None else _plain(n) for n in table.numbers(name, missing=None)]
        except InputError as error:
            raise InputError(
                f"{error} (A covariate is plain numbers, without units or currency signs, or else "
                "words that each start with a letter.)"
            ) from None
    spelling = one_spelling(filter(None, texts))
    levels, filled = set(spelling.values()), sum(map(bool, texts))
    has_words = any(map(str.isalpha, "".join(levels)))
    for row, text in enumerate(texts):
        if is_spreadsheet_error(text) or (has_words and _LIKE_A_GAP.fullmatch(text)):
            raise InputError(
                f"{table.where(row)}: {name} is {text!r}. Write its level, or leave the cell empty."
            )
    if len(levels) == filled > 2 and all(re.search("[0-9]", level) for level in levels):
        raise InputError(
            f"{table.label}: {name} holds text such as {min(levels)[:60]!r}, which would make a "
            "factor with a level for each year. Write plain numbers, or use `time` in the formula."
        )
    return [spelling.get(text) for text in texts]
