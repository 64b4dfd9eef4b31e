"""What the exports cover, judged from all their records, whatever is selected."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection as Connection

from bandkit.selection.coverage.gaps import Cells, Gap, count_cells, find_gaps
from bandkit.selection.coverage.seasons import Timeline, read_timeline
from bandkit.store.queries import query

_ENOUGH_DEAD, _ENOUGH_VISITORS = 30, 3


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
