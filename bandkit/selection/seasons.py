"""Birds not banded just before the season. They may die before it, or miss a part of it."""

from typing import TYPE_CHECKING

from bandkit.documents.warnings import Caution
from bandkit.selection.values import as_ranges

if TYPE_CHECKING:
    from bandkit.selection.selected import Selected

_SUMMER, _LONG = range(5, 10), 5


def banded_out_of_time(selected: "Selected") -> dict[int, int]:
    """Pre-season birds by banding month: outside summer, and long before or after the opening."""
    opens, window = selected.selection.recovery_months[0], selected.selection.banding_months
    # A cohort of winter months is named for the year in which they end.
    wraps = window[0] > window[-1] and window[0] > opens
    counts = selected.connection.execute(
        "SELECT month, sum(birds)::BIGINT FROM release_counts WHERE rule IS NULL GROUP BY month"
    ).fetchall()
    return {
        month: birds
        for month, birds in sorted(counts)
        if month in window
        and month not in _SUMMER
        and not 0 <= opens - month + 12 * (wraps and month >= window[0]) < _LONG
    }


def not_pre_season(early: dict[int, int], *, left_out: bool = False) -> list[Caution]:
    done = (
        "They are left out."
        if left_out
        else "Their direct recovery and harvest rates are too low, and abundance from them too "
        "high. Give --banding-months only the months just before the season, and winter "
        "months to --post-season-months."
    )
    message = (
        f"{sum(early.values()):,} birds were banded in month {as_ranges(list(early))}, and not "
        f"just before the season, so some died before it or missed its start. {done}"
    )
    return [Caution("not-pre-season", message)] if early else []
