"""What the exports cover, judged from all their records, whatever is selected."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from duckdb import DuckDBPyConnection as Connection

from bandkit.selection.coverage.gaps import Cells, Gap, count_cells, find_gaps
from bandkit.selection.coverage.seasons import Timeline, months_of, read_timeline
from bandkit.selection.coverage.traits import value_of
from bandkit.store.queries import query

_ENOUGH_DEAD, _ENOUGH_VISITORS = 30, 3
_EXPORTED_APART = ("region", "sex", "age")
"""The traits by which one species' encounters come in several files, made on different days."""
_RECENT_YEARS, _ENOUGH_LATER = 12, 10


@dataclass(frozen=True)
class Extent:
    connection: Connection
    encounters: str
    """A table with the columns of the view `linked`."""
    last_dates: dict[int, int]
    """By species, as yyyymmdd. A species without a dated encounter has none."""
    cells: list[Cells]
    gaps: list[Gap]
    only_found_in: dict[int, str]
    """By species, the one region to which its encounters seem limited."""

    def timeline(self, species: int, fate: str = "dead") -> Timeline | None:
        if species not in self.last_dates:
            return None
        last = self.last_dates[species]
        timeline = read_timeline(self.connection, self.encounters, species, fate, last)
        return timeline if len(timeline.cohorts) else None

    def parts_that_stop(self, species: int) -> Iterator[tuple[Gap, Timeline]]:
        """Birds of the species whose deaths end before the others' do, by chance or not."""
        last = self.last_dates.get(species, 0)
        since = last // 10_000 - _RECENT_YEARS
        for own in self.cells:
            if own.species != species or own.trait not in _EXPORTED_APART:
                continue
            sql = query(
                "selection/part_timelines",
                value=value_of(own.trait),
                encounters=self.encounters,
                species=species,
                since=since,
                enough=_ENOUGH_LATER,
            )
            for value, *columns in self.connection.execute(sql).fetchall():
                if value not in own.values:
                    continue
                birds = own.birds[own.values.index(value)].astype(np.int64)
                cohort, month, records = np.array(columns, dtype=np.int64)
                if (recent := (birds > 0) & (own.years >= since)).any():
                    released = own.years[recent], birds[recent]
                    timeline = Timeline(last, *released, cohort, months_of(month), records, {})
                    yield Gap(species, own.trait, (value,)), timeline


def judge_extent(connection: Connection, encounters: str) -> Extent:
    connection.execute(query("selection/first_seasons"))
    last_dates = dict(connection.execute(query("selection/last_dates")).fetchall())
    cells = count_cells(connection, encounters)
    found_in = connection.execute(query("selection/found_in", encounters=encounters)).fetchall()
    # Residents may all die at home. Birds from elsewhere would also die elsewhere.
    only_found_in = {
        species: region
        for species, region, dead, visitors in found_in
        if dead >= _ENOUGH_DEAD and visitors >= _ENOUGH_VISITORS
    }
    gaps = find_gaps(cells, last_dates)
    return Extent(connection, encounters, last_dates, cells, gaps, only_found_in)


def date_text(yyyymmdd: int) -> str:
    return f"{yyyymmdd // 10_000}-{yyyymmdd // 100 % 100:02}-{yyyymmdd % 100:02}"
