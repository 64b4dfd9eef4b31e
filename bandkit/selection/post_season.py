"""What may mislead about post-season birds: unknown ages, and hunting after their banding."""

from collections.abc import Iterator

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.selection.criteria import BEFORE_FIRST_SEASON
from bandkit.selection.periods import AGE_CLASSES
from bandkit.selection.rules import Selection
from bandkit.store.queries import query

_SHARE_OF_UNKNOWN_AGE, _ENOUGH_OF_UNKNOWN_AGE = 0.1, 30
# Reports are about half of the kill, so survival is then some 2% too low.
_SHARE_HUNTED, _ENOUGH_HUNTED = 0.01, 10


def post_season_cautions(connection: Connection, selection: Selection) -> Iterator[Caution]:
    if not selection.post_season_months:
        return
    sql = query("selection/post_season", too_early=BEFORE_FIRST_SEASON)
    groups = connection.execute(sql).fetchall()
    has_young = any(AGE_CLASSES[age] == "young" for age, *_ in groups)
    mixed = [
        (unknown, birds)
        for _, birds, unknown, _ in groups
        if unknown >= max(_ENOUGH_OF_UNKNOWN_AGE, _SHARE_OF_UNKNOWN_AGE * birds)
    ]
    if has_young and mixed:
        unknown, birds = map(sum, zip(*mixed, strict=True))
        yield Caution(
            "winter-age-unknown",
            f"{unknown:,} of {birds:,} post-season adults ({unknown / birds:.0%}) were aged only "
            "as AHY after 1 January, so some are last summer's young. That draws the adults' "
            "summer survival towards the young's. To see by how much, fit again with "
            "--unknown-winter-age drop.",
        )
    released = sum(birds for _, birds, _, _ in groups)
    hunted = sum(shot for *_, shot in groups)
    if hunted >= max(_ENOUGH_HUNTED, _SHARE_HUNTED * released):
        yield Caution(
            "post-season-hunted",
            f"{hunted:,} of {released:,} post-season birds ({hunted / released:.1%}) were "
            "reported shot in the season that was still open when they were banded, and more died "
            "unreported. Summer survival then includes hunting and is too low, and winter "
            "survival too high. Start --post-season-months after the season closes.",
        )
