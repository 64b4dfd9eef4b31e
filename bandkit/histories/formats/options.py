"""The settings of a data file, which stands in for the database."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from bandkit.errors import UsageError
from bandkit.histories.individual_names import expanded_names
from bandkit.histories.labels import IGNORE, parse_group
from bandkit.settings import Settings, Several


def _commas(value: Any) -> Any:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return [value] if isinstance(value, int | float) else value


def _names(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


Counts = Annotated[tuple[Annotated[int, Field(ge=1, le=366)], ...], BeforeValidator(_commas)]
Lengths = Annotated[tuple[Annotated[float, Field(gt=0, le=100)], ...], BeforeValidator(_commas)]
Names = Annotated[tuple[str, ...], BeforeValidator(_commas), AfterValidator(expanded_names)]


class DataFile(Settings):
    """A file of m-arrays or capture histories, and what a MARK .inp does not say of itself."""

    data: Path | None = Field(
        None,
        description="An m-array, a table of histories or captures, or a MARK .inp, "
        "in place of the database.",
    )
    group: Several = Field(
        (),
        description="Labels of one .inp frequency column, such as age=young,sex=F, or 'ignore' "
        "to skip a column. Repeat it for each column, in order.",
    )
    individual: Names = Field(
        (),
        description="Individual covariates, such as mass,food2001-2010: the names of an .inp's "
        "last columns, in order, or the columns to take from a table.",
    )
    first_year: int | None = Field(
        None,
        ge=0,
        le=9000,
        description="The year of the first occasion, if the file does not say.",
        examples=["1"],
    )
    secondaries: Counts = Field(
        (), description="Secondary occasions in each primary of a data file: 2, or 2,3,2."
    )
    intervals: Lengths = Field(
        (), description="Years from each occasion of a data file to the next: 1,2,0.5."
    )
    skip_columns: Annotated[tuple[str, ...], BeforeValidator(_names)] = Field(
        (), description="Columns of a --data table that are not to be read, such as notes,net."
    )
    last_column: Literal["never", "released"] | None = Field(
        None,
        description="What ends each row of a bare m-array: birds never recovered, or birds banded.",
    )

    @field_validator("group")
    @classmethod
    def _readable_groups(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        groups = [parse_group(text) for text in texts if text != IGNORE]
        if texts and not groups:
            raise ValueError("at least one column must hold frequencies")
        if any(labels.keys() != groups[0].keys() for labels in groups):
            raise ValueError("give every group the same label names")
        if len({frozenset(labels.items()) for labels in groups}) < len(groups):
            raise ValueError("two columns have the same labels; add one that tells them apart")
        return texts


def refuse_individuals(source: DataFile, form: str) -> None:
    if source.individual:
        raise UsageError(
            f"{source.data} is {form}, which counts birds and has no column of an individual "
            "covariate. Leave out --individual, or give a file with a row for each bird."
        )
