"""A table of year covariates."""

from collections.abc import Mapping
from pathlib import Path

from bandkit.errors import InputError
from bandkit.files.tables import read_table
from bandkit.inference.spec.constraints import Value

Covariates = Mapping[str, Mapping[int, Value]]
"""Each covariate's value by year."""


def read_covariates(path: Path) -> Covariates:
    """Each column by year. One without a digit in front of any value is a factor."""
    table = read_table(path, required=["year"])
    years = table.years("year")
    for row, year in enumerate(years):
        if years.index(year) < row:
            raise InputError(f"{table.where(row)}: the year {year} has two rows. Keep one.")
    covariates = {}
    for name in table.header:
        if not name or name == table.find("year"):
            continue
        texts = table.texts(name)
        values: list[Value | None]
        if {text.casefold() for text in texts} <= {"true", "false", ""}:
            values = [int(text.casefold() == "true") if text else None for text in texts]
        elif any(text.lstrip("+-−.,")[:1].isdigit() for text in texts):  # noqa: RUF001
            values = [
                n if n is None or n % 1 else int(n) for n in table.numbers(name, missing=None)
            ]
        else:
            values = [text or None for text in texts]
        pairs = zip(years, values, strict=True)
        covariates[name] = {year: value for year, value in pairs if value is not None}
    return covariates
