"""Ordinary studies in which these models could give a wrong number and say nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import bandkit
from bandkit.analyses.compare import compare
from bandkit.histories.formats.history_csv import history_csv_text
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from tests.checks.studies import codes, fitted, together
from tests.inference.fitting.test_birds_that_differ import YEARS, histories, rows_of

ALL_THERE = {"model": "robust", "fix": "a_double_prime=1"}


def colony(rng, birds=400, p=0.3, c=0.3):
    """The same birds every year, over three secondaries."""
    caught = np.zeros((birds, YEARS, 3), dtype=bool)
    for j in range(3):
        caught[..., j] = rng.random((birds, YEARS)) < np.where(caught.any(axis=2), c, p)
    return histories(caught.reshape(birds, -1), 3)


def watched(rng, survival, until=YEARS, **individual):
    """From the first week until death, or until the radio fails."""
    lives = rng.random(survival.shape) < survival
    alive = np.c_[np.ones(len(lives)), lives[:, :-1].cumprod(axis=1)] * (np.arange(YEARS) < until)
    return histories(alive > 0, 1, alive * ~lives, **individual)


def test_abundance_is_withheld_if_years_leaves_out_birds_that_were_caught(tmp_path):
    data = replace(colony(np.random.default_rng(1)), years=tuple(range(2001, 2001 + YEARS)))
    (file := tmp_path / "birds.csv").write_text(history_csv_text(data))
    late, early = (
        bandkit.fit(bandkit.Study(data=file, method="mle", years=years, **ALL_THERE)).document
        for years in ("2003-2008", "2001-2005")
    )
    assert "abundance-withheld" in codes(late) - codes(early)
    assert ("N", 2005) not in rows_of(late)
    assert rows_of(early)["N", 2005]["estimate"] == pytest.approx(400, abs=50)


def test_hidden_classes_need_shares_by_year_for_abundance():
    data, settings = colony(np.random.default_rng(1), 100), {"mixtures": 2, **ALL_THERE}
    assert "shy-birds-banded-later" in codes(fitted(data, formula="p ~ mixture", **settings))
    by_year = fitted(data, formula=["p ~ mixture", "pi ~ time"], **settings)
    assert "shy-birds-banded-later" not in codes(by_year)


def test_a_bird_that_dies_in_the_trap_misses_no_later_secondary():
    caught = np.zeros((2, 3 * YEARS), dtype=bool)
    caught[0, 1], caught[1, [0, 3]] = True, True
    data = replace(histories(caught, 3), removed=np.ones(2, dtype=bool))
    problem = build_problem(data, ModelSpec(formula="p ~ 1", **ALL_THERE))
    s, p = 0.8, 0.3
    values = np.array(
        [{"S": s, "p": p}.get(c.parameter, c.fixed) for c in problem.transitions.cells]
    )
    expected = np.array([(1 - p) * p, p * (1 - p) ** 2 * s * p]) / (1 - (1 - p) ** 3)
    assert np.exp(problem.likelihood.per_history(values)) == pytest.approx(expected)


def test_recapture_is_not_averaged_into_capture(tmp_path):
    data = colony(np.random.default_rng(2), c=0.6)
    one = fitted(data, tmp_path / "one", formula="p ~ c", **ALL_THERE)
    fitted(data, tmp_path / "two", formula=["p ~ 1", "c ~ 1"], **ALL_THERE)
    averaged = compare([tmp_path / "one", tmp_path / "two"]).document["averaged"]
    [p] = [row["estimate"] for row in averaged if row["parameter"] == "p"]
    assert p == pytest.approx(rows_of(one)["p", 0]["estimate"], abs=1e-5)


def test_a_radio_marked_bird_keeps_its_age():
    rng, groups = np.random.default_rng(3), ({"age": "young"}, {"age": "adult"})
    young, adult = (watched(rng, np.full((200, YEARS), weekly)) for weekly in (0.85, 0.97))
    data = together(replace(young, groups=groups), replace(adult, group=adult.group + 1))
    rows = rows_of(fitted(data, model="known-fate", time="fixed"))
    for age, own in (("young", young), ("adult", adult)):
        died = own.count @ own.recovered.sum(axis=1)
        assert rows["S_overall", age]["estimate"] == pytest.approx(1 - died / 200, abs=1e-4)


@pytest.mark.bayes
def test_flat_priors_that_multiply_are_warned_of():
    data = watched(np.random.default_rng(4), np.full((25, YEARS), 0.98))
    assert "prior-dominated" in codes(
        fitted(data, model="known-fate", method="bayes", time="fixed")
    )
    assert "prior-dominated" not in codes(fitted(data, model="known-fate", method="bayes"))


@pytest.mark.parametrize("filler", [np.nan, 0])
def test_a_covariate_counts_only_while_the_radio_works(tmp_path, filler):
    rng = np.random.default_rng(5)
    fat, until = rng.normal(10, 1, (150, YEARS)), rng.integers(2, YEARS + 1, (150, 1))
    data = watched(rng, expit(fat - 7.5), until, **{f"fat{t + 1}": fat[:, t] for t in range(YEARS)})
    values = np.stack([*data.individual.values()], axis=1)
    columns = np.where(data.captured, values, filler).T
    data.individual.update(zip(list(data.individual), columns, strict=True))
    (file := tmp_path / "birds.csv").write_text(history_csv_text(data))
    study = bandkit.Study(data=file, model="known-fate", method="mle", formula="S ~ fat")
    document = bandkit.fit(study).document
    assert document["data"]["individual"][0]["mean"] == pytest.approx(
        values[data.captured > 0].mean()
    )
    assert not codes(document)
