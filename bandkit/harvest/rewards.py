"""Reporting rates from reward and control bands."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from bandkit.documents.harvest import RewardYear
from bandkit.harvest.rates import RewardTrial, reward_reporting_rate
from bandkit.harvest.yearly import with_se
from bandkit.selection.selected import Selected
from bandkit.store.queries import query

REWARD_AND_CONTROL = "03,04"


def reward_bands(selected: Selected) -> tuple[int, int]:
    """Those that the selection keeps, and those that it drops for being reward bands."""
    [(kept, dropped)] = selected.connection.execute(query("harvest/reward_bands")).fetchall()
    return kept, dropped


def reward_rows(selected: Selected) -> list[RewardYear]:
    """A row for each year with both kinds of band, and then one, of no year, for all of them."""
    trials = defaultdict(list)
    for year, *counts in selected.connection.execute(query("harvest/reward_trials")).fetchall():
        trials[year].append(RewardTrial(*counts))
    rows = [_row(year, own) for year, own in trials.items()]
    if len(rows) > 1:
        rows.append(_row(None, [trial for own in trials.values() for trial in own]))
    return rows


def _row(year: int | None, trials: Sequence[RewardTrial]) -> RewardYear:
    totals: Any = dict(zip(RewardTrial._fields, map(sum, zip(*trials, strict=True)), strict=True))
    return {"year": year} | totals | with_se(reporting_rate=reward_reporting_rate(trials))
