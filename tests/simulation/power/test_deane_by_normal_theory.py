"""What Deane et al.'s intensive design should give for young rho, by normal theory."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import solve_triangular
from scipy.special import expit, logit

import bandkit

YEARS, BIRDS, DATA_SETS = 36, 10_000, 50
YOUNG, ADULT = (0.574, 0.184, 0.061, 0.269, -0.801), (0.571, 0.131, 0.032, 0.312, -0.787)


def true_logits(rng, mean_s, sd_s, mean_f, sd_f, rho):
    """With exactly these sample moments."""
    z = rng.normal(size=(YEARS, 2))
    z = np.linalg.qr(z - z.mean(axis=0))[0] * np.sqrt(YEARS - 1)
    s = logit(mean_s) + sd_s * (rho * z[:, 0] + np.sqrt(1 - rho**2) * z[:, 1])
    return np.concatenate([s[:-1], logit(mean_f) + sd_f * z[:, 0]])


def cells(logits):
    young, adult = (np.split(rates, [YEARS - 1]) for rates in np.split(expit(logits), 2))
    rows = []
    for own in (young, adult):
        for year in range(YEARS):
            alive = np.cumprod([1, *own[0][year : year + 1], *adult[0][year + 1 :]])
            found = alive * [own[1][year], *adult[1][year + 1 :]]
            rows += [*found, 1 - found.sum()]
    return np.array(rows)


def sampling_error(truth):
    """The cells' slopes over their probabilities, and the covariance of the yearly estimates."""
    steps = 1e-5 * np.eye(len(truth))
    slopes = np.array([cells(truth + h) - cells(truth - h) for h in steps]) / 2e-5
    return slopes / cells(truth), np.linalg.inv(BIRDS * slopes / cells(truth) @ slopes.T)


def between_years(sd_s, sd_f, rho):
    """The covariance of one age's logits, whose two means are all but flat."""
    pair = [[sd_s**2, rho * sd_s * sd_f], [rho * sd_s * sd_f, sd_f**2]]
    whole = np.kron(pair, np.eye(YEARS)) + 100 * np.kron(np.eye(2), np.ones((YEARS, YEARS)))
    return np.delete(np.delete(whole, YEARS - 1, 0), YEARS - 1, 1)


def posterior_medians(estimates, error, *, adults=True):
    """Of young rho under the Uniform prior, from (logits, data sets).

    With `adults`, their yearly rates shrink too, which tells something of the young's errors.
    """
    n = len(error) // 2
    prior = between_years(ADULT[1], ADULT[3], ADULT[4])
    gain = adults * error[:n, n:] @ np.linalg.inv(error[n:, n:] + prior)
    young, error = estimates[:n] - gain @ estimates[n:], error[:n, :n] - gain @ error[n:, :n]
    rhos, mass = np.linspace(-0.99, 0.19, 60), np.zeros((60, young.shape[1]))
    for row, rho in zip(mass, rhos, strict=True):
        for sds in product(np.linspace(0.08, 0.34, 14), np.linspace(0.18, 0.42, 9)):
            root = np.linalg.cholesky(between_years(*sds, rho) + error)
            gaps = solve_triangular(root, young, lower=True)
            row += np.exp(-0.5 * (gaps**2).sum(axis=0) - np.log(np.diag(root)).sum())
    below = mass.cumsum(axis=0) / mass.sum(axis=0)
    return np.array([np.interp(0.5, own, rhos + 0.01) for own in below.T])


@pytest.mark.slow
@pytest.mark.parametrize("adults", [False, True])
def test_the_papers_median_is_unusually_far_from_zero(adults):
    medians = []
    for rng in map(np.random.default_rng, range(60)):
        truth = np.concatenate([true_logits(rng, *YOUNG), true_logits(rng, *ADULT)])
        error = sampling_error(truth)[1]
        estimates = rng.multivariate_normal(truth, error, DATA_SETS).T
        medians.append(np.median(posterior_medians(estimates, error, adults=adults)))
    middle, sd = np.median(medians), np.std(medians, ddof=1)
    print(f"{middle:.3f}, SD {sd:.3f}, at -0.84 or under: {sum(np.less_equal(medians, -0.84))}")
    assert middle - 2 * sd > -0.84


@pytest.mark.slow
def test_bandkit_agrees_data_set_by_data_set(tmp_path):
    options = bandkit.SimulateOptions(preset="deane2023", only="intensive", replicates=24)
    datasets = bandkit.simulate(options, tmp_path / "birds").document["datasets"]
    truth = logit(
        [
            row["value"]
            for wanted in product(("young", "adult"), "Sf")
            for row in datasets[0]["truth"]
            if (row["at"]["age"], row["parameter"]) == wanted
        ]
    )
    (scores, error), estimates, sampled = sampling_error(truth), [], []
    for dataset in datasets:
        settings = {"model": "brownie", "time": "correlated", "covariance_prior": "uniform"}
        study = bandkit.Study(data=tmp_path / "birds" / dataset["files"][0], **settings)
        table = bandkit.marray(study).marray
        counts = [
            [*table.recoveries[age, t, t:], table.never[age, t]] for age, t in np.ndindex(2, YEARS)
        ]
        point = truth
        for _ in range(6):  # Fisher scoring
            point = point + error @ scores @ (np.concatenate(counts) - BIRDS * cells(point))
        estimates.append(point)
        rows = {row.quantity.label: row for row in bandkit.fit(study).rows}
        sampled.append(rows["rho[age=young]"].median)
    gaps = sampled - posterior_medians(np.transpose(estimates), error)
    print(f"mean gap {gaps.mean():.4f}, SD {gaps.std(ddof=1):.4f}")
    assert abs(gaps.mean()) < 0.01
