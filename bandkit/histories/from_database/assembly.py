"""Capture histories from the selected records."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bandkit.arrays import distinct_rows
from bandkit.documents.warnings import Caution
from bandkit.errors import InputError, UsageError, first_few
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.doubts import unsampled
from bandkit.histories.from_database.counting import Columns, as_columns, count_releases
from bandkit.histories.limits import LIMITS
from bandkit.histories.reduction import merge_equal_rows, take_rows
from bandkit.selection import values
from bandkit.selection.audit import Audit, take_audit
from bandkit.selection.criteria import (
    NOT_IN_HAND_CODES,
    TRAP_CODES,
    Rule,
    at_capture,
    date_rules,
    first_rule,
)
from bandkit.selection.refusals import MISMATCH_ADVICE, refuse_excess
from bandkit.selection.selected import Selected
from bandkit.store.queries import one_of, query

# Slots that follow those of the secondary occasions.
_RESIGHTING, _RECOVERY = 100, 101
_IS_AWAY = "is_away(region_trait(e_region), block_of(e_lat, e_lon, 1))"

_ALIVE_AFTER_DEATH = Rule(
    "alive-after-death",
    "alive after the bird's death, or on an occasion after its recovery season; the death stands",
    "e_earliest > dead_by OR occasion > recovered_in",
)
_TWO_STATES = Rule("two-states", "in a second state on one occasion; the first capture's stands")
_MERGES = (
    Rule("resighted-then-recovered", "resighted in the interval of its recovery, which stands"),
    Rule("resighted-then-removed", "resighted on the occasion of its removal", rare=True),
    Rule(
        "repeat", "a further capture on one occasion, or sighting in one interval; it counts once"
    ),
)

Periods = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Assembled:
    histories: CaptureHistories
    periods: Periods
    """The months of each secondary occasion."""
    audit: Audit
    warnings: list[Caution]


def assemble_histories(
    selected: Selected, covariates: Mapping[str, str], *, robust: bool, with_states: bool
) -> Assembled:
    """One occasion a year, from the first banding year to the last season.

    `covariates` has the SQL for each individual covariate.
    """
    connection, selection = selected.connection, selected.selection
    dates = [
        *date_rules(selection),
        Rule("before-banding", "", "occasion < cohort"),
        Rule("last-season", "", f"occasion > {selected.last_season}"),
    ]
    named = (selection.flyway, selection.region, selection.polygon)
    place_is_named = any((*named, selected.states, selected.design.zones))
    connection.execute(
        query(
            "histories/live",
            at_capture=at_capture(selection),
            in_trap=one_of("how_obtained", TRAP_CODES),
            not_in_hand=one_of("how_obtained", NOT_IN_HAND_CODES),
            is_away="false" if place_is_named else _IS_AWAY,
            rule=first_rule([*dates, _ALIVE_AFTER_DEATH]),
        )
    )
    releases = count_releases(selected, covariates)
    periods = _periods(selected) if robust else (selection.banding_months,)
    secondary = np.zeros(13, dtype=int)
    for index, months in enumerate(periods):
        secondary[list(months)] = index
    has_states = with_states and bool(selected.states)
    connection.execute(
        query(
            "histories/conflicts",
            secondary=f"{secondary[1:].tolist()}[m]",
            after_captures=_RESIGHTING,
            has_states=has_states,
        )
    )
    refuse_excess(connection, selected.grouping, "history_verdicts", "encountered again")
    sql = query("histories/events", recovery=_RECOVERY, each_bird=bool(covariates))
    events = connection.execute(sql).fetchnumpy()
    releases["secondary"] = secondary[releases["month"]]
    histories = _histories(selected, len(periods), releases, events, covariates)

    conflicts = [_ALIVE_AFTER_DEATH, *([_TWO_STATES] if has_states else []), *_MERGES]
    rules = [rule for rule in selected.rules if rule.name != "alive"] + conflicts
    audit = take_audit(connection, selection, rules, "history_verdicts")
    warnings = [*_overlap(selected), *unsampled(histories), *_unlinked(selected)]
    return Assembled(histories, periods, audit, warnings)


def assemble_recoveries(selected: Selected, covariates: Mapping[str, str]) -> CaptureHistories:
    """The birds of the m-array, told apart by their individual covariates."""
    releases = count_releases(selected, covariates)
    releases["secondary"], releases["state"] = (np.full_like(releases["grp"], n) for n in (0, 1))
    sql = query("histories/recovery_events", recovery=_RECOVERY)
    events = selected.connection.execute(sql).fetchnumpy()
    return _histories(replace(selected, states=(), areas=()), 1, releases, events, covariates)


def _months_with_captures(selected: Selected) -> set[int]:
    return {month for (month,) in selected.connection.execute(query("histories/months")).fetchall()}


def _periods(selected: Selected) -> Periods:
    window, given = selected.selection.banding_months, selected.design.secondary_periods
    caught = _months_with_captures(selected)
    if given is None:
        return tuple((month,) for month in window if month in caught)
    periods = [values.months(period) for period in given]
    covered = {month for period in periods for month in period}
    flag = f"--secondary-periods {','.join(given)}"
    if outside := sorted(covered - set(window)):
        raise UsageError(
            f"{flag} has month {outside[0]}, which is outside --banding-months "
            f"{values.as_ranges(window)}. Change one of the two."
        )
    if left_out := sorted(caught - covered):
        raise UsageError(
            f"{flag} leaves out month {left_out[0]}, in which birds were caught. Add it to a "
            "period, or narrow --banding-months."
        )
    return tuple(sorted(periods, key=lambda period: window.index(period[0])))


def _histories(
    selected: Selected,
    secondaries: int,
    releases: Columns,
    events: Columns,
    covariates: Mapping[str, str],
) -> CaptureHistories:
    """A row for each history in `events`, then one per release cell for birds never seen again."""
    start, occasions = selected.years[0], len(selected.seasons)
    _, one_each = np.unique(events["history"], return_index=True)
    met = {name: column[one_each] for name, column in events.items()}
    kinds, met["kind"], releases["kind"] = _kinds(selected, covariates, met["bird"], releases)
    shape = (len(selected.groups), occasions, secondaries, len(selected.states) or 1, len(kinds))

    def cells(rows: Columns, year: str) -> NDArray[np.int64]:
        at = (rows["grp"], rows[year] - start, rows["secondary"], rows["state"] - 1, rows["kind"])
        return np.ravel_multi_index(at, shape)

    seen_cell, seen = cells(met, "cohort"), met["birds"]
    released_cell = cells(releases, "year")
    cell, position = np.unique(np.concatenate([released_cell, seen_cell]), return_inverse=True)
    never = np.bincount(position, np.concatenate([releases["birds"], -seen]))
    if (never < 0).any():
        lacking = np.unravel_index(cell[never < 0], shape)
        raise _too_many(selected, lacking, -never[never < 0], covariates)

    group, cohort, secondary, state, kind = np.unravel_index(
        np.concatenate([seen_cell, cell]), shape
    )
    rows = len(group)
    if rows * occasions * secondaries > LIMITS["history cells"]:
        raise InputError(
            f"{rows:,} distinct histories of {occasions * secondaries} occasions are too many. "
            "Select fewer years, groups or secondary occasions."
        )
    captured = np.zeros((rows, occasions, secondaries), dtype=np.int8)
    recovered = np.zeros((rows, occasions), dtype=np.int8)
    resighted = np.zeros((rows, occasions), dtype=bool)
    captured[np.arange(rows), cohort, secondary] = state + 1
    row, year, slot, place = (events[name] for name in ("history", "year", "slot", "place"))
    year = year - start
    caught, sighted, dead = slot < _RESIGHTING, slot == _RESIGHTING, slot == _RECOVERY
    captured[row[caught], year[caught], slot[caught]] = place[caught]
    resighted[row[sighted], year[sighted]] = True
    recovered[row[dead], year[dead]] = place[dead]
    histories = CaptureHistories(
        years=selected.seasons,
        intervals=(1.0,) * occasions,
        secondaries=(secondaries,) * occasions,
        groups=selected.groups,
        group=group,
        count=np.concatenate([seen, never]).astype(float),
        captured=captured.reshape(rows, -1),
        recovered=recovered,
        resighted=resighted,
        removed=np.concatenate([met["removed"], np.zeros(len(cell), dtype=bool)]),
        states=selected.states,
        areas=selected.areas,
        individual={name: kinds[kind, at] for at, name in enumerate(covariates)},
    )
    return merge_equal_rows(take_rows(histories, histories.count > 0))


def _kinds(
    selected: Selected, covariates: Mapping[str, str], birds: NDArray, releases: Columns
) -> tuple[NDArray, NDArray, NDArray]:
    """The distinct rows of covariates, and which of them each of `birds` and `releases` has."""
    if not covariates:
        return np.zeros((1, 0)), np.zeros_like(birds), np.zeros_like(releases["grp"])
    known = selected.connection.execute(
        f"SELECT DISTINCT {as_columns(covariates)} bird FROM verdicts "
        "WHERE banding_rule IS NULL ORDER BY bird"
    ).fetchnumpy()
    at = np.searchsorted(known["bird"], birds)
    columns = [np.concatenate([known[name][at], releases[name]]) + 0.0 for name in covariates]
    table = np.stack(columns, axis=1)
    first, kind = distinct_rows(table)
    return table[first], kind[: len(birds)], kind[len(birds) :]


def _too_many(
    selected: Selected, cells: tuple[NDArray, ...], excess: NDArray, covariates: Mapping[str, str]
) -> InputError:
    cohorts = [
        f"{' '.join(selected.groups[group].values())} {selected.seasons[year]}"
        f"{f' in {selected.states[state]}' if selected.states else ''} ({birds:,.0f} too many)"
        for group, year, _, state, _, birds in zip(*cells, excess, strict=True)
    ]
    if covariates:
        return InputError(
            f"More birds encountered again than were released with the same "
            f"{' and '.join(covariates)}, in {first_few(cohorts, 6, '; ')}. The banding and "
            "encounter exports disagree on those birds. Export both again with the same "
            "precision, leave these cohorts out with --years, or do without the covariate."
        )
    return InputError(
        "More birds encountered again than releases, within one secondary occasion or state of "
        f"{first_few(cohorts, 6, '; ')}. {MISMATCH_ADVICE}"
    )


def _overlap(selected: Selected) -> Iterator[Caution]:
    selection = selected.selection
    shared = [month for month in selection.banding_months if month in selection.recovery_months]
    [(recoveries,)] = selected.connection.execute(
        f"SELECT count(*) FROM verdicts WHERE rule IS NULL AND {one_of('e_month', shared)}"
    ).fetchall()
    if recoveries or _months_with_captures(selected) & set(shared):
        yield Caution(
            "season-overlaps-captures",
            f"The recovery season and the capture window overlap in month "
            f"{values.as_ranges(shared)}, which holds {recoveries:,} recoveries. The models assume "
            "that no bird dies during an occasion. Narrow --banding-months or --recovery-months.",
        )


def _unlinked(selected: Selected) -> Iterator[Caution]:
    [(unlinked,)] = selected.connection.execute(
        "SELECT count(*) FROM history_verdicts WHERE rule IS NULL AND is_live AND NOT has_band"
    ).fetchall()
    if unlinked:
        yield Caution(
            "encounters-without-bands",
            f"{unlinked:,} live encounters have no band number, so each counts as a different "
            "bird. Export the encounters again with their bands.",
        )
