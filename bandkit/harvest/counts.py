"""The selected birds, counted as harvest analyses need them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from bandkit.harvest.input_tables import ReportingRates
from bandkit.harvest.options import HarvestOptions
from bandkit.harvest.rates import ValueWithSE
from bandkit.histories.labels import BAND, REWARD
from bandkit.selection.flyways import FLYWAY_STATES
from bandkit.store.queries import literal, query

if TYPE_CHECKING:
    from bandkit.selection.selected import Selected

ALWAYS_REPORTED = ("reward bands", ValueWithSE(1.0, 0.0))


class Released(NamedTuple):
    group: int
    year: int
    origin: str
    birds: int


class Recovered(NamedTuple):
    group: int
    year: int
    origin: str
    season: int
    area: str
    places: tuple[str, ...]
    """Each name under which a table may give its reporting rate, the narrowest first."""
    birds: int
    is_reward: bool = False
    """Of a group of reward bands, which are all taken to be reported."""

    def reporting_rate(self, table: ReportingRates) -> tuple[str, ValueWithSE]:
        """With the name of the row that gives it, since recoveries of one row share its error."""
        return ALWAYS_REPORTED if self.is_reward else table.row_for(self.season, self.places)


@dataclass(frozen=True)
class HarvestCounts:
    groups: tuple[dict[str, str], ...]
    traits: tuple[dict[str, str], ...]
    """Each group's labels, and whatever else all its birds share, such as their species."""
    years: tuple[int, ...]
    releases: list[Released]
    recoveries: list[Recovered]


def count_selected(selected: "Selected", options: HarvestOptions) -> HarvestCounts:
    """Origins and areas are the study's states and recovery areas, if it has them."""
    execute = selected.connection.execute
    named_area = _named("area", selected.areas)
    origin = _named("state", selected.states) if selected.states else options.shares_by
    area = named_area if selected.areas else f"recovery_{options.shares_by}"
    releases = execute(query("harvest/releases", origin=origin)).fetchall()
    recoveries = []
    for group, year, home, season, where, state, zone, flyway, country, birds in execute(
        query("harvest/recoveries", origin=origin, area=area, named_area=named_area)
    ).fetchall():
        places = (state, zone, flyway if flyway in FLYWAY_STATES else None, country)
        known = tuple(filter(None, places))
        is_reward = selected.groups[group].get(BAND) == REWARD
        recoveries.append(Recovered(group, year, home, season, where, known, birds, is_reward))
    shared = execute(query("harvest/traits"))
    names = [column[0] for column in shared.description]
    traits = tuple(
        {**{name: own[0] for name, own in zip(names, row, strict=True) if len(own) == 1}, **labels}
        for row, labels in zip(shared.fetchall(), selected.groups, strict=True)
    )
    return HarvestCounts(
        selected.groups, traits, selected.years, [Released(*row) for row in releases], recoveries
    )


def _named(column: str, names: tuple[str, ...]) -> str:
    return f"([{', '.join(map(literal, names))}]::VARCHAR[])[{column}]"
