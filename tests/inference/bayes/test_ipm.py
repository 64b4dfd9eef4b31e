"""Run with: pytest -m slow -s tests/inference/bayes/test_ipm.py"""

import csv
import json
import time

import numpy as np
import pytest

import bandkit

pytestmark = pytest.mark.bayes


def test_the_bands_likelihood_at_one_draw(reference):
    folder = reference / "published/ipm"
    draw = json.loads((folder / "one_draw.json").read_text())
    bands = bandkit.pymc_likelihood(bandkit.Study(data=folder / "marray.csv", model="seasonal"))
    # Hers are by sex, age and year, and her summer has the year of the winter before it.
    winter, summer, f = (np.reshape(draw[name], (2, 2, -1)).swapaxes(0, 1) for name in bands.dims)
    none = np.full((2, 2, 1), np.nan)
    loglik = bands(S_winter=np.dstack([winter, none]), S_summer=np.dstack([none, summer]), f=f)
    assert loglik.eval(mode="FAST_COMPILE") == pytest.approx(draw["loglik"], rel=1e-9)


@pytest.mark.slow
def test_posteriors(reference):
    began = time.perf_counter()
    import pymc as pm

    from bandkit.inference.bayes.convergence import diagnose
    from tests.inference.bayes.mallard_ipm import mallard_ipm

    folder = reference / "published/ipm"
    trace = pm.sample(
        model=mallard_ipm(folder), nuts_sampler="nutpie", chains=4, draws=1000, tune=1000,
        random_seed=1, progressbar=False, compute_convergence_checks=False,
    )  # fmt: skip
    seconds, gaps, columns = time.perf_counter() - began, [], []
    with (folder / "posteriors.csv").open() as file:
        for row in (row for row in csv.DictReader(file) if row["parameter"] != "loglik"):
            array, year = trace.posterior[row["parameter"]], int(row["year"] or 0)
            at = {"age": row["age"], "sex": row["sex"], "year": year, "time": year}
            columns.append(array.sel({dim: at[dim] for dim in array.dims[2:]}).to_numpy())
            gaps.append(abs(columns[-1].mean() - float(row["mean"])) / float(row["sd"]))
    figures = diagnose(np.stack(columns, -1), int(trace.sample_stats["diverging"].sum()))
    print(
        f"\n{np.sum(np.array(gaps) < 0.2)} of {len(gaps)} within 0.2 SD, all within "
        f"{max(gaps):.2f}; {seconds:.0f} s; R-hat {figures.max_rhat:.3f}, "
        f"ESS {figures.min_ess:.0f}, {figures.divergences} divergences"
    )
    assert np.mean(np.array(gaps) < 0.2) >= 0.9
