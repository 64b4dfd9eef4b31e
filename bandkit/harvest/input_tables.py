"""The user's tables of reporting rates, harvests and populations."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, first_few
from bandkit.exports.codes import species_numbers
from bandkit.files.spellings import tidied
from bandkit.files.tables import Table, read_table
from bandkit.harvest.rates import ValueWithSE
from bandkit.histories.labels import is_age_header, label_meaning
from bandkit.selection import values
from bandkit.selection.flyways import FLYWAY_STATES, SUBDIVISIONS
from bandkit.selection.rules import GROUPINGS

ELSEWHERE = ""


@dataclass(frozen=True)
class ReportingRates:
    label: str
    rates: dict[int, dict[str, ValueWithSE]]
    """By season, then by recovery place. ELSEWHERE covers every place without a row."""

    def require(self, seasons: Iterable[int]) -> None:
        if missing := sorted(set(seasons) - self.rates.keys()):
            raise InputError(
                f"{self.label} has no reporting rate for {', '.join(map(str, missing))}. "
                "Add a row for each, or narrow --years and --last-season."
            )

    def row_for(self, season: int, places: Sequence[str] = ()) -> tuple[str, ValueWithSE]:
        """The place and rate of the narrowest row that covers a recovery."""
        for place in (*map(str.casefold, places), ELSEWHERE):
            if place in self.rates[season]:
                return place, self.rates[season][place]
        raise InputError(
            f"{self.label} has no reporting rate for {season} in "
            f"{', '.join(places) or 'an unknown place'}, where a bird was recovered. Add a row "
            "for that recovery region, or one with an empty region for everywhere else."
        )

    def unmatched(self, places: Iterable[str]) -> list[Caution]:
        """Rows for a country with no recovery in `places`, whose code is also a state's."""
        unused = {place for rows in self.rates.values() for place in rows}
        unused -= set(map(str.casefold, places))
        return [
            Caution(
                "region-unmatched",
                f"{self.label} has rates for {code}, and no recovery is from there. Two letters "
                f"name a country: did you mean {meant}?",
            )
            for code in sorted(map(str.upper, unused - {"ca"}))
            for meant in (f"US-{code}", f"CA-{code}")
            if meant in SUBDIVISIONS
        ]


@dataclass(frozen=True)
class Totals:
    """Harvests or populations, by whichever of year, origin and group labels the table has."""

    label: str
    name: str
    columns: tuple[str, ...]
    totals: dict[tuple[str, ...], ValueWithSE]

    def key(self, traits: Mapping[str, object]) -> tuple[str, ...]:
        for column in self.columns:
            if column not in traits:
                raise InputError(
                    f"{self.label} gives {self.name} by {column}, and the selected birds are not "
                    f"grouped by it. Add --by {column}, or add up the table over {column}."
                )
        return tuple(_spelled(column, str(traits[column])) for column in self.columns)

    def require(self, wanted: Iterable[Mapping[str, object]]) -> None:
        missing = {
            " ".join(str(traits[column]) for column in self.columns): None
            for traits in wanted
            if self.key(traits) not in self.totals
        }
        if missing:
            raise InputError(
                f"{self.label} has no {self.name} for {first_few(list(missing), 40)}. "
                "Add a row for each, or narrow the selection."
            )

    def of(self, traits: Mapping[str, object]) -> ValueWithSE:
        return self.totals[self.key(traits)]


def read_reporting_rates(path: Path, areas: Collection[str] = ()) -> ReportingRates:
    """`areas` are names that the region column may hold, besides ISO codes and flyways."""
    table = read_table(path, required=["year", "reporting_rate", "se"])
    regions = (
        [*map(tidied, table.texts("region"))] if table.find("region") else [ELSEWHERE] * len(table)
    )
    places = [_place(table, row, text, areas) for row, text in enumerate(regions)]
    keys = list(zip(table.years("year"), places, strict=True))
    for row, text in enumerate(table.texts("reporting_rate")):
        if places[row] and not text:  # a wider place's rate would stand in for it unseen
            raise InputError(f"{table.where(row)}: reporting_rate is empty. Fill in or delete it.")
    rates: dict[int, dict[str, ValueWithSE]] = {}
    figures = [table.numbers(column, None) for column in ("reporting_rate", "se")]
    written = list(zip(table.texts("reporting_rate"), table.texts("se"), strict=True))
    for row, rate in _estimates(table, "reporting_rate", keys, figures):
        if not 0.001 <= rate.value <= 1:
            raise InputError(
                f"{table.where(row)}: reporting_rate is {rate.value:g}. "
                "Write a proportion from 0.001 to 1, such as 0.73."
            )
        if [text.endswith("%") for text in written[row]] == [True, False] and rate.se >= 0.1:
            raise InputError(
                f"{table.where(row)}: reporting_rate is a percentage, and se, {rate.se:g}, may be "
                "one too. Write both with %, or both as proportions."
            )
        if rate.se >= 0.5:
            raise InputError(
                f"{table.where(row)}: se is {rate.se:g}, more than a proportion can vary. "
                "Write it on the scale of the rate, such as 0.03."
            )
        year, place = keys[row]
        rates.setdefault(year, {})[place] = rate
    return ReportingRates(table.label, rates)


def read_harvests(path: Path, correction: float, has_zones: bool = False) -> Totals:
    return _read_totals(path, "harvest", "year", correction, ["zone"] * has_zones)


def read_populations(path: Path) -> Totals:
    return _read_totals(path, "population", "origin", 1)


def _read_totals(
    path: Path, name: str, key: str, factor: float, labels: Sequence[str] = ()
) -> Totals:
    table = read_table(path, required=[key, name, "se"])
    if not table.find("age"):
        table = replace(table, header=tuple("age" if is_age_header(c) else c for c in table.header))
    columns = tuple(filter(table.find, dict.fromkeys((key, "year", "age", *GROUPINGS, *labels))))
    cells = [
        [
            _spelled(column, str(cell))
            for cell in (table.years if column == "year" else table.texts)(column)
        ]
        for column in columns
    ]
    keys = list(zip(*cells, strict=True))
    figures = [table.amounts(column, (name, "se"), None) for column in (name, "se")]
    totals = {
        keys[row]: ValueWithSE(total.value * factor, total.se * factor)
        for row, total in _estimates(table, name, keys, figures)
    }
    return Totals(table.label, name, columns, totals)


def _estimates(
    table: Table, name: str, keys: Sequence[object], figures: Sequence[Sequence[float | None]]
) -> Iterator[tuple[int, ValueWithSE]]:
    """Rows that have a value. One without counts as missing, if it is ever needed."""
    header = table.find("se") or ""
    if "%" in header and not all(text.endswith("%") for text in table.texts("se") if text):
        raise InputError(
            f"{table.label}: the column {header!r} may be a CV. Head it se, and give the standard "
            f"error on the scale of {name}."
        )
    first_row: dict[object, int] = {}
    for row, (value, se) in enumerate(zip(*figures, strict=True)):
        if value is None:
            continue
        if se is None:
            raise InputError(f"{table.where(row)}: se is empty. Write it, or 0 for an exact value.")
        for column, number in ((name, value), ("se", se)):
            if not 0 <= number <= 1e12:
                raise InputError(f"{table.where(row)}: {column} is {number:g}. Write 0 to 1e12.")
        if (earlier := first_row.setdefault(keys[row], row)) != row:
            raise InputError(
                f"{table.where(row)}: line {table.lines[earlier]} already gives this {name}. "
                "Keep one row; columns that bandkit does not read cannot tell two apart."
            )
        yield row, ValueWithSE(value, se)


def _place(table: Table, row: int, text: str, areas: Collection[str]) -> str:
    place = text.casefold()
    if place in {ELSEWHERE, *map(str.casefold, areas)}:
        return place
    if place == "all":
        return ELSEWHERE
    if (flyway := place.removesuffix(" flyway")) in FLYWAY_STATES:
        return flyway
    try:
        return values.region(text).casefold()
    except ValueError as error:
        raise InputError(
            f"{table.where(row)}: region {error}. Write that, a flyway, a name from "
            "--recovery-areas, or nothing for everywhere else."
        ) from None


def _spelled(column: str, text: str) -> str:
    """One spelling of a label, so that `Female` in a table matches F."""
    word = label_meaning(column, text)
    if column == "species":
        return str(species_numbers().get(word.upper(), word))
    return word.removesuffix(" flyway").replace(" ", "-")
