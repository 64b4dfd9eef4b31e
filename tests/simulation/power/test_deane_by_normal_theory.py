"""What Deane et al.'s intensive design should give for young rho, by normal theory."""

from itertools import product

import numpy as np
import pytest
from scipy.special import expit, logit

import bandkit
from bandkit.resources import bundled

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


def median_rho(truth, rng, data_sets=DATA_SETS):
    """Over data sets, of the posterior median under the Uniform prior."""
    slopes = (
        np.array([cells(truth + h) - cells(truth - h) for h in 1e-5 * np.eye(len(truth))]) / 2e-5
    )
    size, years = len(truth) // 2, np.eye(YEARS)
    error = np.linalg.inv(BIRDS * slopes / cells(truth) @ slopes.T)[:size, :size]
    estimates = rng.multivariate_normal(truth[:size], error, data_sets).T
    kept = np.delete(np.arange(2 * YEARS), YEARS - 1)
    means = 100 * np.kron(np.eye(2), np.ones((YEARS, YEARS)))  # all but flat
    rhos, mass = np.linspace(-0.99, 0.19, 60), np.zeros((60, data_sets))
    for row, rho in zip(mass, rhos, strict=True):
        for sd_s in np.linspace(0.08, 0.34, 14):
            for sd_f in np.linspace(0.18, 0.42, 9):
                pair = [[sd_s**2, rho * sd_s * sd_f], [rho * sd_s * sd_f, sd_f**2]]
                root = np.linalg.cholesky(
                    (np.kron(pair, years) + means)[np.ix_(kept, kept)] + error
                )
                gaps = np.linalg.solve(root, estimates)
                row += np.exp(-0.5 * (gaps**2).sum(axis=0) - np.log(np.diag(root)).sum())
    below = mass.cumsum(axis=0) / mass.sum(axis=0)
    return np.median([np.interp(0.5, own, rhos + 0.01) for own in below.T])


@pytest.mark.slow
def test_the_median_depends_on_the_yearly_rates_that_were_drawn():
    medians = []
    for rng in map(np.random.default_rng, range(60)):
        truth = np.concatenate([true_logits(rng, *YOUNG), true_logits(rng, *ADULT)])
        medians.append(median_rho(truth, rng))
    print(f"{np.median(medians):.3f}, SD {np.std(medians, ddof=1):.3f}", np.sort(medians).round(3))
    assert np.median(medians) == pytest.approx(-0.79, abs=0.02)


@pytest.mark.slow
def test_bandkit_gives_the_median_of_the_presets_own_rates(tmp_path):
    options = bandkit.SimulateOptions(preset="deane2023", only="intensive")
    rows = bandkit.simulate(options).document["datasets"][0]["truth"]
    truth = [
        logit(row["value"])
        for wanted in product(("young", "adult"), "Sf")
        for row in rows
        if (row["at"]["age"], row["parameter"]) == wanted
    ]
    expected = median_rho(np.array(truth), np.random.default_rng(0), 1000)
    preset = bundled("schemas", "presets", "deane2023.toml").read_text()
    (tmp_path / "one.toml").write_text('fits = "uniform"\n' + preset)
    options = bandkit.PowerOptions(scenario=tmp_path / "one.toml", only="intensive", replicates=200)
    rows = bandkit.power(options).document["rows"]
    [found] = [r["median"] for r in rows if (r["parameter"], r["at"]) == ("rho", {"age": "young"})]
    print(f"{found:.3f}, by normal theory {expected:.3f}")
    assert found == pytest.approx(expected, abs=0.03)  # 200 data sets leave an SE of 0.011
