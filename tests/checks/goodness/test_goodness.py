from dataclasses import replace

import numpy as np
import pytest

from bandkit.checks import review
from bandkit.checks.goodness import releases
from bandkit.checks.goodness.discrepancy import pooled_chi_square
from bandkit.checks.goodness.multinomials import MultinomialTables
from bandkit.histories.captures import CaptureHistories
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from bandkit.inference.hmm.rates import RateTables
from bandkit.inference.likelihood import Likelihood
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec
from bandkit.models import MODELS
from tests.checks.studies import codes, fitted, heterogeneous, known_rates, simulated
from tests.inference import cases
from tests.inference.marrays import recoveries


@pytest.mark.parametrize("name", [*cases.STUDIES, "collars"])
def test_every_history_at_its_probability_fills_the_tables_exactly(name):
    study = cases.STUDIES.get(name, cases.COLLARS)
    intervals = (1.0, 1.5, 2.0, 1.0, 1.0)[: len(study.secondaries)]
    histories = cases.as_histories(study, cases.every_bird(study), intervals=intervals)
    likelihood = cases.likelihood_of(study, histories)
    cells = cases.cell_values(study, likelihood.transitions, seed=3)
    perfect = replace(histories, count=1000 * np.exp(likelihood.per_history(cells)))
    tallies = MultinomialTables(
        RateTables(likelihood.transitions), Likelihood(likelihood.design, perfect)
    )
    model = likelihood.transitions.model
    assert len(tallies.parts) == 1 + model.uses_resightings + model.uses_secondaries
    for part, expected in zip(tallies.parts, tallies.expected(cells[None]), strict=True):
        np.testing.assert_allclose(expected[0], part.observed, atol=1e-8)


def live(rows):
    """Histories from (captures, birds), where -1 is a dot and negative birds are removed."""
    captured, count = np.array([row for row, _ in rows], np.int8), np.array([n for _, n in rows])
    occasions = captured.shape[1]
    return CaptureHistories(
        *(tuple(range(1, occasions + 1)), (1.0,) * occasions, (1,) * occasions),
        *(({"age": "adult"},), np.zeros(len(rows), int), np.abs(count) * 1.0, captured),
        *(0 * captured, np.zeros(captured.shape, bool), count < 0),
    )


def test_dots_removals_and_fractions_are_counted_as_they_happened():
    rows = [((1, -1, 1), 2.5), ((1, -1, 0), 7.5), ((1, 1, 0), -4), ((1, 0, 0), 6), ((0, 1, 1), 1)]
    problem = build_problem(live(rows), ModelSpec(model="cjs"))
    tallies = MultinomialTables(RateTables(problem.transitions), problem.likelihood)
    phi, p = 0.8, 0.25
    [expected] = tallies.expected(np.array([[phi, p]]))
    sampled, dotted, second, _last = expected[0]
    assert sampled[1:3] == pytest.approx([10 * phi * p, 10 * phi**2 * (1 - p) * p])
    assert dotted[1:3] == pytest.approx([0, 10 * phi**2 * p])
    assert second[2] == pytest.approx(1 * phi * p)  # the 4 removed birds were not released again
    assert tallies.releases.observed[:3, 1:].tolist() == [[4, 0, 6], [0, 2.5, 7.5], [0, 1, 0]]


def test_sparse_cells_are_pooled_within_their_row():
    expected = np.array([[10, 1.5, 1.0, 0], [10, 3, 0.5, 0], [1, 1, 0.5, 0], [0, 0, 0, 0]])
    observed = np.array([[8.5, 4, 0, 0], [11.5, 1, 1, 0], [0, 0, 2.5, 0], [0, 0, 0, 0]])
    test = pooled_chi_square(observed, expected, np.zeros((1, 4, 4)))
    assert test.df == 2
    assert test.statistic == pytest.approx(1.5**2 * (1 / 10 + 1 / 2.5 + 1 / 10 + 1 / 3.5))


def test_ample_data_have_the_textbook_chi_square():
    released = [9000, 0, 8000, 9000, 7000, 9000]
    data = recoveries([0.7] * 5, np.full(6, 0.1), released, np.random.default_rng(1))
    document = fitted(data, model="brownie")
    s, f = (row["estimate"] for row in document["estimates"])
    goodness = document["checks"]["goodness_of_fit"]
    [marray] = goodness["marrays"]
    statistic, cells = 0, 0
    for cohort in np.flatnonzero(released):
        expected = released[cohort] * f * s ** np.arange(6 - cohort)
        seen = np.array(marray["observed"][cohort][cohort:])
        assert marray["expected"][cohort][cohort:] == pytest.approx(expected, abs=1e-3)
        statistic += ((seen - expected) ** 2 / expected).sum()
        statistic += (seen.sum() - expected.sum()) ** 2 / (released[cohort] - expected.sum())
        cells += len(seen)
    assert marray["released"] == released
    assert goodness["chi_square"] == pytest.approx(statistic)
    assert goodness["df"] == pytest.approx(cells - 2, abs=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_planted_heterogeneity_fails_and_its_absence_passes(model):
    rng = np.random.default_rng(5)
    sound = fitted(simulated(model, rng), model=model, fix=known_rates(model))
    assert not codes(sound) & {"lack-of-fit", "check-failed", "transience", "trap-dependence"}
    assert "lack-of-fit" in codes(
        fitted(heterogeneous(model, rng), model=model, fix=known_rates(model))
    )


def test_the_geese_are_overdispersed_until_that_is_allowed_for(reference):
    geese = read_histories(
        DataFile(data=reference / "fits/geese-multistate/data.inp"), "multistate"
    )
    document = fitted(geese, model="multistate", bootstrap=5)
    assert document["checks"]["goodness_of_fit"]["c_hat"] > 2
    assert document["checks"]["bootstrap"]["c_hat"] > 2
    assert {"lack-of-fit", "memory", "transience"} <= codes(document)
    assert "lack-of-fit" not in codes(fitted(geese, model="multistate", c_hat=15))


def test_the_bootstrap_finds_a_known_overdispersion():
    data = recoveries([0.7] * 19, np.full(20, 0.1), 1500, np.random.default_rng(2))
    in_threes = replace(data, count=3 * data.count)
    plain, tripled = (fitted(own, model="brownie", bootstrap=40) for own in (data, in_threes))
    assert plain["checks"]["bootstrap"]["c_hat"] == pytest.approx(1, abs=0.25)
    assert tripled["checks"]["bootstrap"]["c_hat"] == pytest.approx(3, abs=0.75)
    assert tripled["checks"]["bootstrap"]["p"] == pytest.approx(1 / 41)


def test_a_check_that_cannot_be_made_says_why_and_the_fit_stands(monkeypatch, tmp_path):
    monkeypatch.delenv("BANDKIT_STRICT")
    monkeypatch.setattr(releases, "MAX_CELLS", 10)
    monkeypatch.setattr(review, "recapture_tests", lambda fit: 1 / 0)
    document = fitted(simulated("cjs", np.random.default_rng(1)), tmp_path / "out", model="cjs")
    size, bug = (warning["message"] for warning in document["warnings"])
    assert "over 10 cells" in size
    assert "ZeroDivisionError" in bug
    assert document["checks"]["goodness_of_fit"] is None
    assert document["estimates"][0]["estimate"] == pytest.approx(0.7, abs=0.05)


@pytest.mark.bayes
def test_the_posterior_predictive_check_sees_heterogeneity():
    rng = np.random.default_rng(4)
    sound, mixed = (
        fitted(data, model="barker", method="bayes", draws=200, chains=2)["checks"]
        for data in (simulated("barker", rng), heterogeneous("barker", rng))
    )
    assert 0.05 < sound["goodness_of_fit"]["freeman_tukey"]["p"] < 0.95
    assert mixed["goodness_of_fit"]["freeman_tukey"]["p"] < 0.01
