from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bandkit.checks.goodness import recapture_tests
from bandkit.checks.goodness.contingency import independence, mixtures
from bandkit.checks.goodness.discrepancy import ChiSquare
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from tests.checks.studies import codes, fitted, simulated, together


def test_female_dippers_have_the_published_values(reference):
    dippers = read_histories(DataFile(data=reference / "fits/dipper-cjs/data.inp"), "cjs")
    (_, (_, females)), _ = recapture_tests.tests_by_group(dippers)
    published = {"3.SR": (4.985, 5), "3.Sm": (2.041, 3), "2.CT": (3.25, 4), "2.CL": (0, 0)}
    for name, figures in published.items():
        # R2ucare rounds each occasion's share to 0.001 before it adds them.
        assert females[name] == pytest.approx(figures, abs=0.0015)


def test_geese_have_the_published_total(reference):
    geese = read_histories(
        DataFile(data=reference / "fits/geese-multistate/data.inp"), "multistate"
    )
    [(_, tests)], _ = recapture_tests.tests_by_group(geese)
    assert ChiSquare.total(tests.values()) == pytest.approx((982.592, 197), abs=0.06)


def test_sparse_tables_get_fishers_p():
    for table in np.random.default_rng(1).integers([[1, 0], [0, 1]], [[30, 2], [2, 3]], (30, 2, 2)):
        assert independence(table * 1.0).p() == pytest.approx(stats.fisher_exact(table).pvalue)


def test_mixtures_of_one_base_are_a_test_of_independence():
    table = np.array([[30.0, 12, 9], [14, 20, 11]])
    pearson = stats.chi2_contingency(table)
    assert mixtures([table], 1) == pytest.approx((pearson.statistic, pearson.dof))
    bases = np.array([[50.0, 30, 10, 10], [10, 10, 40, 60]])
    assert mixtures([np.vstack([[0.3, 0.5] @ bases, bases])], 2) == pytest.approx((0, 2), abs=1e-3)


def test_birds_removed_when_first_caught_are_no_transients():
    rng = np.random.default_rng(2)
    residents, transients = simulated("cjs", rng), simulated("cjs", rng, Phi=0)
    assert "transience" in codes(fitted(together(residents, transients), model="cjs"))
    removed = replace(transients, removed=~transients.removed)
    tests = recapture_tests.tests_by_group
    assert tests(together(residents, removed)) == tests(residents)


def test_birds_that_missed_a_sampled_occasion_are_counted_out():
    birds = simulated("cjs", np.random.default_rng(3))
    missed = (birds.first == 0) & (birds.captured[:, 2] == 0)
    captured = birds.captured.copy()
    captured[missed, 2] = -1
    _, left_out = recapture_tests.tests_by_group(replace(birds, captured=captured))
    assert left_out == birds.count[missed].sum()


def test_temporary_emigration_is_a_doubt_only_where_it_is_not_modelled():
    birds = simulated("barker", np.random.default_rng(4), 1500, F=0.6, F_prime=0.2, p=0.8, S=0.9)
    assert "trap-dependence" in codes(fitted(birds, model="burnham"))
    assert "trap-dependence" not in codes(fitted(birds, model="barker"))
