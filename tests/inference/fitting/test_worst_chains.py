import numpy as np

from bandkit.inference.bayes.convergence import Convergence
from bandkit.inference.fitting.worst_chains import rank_counts, worst_first


def test_the_largest_rhat_and_the_least_ess_come_first_and_constants_never():
    rhat = np.array([np.nan, 1.001, 1.2, 1.3, 1.0, 1.0])
    bulk = np.array([np.nan, 4000, 900, 900, 900, 900])
    tail = np.array([np.nan, 4000, 900, 900, 100, 800])
    assert worst_first(Convergence(rhat, bulk, tail, 0, 4000)) == [3, 4, 2, 5, 1]


def test_a_chain_that_lies_apart_has_the_top_ranks_and_ties_are_shared():
    draws = np.zeros((2, 40))
    assert rank_counts(draws) == [[2] * 20] * 2
    draws[0] += 1
    assert rank_counts(draws) == [[0] * 10 + [4] * 10, [4] * 10 + [0] * 10]
