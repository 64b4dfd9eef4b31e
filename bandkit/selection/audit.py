"""The account of every record: what went in equals what was kept plus what was dropped."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bandkit.documents.common import AuditRow
from bandkit.selection.criteria import UNKNOWN_WINTER_AGE, Rule
from bandkit.selection.periods import pools_unknown_ages
from bandkit.selection.rules import Selection

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection as Connection

    from bandkit.selection.stored_doubts import Rejected


@dataclass(frozen=True)
class Audit:
    rows: list[AuditRow]
    totals: dict[str, int]
    """`releases_in`, `releases_kept`, `encounters_in`, `encounters_kept`."""

    def dropped(self, rule: str) -> tuple[int, int]:
        """Releases and encounters."""
        for row in self.rows:
            if row["rule"] == rule:
                return row["releases_dropped"], row["encounters_dropped"]
        return 0, 0


def take_audit(
    connection: "Connection",
    selection: Selection,
    rules: Sequence[Rule],
    verdicts: str = "verdicts",
) -> Audit:
    """Count `release_counts` and the encounters in the table `verdicts`, by rule."""
    releases, near_releases = _by_rule(connection, "release_counts", "near", "birds")
    encounters, near_encounters = _by_rule(
        connection, verdicts, "e_recovery_place = 'near' AND fate = 'dead'", "1"
    )
    rows: list[AuditRow] = [
        {
            "rule": rule.name,
            "description": rule.description,
            "releases_dropped": releases[rule.name],
            "encounters_dropped": encounters[rule.name],
        }
        for rule in rules
        if releases[rule.name] or encounters[rule.name] or not rule.rare
    ]
    by_tolerance = {
        "banding-place": (selection.polygon, near_releases),
        "recovery-place": (selection.recovery_polygon, near_encounters),
    }
    for row in rows:
        polygon, kept = by_tolerance.get(row["rule"], ((), 0))
        if polygon:
            row["kept_by_tolerance"] = kept
            row["description"] += (
                f"; {kept:,} more kept by the tolerance of {selection.tolerance_km:g} km"
            )
        if row["rule"] == UNKNOWN_WINTER_AGE and pools_unknown_ages(selection):
            sql = "SELECT sum(birds) FROM release_counts WHERE rule IS NULL AND unknown_age"
            row["kept_as_adults"] = pooled = _count(connection, sql)
            row["description"] = f"none: {pooled:,} {row['description']} are kept, as adults"
    totals = {
        "releases_in": _count(connection, "SELECT sum(birds) FROM releases"),
        "releases_kept": releases[None],
        "encounters_in": _count(connection, "SELECT count(*) FROM encounters"),
        "encounters_kept": encounters[None],
    }
    # Here, so that a fit of a data file does not wait for DuckDB to load.
    from bandkit.selection.stored_doubts import rejected_records

    # Rejected rows are in no table, so they are added to what went in.
    if (rejected := rejected_records(connection)).rows:
        rows.insert(0, _rejected_row(rejected))
        totals["releases_in"] += rejected.birds
        totals["encounters_in"] += rejected.encounters
    for key in ("releases_dropped", "encounters_dropped"):
        kind, dropped = key.partition("_")[0], sum([row[key] for row in rows])
        if totals[f"{kind}_in"] != totals[f"{kind}_kept"] + dropped:
            raise AssertionError(f"the audit of {kind} does not balance")
    return Audit(rows, totals)


def _rejected_row(rejected: "Rejected") -> AuditRow:
    description = f"in {rejected.rows:,} rows that ingest could not read"
    if rejected.uncounted_rows:
        description += f"; the birds of {rejected.uncounted_rows:,} cannot be counted"
    return {
        "rule": "rejected",
        "description": description,
        "releases_dropped": rejected.birds,
        "encounters_dropped": rejected.encounters,
    }


def _by_rule(
    connection: "Connection", table: str, near: str, weight: str
) -> tuple[Counter[str | None], int]:
    """Records by rule, and the kept ones that are `near`."""
    found = connection.execute(
        f"SELECT rule, sum({weight}), sum({weight}) FILTER ({near}) FROM {table} GROUP BY rule"
    ).fetchall()
    kept_near = sum(close or 0 for rule, _, close in found if rule is None)
    return Counter({rule: count for rule, count, _ in found}), kept_near


def _count(connection: "Connection", sql: str) -> int:
    return int(connection.execute(sql).fetchall()[0][0] or 0)
