"""Signs that the selected data cannot give honest rates."""

from collections.abc import Iterator

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.selection.audit import Audit
from bandkit.selection.flyways import SUBDIVISIONS
from bandkit.selection.periods import is_post_season
from bandkit.selection.places.lookup import is_within
from bandkit.selection.post_season import post_season_cautions
from bandkit.selection.rules import Selection
from bandkit.selection.values import as_ranges
from bandkit.store.queries import query

FIRST_COMPLETE_YEAR = 1960
_NEARLY_ALL = 0.95
_ENOUGH_TO_TELL = 30


def selection_cautions(
    connection: Connection, selection: Selection, audit: Audit, regions: set[str]
) -> list[Caution]:
    """`selection` has its years resolved; `regions` are those that the database holds."""
    return [
        *_cohorts(connection, selection),
        *_encounters(connection, selection, audit),
        *post_season_cautions(connection, selection),
        *_dropped(audit),
        *_settings(selection, regions),
    ]


def _cohorts(connection: Connection, selection: Selection) -> Iterator[Caution]:
    sql = query("selection/seen_again", is_post=is_post_season(selection))
    cohorts = connection.execute(sql).fetchall()
    years, released, seen = zip(*cohorts, strict=True)
    partial = {
        year
        for year, birds, again in cohorts
        if birds >= _ENOUGH_TO_TELL and again >= _NEARLY_ALL * birds
    }
    everywhere = sum(seen) >= _NEARLY_ALL * sum(released)
    if everywhere or partial:
        which = "selected" if everywhere else f"banded in {as_ranges(sorted(partial))}"
        yield Caution(
            "only-birds-seen-again",
            f"Nearly every bird {which} was encountered again, so the export seems to hold only "
            "birds that were. It has no true release totals, and rates from it will be far too "
            "high. Ask the Lab for all bandings.",
        )
    if early := sorted({year for year in years if year < FIRST_COMPLETE_YEAR}):
        yield Caution(
            "before-1960",
            f"The Lab's bandings before {FIRST_COMPLETE_YEAR} are incomplete, so the rates for "
            f"{as_ranges(early)} may be far too high. Start --years at {FIRST_COMPLETE_YEAR}.",
        )
    if empty := [year for year in selection.years or () if year not in years]:
        yield Caution(
            "years-without-releases",
            f"No selected bird was banded in {as_ranges(empty)}. Such years stay, as zero rows.",
        )


def _encounters(connection: Connection, selection: Selection, audit: Audit) -> Iterator[Caution]:
    [(unplaced, unmarked)] = connection.execute(query("selection/untested")).fetchall()
    if not audit.totals["encounters_kept"]:
        yield Caution(
            "no-recoveries",
            "No encounter counts as a recovery, and the audit says why."
            if audit.totals["encounters_in"]
            else "The database holds no encounters. Ingest the encounter export too.",
        )
    if selection.double_reports == "both":
        [(repeats,)] = connection.execute(query("selection/double_reports")).fetchall()
        if repeats:
            yield Caution(
                "dead-under-two-bands",
                f"{repeats:,} recoveries are of birds also reported dead under their other band. "
                "Both reports count, as in published analyses, which raises recovery rates. "
                "The default, --double-reports once, counts each bird once.",
            )
    if unplaced and selection.exclude_recovery_region:
        yield Caution(
            "exclusion-untested",
            f"{unplaced:,} recoveries have no state or province, so --exclude-recovery-region "
            "may have missed them. They are kept.",
        )
    if unmarked and selection.extra_info is None and audit.dropped("extra-info")[0]:
        yield Caution(
            "unequal-filters",
            f"Reward bands were left out of the releases, but {unmarked:,} recoveries have no "
            "extra-info code and may be of such bands. Export the encounters with that column.",
        )


def _dropped(audit: Audit) -> Iterator[Caution]:
    if orphans := audit.dropped("no-banding-record")[1]:
        yield Caution(
            "encounters-without-banding",
            f"{orphans:,} encounters are left out because no banding file holds their bird, or "
            "any selected bird banded like it: at that time and place, with that age, sex and "
            "marker. If bandings are missing, ingest them. If grouped bandings are pooled totals, "
            "give --unmatched keep.",
        )
    for row in audit.rows:
        counts = row["releases_dropped"], row["encounters_dropped"]
        kept = audit.totals["releases_kept"], audit.totals["encounters_kept"]
        if row["rule"].endswith("-missing") and any(
            lost > 0.01 * total for lost, total in zip(counts, kept, strict=True)
        ):
            yield Caution(
                "values-missing",
                f"{counts[0]:,} releases and {counts[1]:,} encounters are left out: "
                f"{row['description']}.",
            )


def _settings(selection: Selection, regions: set[str]) -> Iterator[Caution]:
    for code in dict.fromkeys(
        (*selection.region, *selection.recovery_region, *selection.exclude_recovery_region)
    ):
        states = [meant for meant in (f"US-{code}", f"CA-{code}") if meant in SUBDIVISIONS]
        is_suspect = states or code not in selection.exclude_recovery_region
        if is_suspect and not any(is_within(region, (code,)) for region in regions):
            hint = f" Two letters name a country: did you mean {states[0]}?" if states else ""
            yield Caution("region-unmatched", f"No record is from {code}.{hint}")
    if {"6", "7"} & set(selection.sex) and "0" not in selection.sex:
        yield Caution(
            "sexed-when-seen-again",
            "Sex codes 6 and 7 go only to birds that were encountered again. Keeping them without "
            "code 0 inflates recovery rates.",
        )
    banding, recovery = selection.banding_months, selection.recovery_months
    if banding[0] <= banding[-1] and recovery[0] < banding[0]:
        yield Caution(
            "season-opens-before-banding",
            f"A season is named for the year of its first month, {recovery[0]}, which comes "
            f"before banding starts in month {banding[0]}. So a cohort meets only part of its "
            "first season, or none. Start --recovery-months after banding, as in 9-4.",
        )
