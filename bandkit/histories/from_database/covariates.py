"""Individual covariates of the database's birds: from their own banding records, or by band.

A bird with no value falls to a banding rule, so its release and its encounters go together.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from duckdb import DuckDBPyConnection as Connection

from bandkit.arrays import Indices
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError, did_you_mean, first_few
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.from_database.bird_table import BirdTable
from bandkit.histories.individual_input import columns_named, covariate_columns, refuse_blanks
from bandkit.selection.criteria import Rule
from bandkit.selection.selected import Selected
from bandkit.store.queries import one_of, query

_NO_DAY = Rule(
    "no-banding-day",
    "banded on a day that is unknown or inexact",
    "days_trait(day, day_code) IS NULL",
)
_NO_PLACE = Rule(
    "no-coordinates", "banded at no known point, or only in some state or country", "lat IS NULL"
)
_NOT_IN_FILE = "no-covariates"
_RULE_OF = {"banding_day": _NO_DAY, "latitude": _NO_PLACE, "longitude": _NO_PLACE}
_BIRD = "band number"
"""Stands among the covariates, under a name that none can have, until they are looked up."""


@dataclass(frozen=True)
class Wanted:
    """The covariates to load, before the database is opened."""

    recorded: tuple[str, ...] = ()
    """Those that the banding records hold."""
    file: BirdTable | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """The file's columns as written, by the name that each takes."""

    @classmethod
    def of(cls, path: Path | None, asked: Sequence[str], in_formulas: Collection[str]) -> "Wanted":
        """What is `asked` for must exist. A formula's variable may be something else."""
        file = BirdTable.read(path) if path else None
        offered = file.columns if file else []
        recorded: list[str] = []
        columns: dict[str, str] = {}
        for name in dict.fromkeys((*asked, *sorted(in_formulas))):
            if found := columns_named(name, offered):
                columns |= found
            elif name in _RULE_OF:
                recorded.append(name)
            elif name in asked:
                known = [*_RULE_OF, *offered]
                source = f"and {path}" if file else "without --birds"
                raise UsageError(
                    f"--individual names '{name}'. The database {source} can give only "
                    f"{first_few(known, 15)}.{did_you_mean(name, known)}"
                )
        return cls(tuple(recorded), file, columns)


class Covariates:
    """What is wanted, joined to an open database."""

    def __init__(self, connection: Connection, wanted: Wanted) -> None:
        self._wanted = wanted
        self.rules = [*dict.fromkeys(_RULE_OF[name] for name in wanted.recorded)]
        self._unmatched = ""
        if wanted.file and wanted.columns:
            self._values = wanted.file.values(wanted.columns)
            self._birds, self._rows = self._join(connection, wanted.file)
            description = f"no band, or no {self._names} in {wanted.file.table.label}"
            test = "bird IS NULL OR bird NOT IN (FROM measured_birds)"
            self.rules.append(Rule(_NOT_IN_FILE, description + self._unmatched, test))

    @property
    def _names(self) -> str:
        return first_few([*self._wanted.columns], 4)

    def _join(self, connection: Connection, file: BirdTable) -> tuple[Indices, Indices]:
        """The birds that have values, in order, and the row of each."""
        bands = file.bands()
        connection.register("listed_bands", {"position": np.arange(len(bands)), "band": bands})
        found = connection.execute(query("histories/listed_birds")).fetchnumpy()
        birds, is_banded = np.asarray(found["bird"]), np.asarray(found["is_banded"])
        if not is_banded.any():
            raise _none_banded(connection, file)
        if len(stray := np.flatnonzero(~is_banded)):
            self._unmatched = (
                f"; {len(stray):,} of its {len(bands):,} rows match no banding, the first on line "
                f"{file.table.lines[stray[0]]}"
            )
        birds, rows = file.row_of_each(birds, self._values)
        kept = is_banded[rows]
        # Which years a bird needs depends on its fate. To drop it for a gap would bias survival.
        for columns in covariate_columns(self._values):
            kept &= ~np.all([np.isnan(self._values[name][rows]) for name in columns], axis=0)
        connection.register("listed_bands", {"band": birds[kept]})
        connection.execute("CREATE TEMP TABLE measured_birds AS FROM listed_bands")
        return birds[kept], rows[kept]

    def expressions(self, selected: Selected) -> dict[str, str]:
        """SQL for each value, alike for a release and for the banding behind an encounter."""
        sql = {"latitude": "lat", "longitude": "lon"}
        if {"banding_day", "longitude"} & {*self._wanted.recorded}:
            [(in_spans, straddles)] = selected.connection.execute(
                "SELECT bool_or(day IS NULL OR day > 31), max(lon) - min(lon) > 180 "
                "FROM judged_releases WHERE rule IS NULL"
            ).fetchall()
            sql["banding_day"] = _banding_day(selected, in_spans)
            if straddles:  # as in the Aleutians, where 179 east is just west of 179 west
                sql["longitude"] = "if(lon > 0, lon - 360, lon)"
        by_band = {_BIRD: "bird"} if self._wanted.columns else {}
        return {name: sql[name] for name in self._wanted.recorded} | by_band

    def looked_up(self, histories: CaptureHistories) -> CaptureHistories:
        """With the file's values for the birds that `expressions` told apart."""
        if _BIRD not in histories.individual:
            return histories
        assert self._wanted.file
        table, individual = self._wanted.file.table, dict(histories.individual)
        rows = self._rows[np.searchsorted(self._birds, individual.pop(_BIRD).astype(np.int64))]
        individual |= {name: values[rows] for name, values in self._values.items()}
        histories = replace(histories, individual=individual)
        refuse_blanks(histories, lambda row: table.where(rows[row]))
        return histories

    def cautions(self, selected: Selected) -> Iterator[Caution]:
        file = self._wanted.file
        if file and not self._wanted.columns:
            yield Caution(
                "birds-unused",
                f"No formula names a column of {file.table.label}, so all birds are kept. To keep "
                "just those of a model with covariates, name its columns with --individual.",
            )
        if not self.rules:
            return
        names = one_of("banding_rule", [rule.name for rule in self.rules])
        [(met, met_left_out, unaccounted)] = selected.connection.execute(
            query("histories/left_out", is_left_out=names, not_in_file=_NOT_IN_FILE)
        ).fetchall()
        counts = {rule: selected.audit.dropped(rule.name) for rule in self.rules}
        reasons = "; ".join(
            f"{birds:,} birds and {encounters:,} encounters: {rule.description}"
            for rule, (birds, encounters) in counts.items()
            if birds or encounters
        )
        if unaccounted > 0.01 * met:
            raise InputError(
                f"The encounters of {unaccounted:,} birds lack a covariate that their bandings "
                f"have, so those birds would seem never to be seen again. Left out are {reasons}. "
                "Export the encounters again with the band and the banding's day and place, or do "
                "without the covariate."
            )
        if reasons:
            kept, left_out = (
                selected.audit.totals["releases_kept"],
                sum(n for n, _ in counts.values()),
            )
            shares = (
                f" Of them {met_left_out / left_out:.1%} were encountered again, against "
                f"{met / kept:.1%} of the {kept:,} kept. The estimates are biased if having a "
                "value depends on a bird's fate."
                if left_out >= max(met_left_out, 1)
                else ""
            )
            yield Caution("birds-without-covariates", f"Left out are {reasons}.{shares}")


def _banding_day(selected: Selected, in_spans: bool) -> str:
    """Days from the New Year before the banding period opens, so that 366 follows 31 December.

    Grouped bandings give a span of five days. Its middle then stands for every bird's day.
    """
    selection = selected.selection
    windows = (selection.banding_months, selection.post_season_months or ())
    next_year = [month for window in windows for month in window if month < window[0]]
    day = "5 * days_trait(day, day_code) - 2" if in_spans else "day"
    new_year = f"make_date(year - ({one_of('month', next_year)})::INTEGER, 1, 1)"
    return f"make_date(year, month, 1) - {new_year} + {day}"


def _none_banded(connection: Connection, file: BirdTable) -> InputError:
    [(highest,)] = connection.execute("SELECT max(bird) FROM releases").fetchall()
    label = file.table.label
    if highest is None:
        return InputError(
            f"{label} gives covariates by band, and the database's bandings are grouped rows "
            "without bands. Ingest an export with a row for each bird, or leave out --birds: "
            "banding_day, latitude and longitude need no band."
        )
    example = highest if highest >= 0 else f"B{-highest - 1:011}, an alias that hides the real band"
    return InputError(
        f"No band in {label} is that of a banding in the database. Its first is "
        f"{file.table.texts(file.band_column)[0]}, and the database has such as {example}. "
        "Check that the two are of the same birds."
    )
