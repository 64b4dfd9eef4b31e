"""Bandings and encounters that cannot belong together."""

from duckdb import DuckDBPyConnection as Connection

from bandkit.errors import InputError, first_few
from bandkit.selection.audit import Audit
from bandkit.selection.grouping import Grouping
from bandkit.selection.rules import Selection
from bandkit.selection.values import ALL
from bandkit.store.queries import query

_A_FEW = 10

MISMATCH_ADVICE = (
    "The banding and encounter exports do not cover the same birds. Ingest the missing bandings, "
    "or leave these cohorts out with --years."
)


def refuse_excess(connection: Connection, grouping: Grouping, verdicts: str, how: str) -> None:
    """Refuse cohorts with more birds in the kept rows of `verdicts` than were released."""
    sql = query("selection/excess", verdicts=verdicts, labels=grouping.columns)
    if found := connection.execute(sql).fetchall():
        cohorts = [
            f"{' '.join(grouping.labels_of(group).values())} {year} "
            f"(released {released:,}, {how} {birds:,})"
            for year, birds, released, *group in found
        ]
        what = "recoveries" if how == "recovered" else f"birds {how}"
        raise InputError(
            f"More {what} than releases in {first_few(cohorts, 6, '; ')}. {MISMATCH_ADVICE}"
        )


def refuse_unequal_filters(connection: Connection, audit: Audit) -> None:
    """Refuse a rule that the bandings can pass and no encounter can, for want of a column."""
    for row in audit.rows:
        if not (row["rule"].endswith("-missing") and row["encounters_dropped"]):
            continue
        name = row["rule"].removesuffix("-missing")
        column = name.replace("-", "_")
        if name.endswith("place"):
            tested = audit.totals["encounters_kept"] + audit.dropped(name)[1]
            is_untestable = not tested and row["encounters_dropped"] > _A_FEW
        else:
            stored = column if column == "how_obtained" else f"banding_{column}"
            is_untestable = (
                not row["releases_dropped"]
                and not connection.execute(f"SELECT count({stored}) FROM encounters").fetchall()[0][
                    0
                ]
            )
        if is_untestable:
            raise InputError(
                f"The rule '{name}' cannot be tested on {row['encounters_dropped']:,} encounters "
                f"({row['description']}), so their birds would seem never to be recovered. "
                "Export the encounters again with that column, or do without the rule: flags "
                "that take codes also take `all`."
            )


def refuse_undescribed(connection: Connection, selection: Selection) -> None:
    """Refuse to sort birds by a column that an encounter export lacks.

    Its birds would all pass for ones of unknown sex or place, and so land in the wrong group.
    """
    by = selection.by
    for flag, is_used, field, column, matters in (
        ("--by sex", "sex" in by, "sex", "sex", "true"),
        ("--sex", selection.sex != ALL, "sex", "sex", "true"),
        ("--by region", "region" in by, "banding_region", "region", "true"),
        ("--by flyway", "flyway" in by, "banding_lat", "lat", "by_flyway = 'unknown'"),
    ):
        if not is_used:
            continue
        sql = query("selection/undescribed", field=field, column=column, matters=matters)
        [(encounters, path)] = connection.execute(sql).fetchall()
        if encounters and path:
            raise InputError(
                f"{flag} cannot be applied to {encounters:,} encounters, because {path} has no "
                f"column for {field}, so they would be counted with the wrong birds. Export the "
                f"encounters again with that column, or leave out {flag}."
            )
