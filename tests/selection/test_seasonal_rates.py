"""An export that an independent simulator wrote gives its true seasonal rates."""

import json

import numpy as np
import pytest

from tests.selection.birds import database
from tests.selection.two_periods import TRUTH, two_period_study


@pytest.mark.parametrize(
    ("dialect", "winter", "months"),
    [("gamebirds", ((1, 25), 55), "1-3"), ("event", ((12, 10), 70), "12-2")],
)
def test_true_rates_come_back_through_the_database(cli, tmp_path, dialect, winter, months):
    birds = two_period_study(1, 4000, range(2000, 2008), winter)
    db = database(tmp_path, birds, dialect)
    flags = ("--model", "seasonal", "--method", "mle", "--post-season-months", months)
    cli("fit", "--db", db, *flags, "--out", "fit")
    document = json.loads((tmp_path / "fit" / "result.json").read_text())
    rows = [row for row in document["estimates"] if row["parameter"] in TRUTH]
    errors = [row["estimate"] - TRUTH[row["parameter"]][row["at"]["age"]] for row in rows]
    ses = np.array([row["se"] for row in rows])
    assert len(rows) == 6
    assert ses.max() < 0.025
    assert np.abs(errors / ses).max() < 3
    assert not document["warnings"]
