"""Encounters that no release can account for.

Grouped bandings have no band numbers, so an encounter counts only if some lot of birds was released
that fits all it says of its banding.
"""

from collections.abc import Collection

from duckdb import DuckDBPyConnection as Connection

from bandkit.selection.coverage.traits import TRAITS, trait_columns
from bandkit.store.queries import query


def find_unmatched(
    connection: Connection,
    encounters: str,
    releases: str,
    tested: str = "true",
    traits: Collection[str] = TRAITS,
) -> None:
    """Create `unmatched`: the row ids in `encounters`, of those `tested`, that fit no release."""
    [(any_claimed,)] = connection.execute(
        f"SELECT EXISTS (FROM {encounters} WHERE NOT has_release AND {tested})"
    ).fetchall()
    connection.execute(
        query(
            "selection/lots",
            encounters=encounters,
            releases=f"(FROM {releases} WHERE {any_claimed})",
            tested=tested,
            traits=trait_columns(TRAITS),
        )
    )
    shared = _known(connection, "claimed_lots") & _known(connection, "released_lots")
    names = [f"its_{name}" for name in traits if name in shared]
    equal = (f"c.{name} IS NOT DISTINCT FROM r.{name}" for name in names)
    compatible = (f"coalesce(c.{name} = r.{name}, true)" for name in names)
    connection.execute(
        query(
            "selection/unmatched",
            equal=" AND ".join(equal) or "true",
            compatible=" AND ".join(compatible) or "true",
        )
    )


def _known(connection: Connection, lots: str) -> set[str]:
    counts = ", ".join(f"count(its_{name})" for name in TRAITS)
    [known] = connection.execute(f"SELECT {counts} FROM {lots}").fetchall()
    return {name for name, count in zip(TRAITS, known, strict=True) if count}
