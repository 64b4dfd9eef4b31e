"""The table of `--birds`: individual covariates by band."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bandkit.arrays import Indices, Vector
from bandkit.errors import InputError, first_few
from bandkit.exports.fields import BadValueError, parse_band
from bandkit.files import limits
from bandkit.files.delimited import folded
from bandkit.files.tables import Table, read_table
from bandkit.histories.individual_input import column_values
from bandkit.histories.labels import IDENTIFIERS


@dataclass(frozen=True)
class BirdTable:
    table: Table
    band_column: str

    @classmethod
    def read(cls, path: Path) -> "BirdTable":
        table = read_table(path, known=IDENTIFIERS, limit=limits.BIRD_TABLE_BYTES)
        if band_column := next(filter(None, map(table.find, IDENTIFIERS)), None):
            return cls(table, band_column)
        raise InputError(
            f"{table.label} has no column 'band', by which --birds joins it to the database. Its "
            f"columns are: {first_few([name[:40] for name in table.header])}. Rename or add one."
        )

    @property
    def columns(self) -> list[str]:
        return [name for name in self.table.header if folded(name) not in map(folded, IDENTIFIERS)]

    def values(self, columns: Mapping[str, str]) -> dict[str, Vector]:
        return {name: column_values(self.table, written) for name, written in columns.items()}

    def bands(self) -> Indices:
        """Each row's band, as the database numbers it."""
        bands = []
        for row, text in enumerate(self.table.texts(self.band_column)):
            try:
                is_plain = text.isascii() and text.isdigit() and len(text) < 12
                bands.append(int(text) if is_plain else parse_band(text))
            except BadValueError as error:
                found = repr(text[:60]) if text else "empty"
                raise InputError(
                    f"{self.table.where(row)}: {self.band_column} is {found}; {error}."
                ) from None
        return np.array(bands, dtype=np.int64)

    def row_of_each(self, birds: Indices, values: Mapping[str, Vector]) -> tuple[Indices, Indices]:
        """The distinct `birds` in order, and a row for each. Repeated rows must agree."""
        distinct, first, which = np.unique(birds, return_index=True, return_inverse=True)
        for name, own in values.items():
            earlier = own[first[which]]
            differs = (own != earlier) & ~(np.isnan(own) & np.isnan(earlier))
            for row in np.flatnonzero(differs)[:1]:
                band = self.table.texts(self.band_column)[row]
                raise InputError(
                    f"{self.table.where(row)}: the bird with band {band} is also on line "
                    f"{self.table.lines[first[which[row]]]}, with another {name}. Keep one row for "
                    "each bird. A covariate that changes has a column for each year, such as "
                    "mass2004."
                )
        return distinct, first
