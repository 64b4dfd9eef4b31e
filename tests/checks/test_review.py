import numpy as np
import pytest

from tests.checks.studies import fitted, simulated


def test_a_check_that_crashes_fails_a_test(monkeypatch):
    birds = simulated("brownie", np.random.default_rng(1))
    monkeypatch.setattr("bandkit.checks.goodness.overall.pooled_chi_square", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fitted(birds, model="brownie")


def test_an_unobservable_state_is_one_however_it_is_named():
    birds = simulated("multistate", np.random.default_rng(1))
    document = fitted(birds, model="multistate", unobservable="away|gone, far", formula="S ~ 1")
    [p] = [r for r in document["estimates"] if (r["parameter"], r["fixed"]) == ("p", True)]
    assert (p["at"], p["estimate"]) == ({"state": "away|gone, far"}, 0)
    tests = document["checks"]["recapture_tests"]["tests"]
    assert [row["test"] for row in tests if row["modelled"]] == ["M.ITEC", "M.LTEC"]
