"""A table of year covariates."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from bandkit.errors import InputError
from bandkit.files.serialising import unguarded
from bandkit.files.spellings import is_spreadsheet_error, one_spelling
from bandkit.files.tables import Table, read_table
from bandkit.inference.spec.constraints import Value, parse_fix
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.options import ModelSpec

Covariates = Mapping[str, Mapping[int, Value]]
"""Each covariate's value by year."""

_LIKE_A_NUMBER = re.compile(r"[\W_]*[0-9]|.*(\$ ?[0-9]|[0-9][.,][0-9])")
_LIKE_A_GAP = re.compile(r"[-?\u2013\u2014]+")


def named_variables(spec: ModelSpec) -> set[str]:
    """Those that the formulas and fixes name, whether or not they are covariates."""
    parts = [parse_formula(text)[1].variables for text in spec.formula]
    return set().union(*parts, *(parse_fix(text).target.variables for text in spec.fix))


def read_covariates(path: Path, named: Collection[str], taken: Collection[str] = ()) -> Covariates:
    """The `named` columns by year. The rest may hold anything, and are not read.

    They are listed without values, for hints, unless another variable has `taken` their name.
    """
    table = read_table(path, required=["year"])
    years = table.years("year")
    for row, year in enumerate(years):
        if years.index(year) < row:
            raise InputError(f"{table.where(row)}: the year {year} has two rows. Keep one.")
    covariates: dict[str, dict[int, Value]] = {}
    for name in table.header:
        if name == table.find("year"):
            continue
        if name in named:
            pairs = zip(years, _values(table, name), strict=True)
            covariates[name] = {year: value for year, value in pairs if value is not None}
        elif name not in taken:
            covariates[name] = {}
    return covariates


def read_stored_covariates(path: Path, named: Collection[str]) -> Covariates:
    """The `named` columns of a table that bandkit wrote, taken at their word."""
    table = read_table(path, required=["year"])
    covariates = {}
    for name in filter(named.__contains__, table.header):
        pairs = zip(table.years("year"), table.cells(name), strict=True)
        cells = {year: unguarded(cell) for year, cell in pairs if cell}
        try:
            numbers = {year: _plain(float(cell)) for year, cell in cells.items()}
        except ValueError:
            numbers = {}
        covariates[name] = numbers or cells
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
