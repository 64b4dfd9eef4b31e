"""Applying a selection to the database."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.common import InputFile
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError, did_you_mean
from bandkit.exports.codes import species_codes, species_numbers
from bandkit.selection import criteria, periods, values
from bandkit.selection.audit import Audit, take_audit
from bandkit.selection.cautions import selection_cautions
from bandkit.selection.coverage.doubts import (
    Doubts,
    cohort_doubts,
    later_season_doubts,
    occasion_doubts,
    part_doubts,
    season_doubts,
)
from bandkit.selection.coverage.extent import Extent, judge_extent
from bandkit.selection.coverage.traits import TRAITS
from bandkit.selection.coverage.unmatched import find_unmatched
from bandkit.selection.criteria import Rule
from bandkit.selection.design import CaptureDesign
from bandkit.selection.grouping import Grouping, grouping_of
from bandkit.selection.linking import link_encounters
from bandkit.selection.places.blocks import coarse_coordinates
from bandkit.selection.places.lookup import Places, placed
from bandkit.selection.refusals import refuse_excess, refuse_undescribed, refuse_unequal_filters
from bandkit.selection.rules import Selection
from bandkit.selection.stored_doubts import stored_doubts
from bandkit.store.database import source_inputs
from bandkit.store.queries import query

MAX_GROUPS = 1_000


@dataclass(frozen=True)
class Selected:
    """A selection applied. While its connection is open, it has the views `kept_releases` and
    `kept_recoveries`; see sql/selection/verdicts.sql."""

    connection: Connection
    selection: Selection
    """With its species and years resolved."""
    years: tuple[int, ...]
    """The banding years, unbroken."""
    last_season: int
    groups: tuple[dict[str, str], ...]
    """The labels of each value of `grp`."""
    grouping: Grouping
    design: CaptureDesign
    states: tuple[str, ...]
    areas: tuple[str, ...]
    rules: list[Rule]
    audit: Audit
    inputs: list[InputFile]
    extent: Extent
    other_doubts: Doubts
    """All but those about the seasons."""

    def doubts(
        self, *, recoveries: bool = True, recaptures: bool = False, direct: bool = False
    ) -> Doubts:
        """For an analysis of these kinds of encounter, or of `direct` recoveries alone."""
        late = season_doubts(self.extent, self.selection) if recoveries else Doubts()
        if recaptures and not late.marks:
            late = occasion_doubts(self.extent, self.selection)
        if recoveries:
            late += part_doubts(self.extent, self.selection, self.groups)
        if recoveries and not direct:
            late += later_season_doubts(self.extent, self.selection, self.groups)
        return self.other_doubts + late

    @property
    def seasons(self) -> tuple[int, ...]:
        return tuple(range(self.years[0], self.last_season + 1))

    @property
    def applied(self) -> dict[str, Any]:
        """The rules, for a provenance."""
        return {**self.selection.section(Selection), **self.design.section(CaptureDesign)}


def select(connection: Connection, places: Places, further: Sequence[Rule] = ()) -> Selected:
    """Judge every release and encounter by `places.selection`, then by `further` banding rules."""
    selection, warnings = _without_untestable_defaults(connection, _with_implied(places))
    species = _chosen_species(connection, selection)
    regions = link_encounters(connection, places)
    states, areas = places.names.get("state", ()), places.names.get("area", ())

    banding_rules = criteria.banding_rules(
        selection, species, bool(states), places.zones.get("zone")
    )
    banding_rules += further
    grouping = grouping_of(selection, species, places.names.get("zone", ()))
    _judge_bandings(connection, places, grouping, banding_rules)
    selection = _with_years(connection, selection, banding_rules)
    assert selection.years and selection.last_season
    years, last_season = selection.years, selection.last_season

    recovery_rules = criteria.recovery_rules(selection, last_season, bool(areas))
    connection.execute(
        query(
            "selection/encounters",
            labels=grouping.columns,
            first_year=years[0],
            last_year=years[-1],
            first_recovery_month=selection.recovery_months[0],
            rule=criteria.first_rule(recovery_rules),
        )
    )
    find_unmatched(
        connection,
        "judged_encounters",
        "(FROM judged_releases WHERE rule IS NULL)",
        tested="banding_rule IS NULL",
        traits=TRAITS if selection.unmatched == "drop" else (),
    )
    connection.execute(query("selection/verdicts"))
    rules = [*banding_rules, criteria.NO_BANDING, *recovery_rules, criteria.SECOND_DEATH]
    audit = take_audit(connection, selection, rules)
    groups = _groups(connection, selection, grouping)
    refuse_unequal_filters(connection, audit)
    refuse_undescribed(connection, selection)
    refuse_excess(connection, grouping, "verdicts", "recovered")
    selection = selection.updated(species=species)
    extent = judge_extent(connection, "judged_encounters")
    warnings = [
        *stored_doubts(connection, species, periods.calendar_years(selection)),
        *places.warnings,
        *warnings,
        *selection_cautions(connection, selection, audit, regions),
        *coarse_coordinates(connection, places),
    ]
    return Selected(
        connection=connection,
        selection=selection,
        years=tuple(range(years[0], years[-1] + 1)),
        last_season=last_season,
        groups=groups,
        grouping=grouping,
        design=places.design,
        states=states,
        areas=areas,
        rules=rules,
        audit=audit,
        inputs=[*source_inputs(connection), *places.inputs],
        extent=extent,
        other_doubts=Doubts(warnings) + cohort_doubts(extent, selection, groups),
    )


def _with_implied(places: Places) -> Selection:
    """Zones are groups, and grouping by band lifts the default rule against reward bands."""
    selection = places.selection
    if places.design.zones and "zone" not in selection.by:
        selection = selection.updated(by=(*selection.by, "zone"))
    if "band" in selection.by and selection.extra_info is None:
        selection = selection.updated(extra_info="all")
    return selection


def _without_untestable_defaults(
    connection: Connection, selection: Selection
) -> tuple[Selection, list[Caution]]:
    """A default rule on a column that no banding has would fall on the encounters alone."""
    [(rows, with_status, with_info)] = connection.execute(
        "SELECT count(*), count(status), count(extra_info) FROM releases"
    ).fetchall()
    if not rows:
        raise InputError(
            "The database holds no bandings, and rates need the numbers released. Ingest the "
            "banding export that goes with the encounters."
        )
    warnings = []
    for name, known, noun, who in (
        ("status", with_status, "a bird status", "Birds that were not normal and wild"),
        ("extra_info", with_info, "an extra-info code", "Reward bands"),
    ):
        if not known and name not in selection.model_fields_set:
            selection = selection.updated(**{name: "all"})
            message = f"No banding has {noun}. {who} are included, unless the export left them out."
            warnings.append(Caution("column-absent", message))
    return selection, warnings


def _chosen_species(connection: Connection, selection: Selection) -> list[int]:
    held = dict(
        connection.execute(
            "SELECT species, sum(birds) FROM releases GROUP BY ALL ORDER BY ALL"
        ).fetchall()
    )
    listing = ", ".join(
        f"{number} {species_codes().get(number, '')} ({birds:,} banded)"
        for number, birds in held.items()
    )
    if selection.species is None and len(held) > 1:
        raise UsageError(f"The database holds several species. Choose with --species: {listing}.")
    if selection.species in (None, values.ALL):
        return list(held)
    chosen: dict[int, None] = {}
    for code in selection.species or ():
        number = int(code) if code.isdigit() else species_numbers().get(code)
        if number is None:
            hint = did_you_mean(code, filter(None, map(species_codes().get, held)))
            raise UsageError(f"--species {code} is unknown.{hint} The database holds {listing}.")
        chosen[number] = None
    if absent := [str(number) for number in chosen if number not in held]:
        raise InputError(
            f"The database has no bandings of species {', '.join(absent)}. "
            f"Choose with --species: {listing}."
        )
    return sorted(chosen)


def _judge_bandings(
    connection: Connection, places: Places, grouping: Grouping, rules: list[Rule]
) -> None:
    connection.execute(
        query(
            "selection/bandings",
            placed_records=placed(places, "records"),
            cohort=periods.cohort(places.selection),
            unknown_age=periods.is_of_unknown_age(places.selection),
            rule=criteria.first_rule(rules),
            definitions=grouping.definitions,
            labels=grouping.columns,
            order=grouping.order,
        )
    )


def _with_years(connection: Connection, selection: Selection, rules: list[Rule]) -> Selection:
    counts = connection.execute(
        "SELECT rule, sum(birds), min(cohort), max(cohort) FROM release_counts GROUP BY rule"
    ).fetchall()
    birds = {rule: number for rule, number, _, _ in counts}
    if not birds.get(None):
        lines = (
            f"\n  {birds[rule.name]:,} {rule.description}" for rule in rules if rule.name in birds
        )
        raise InputError(
            f"The selection keeps none of the {sum(birds.values()):,} birds banded. Loosen the "
            f"rules that drop them; `bandkit status` shows what the database holds.{''.join(lines)}"
        )
    first, last = next(row[2:] for row in counts if row[0] is None)
    years = selection.years or tuple(range(first, last + 1))
    return selection.updated(years=years, last_season=selection.last_season or years[-1])


def _groups(
    connection: Connection, selection: Selection, grouping: Grouping
) -> tuple[dict[str, str], ...]:
    rows = connection.execute(f"SELECT {grouping.columns} FROM groups ORDER BY grp").fetchall()
    if len(rows) > MAX_GROUPS:
        raise UsageError(
            f"--by {','.join(selection.by)} makes {len(rows):,} groups, and the limit is "
            f"{MAX_GROUPS:,}. Group by less, or select fewer places."
        )
    return tuple(map(grouping.labels_of, rows))
