"""Published analyses, against the answers of independent implementations."""

import csv

import numpy as np
import pytest

import bandkit
from bandkit.analyses.dataset import load_dataset
from bandkit.analyses.fit import problem_of
from bandkit.inference.hmm.rates import NodeValues
from tests.inference.fitting import published


@pytest.mark.parametrize("case", published.CASES)
def test_log_likelihood_and_derived_rates_at_one_draw(reference, case):
    study = bandkit.Study(**published.settings(reference, case) | {"forecast": 0})
    problem = problem_of(study, load_dataset(study, live=False).histories)
    loglik, values = published.one_draw(reference, case)

    def value(name, at):
        return values[name, frozenset(p for p in at if p[0] in ("age", "region", "time"))]

    transitions = problem.transitions
    cells = np.array([value(*c[:2]) if c.fixed is None else c.fixed for c in transitions.cells])
    ours = problem.histories.count @ problem.likelihood.per_history(cells)
    assert ours == pytest.approx(loglik, rel=1e-9)
    rows = {row: node for row, node in transitions.rate_rows.items() if row.name != "S_natural"}
    if case != "regional":
        derived = NodeValues(transitions, list(rows.values()))(cells)
        assert derived == pytest.approx([value(*row[:2]) for row in rows], rel=1e-9)


@pytest.mark.bayes
@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (c != "lincoln")) for c in published.CASES]
)
def test_posteriors(reference, case):
    result = bandkit.fit(bandkit.Study(**published.settings(reference, case)))
    rows = published.posteriors(reference, case)
    pairs = [(row, published.our_draws(result, row)) for row in rows]
    gaps, ratios = np.array(
        [
            (abs(own.mean() - float(row["mean"])) / float(row["sd"]), own.std() / float(row["sd"]))
            for row, own in pairs
            if own is not None
        ]
    ).T
    agreeing = np.count_nonzero((gaps < 0.2) & (abs(ratios - 1) < 0.15))
    codes = [warning["code"] for warning in result.document["warnings"]]
    print(
        f"\n{case}: {agreeing} of {len(rows)} agree, {len(gaps)} reported; gaps to "
        f"{gaps.max():.2f} SD; SD ratios {ratios.min():.2f}-{ratios.max():.2f}; "
        f"{result.fit.sample.settings}; {codes}"
    )
    assert result.converged
    assert agreeing >= 0.9 * len(rows)
    assert ("rate-near-one" in codes) == (case == "lincoln")


def test_age_classes_that_differ_by_parameter(reference):
    folder = reference / "published" / "age-bins"
    with (folder / "published.csv").open() as file:
        authors = {row["parameter"]: row for row in csv.DictReader(file)}
    study = bandkit.Study(
        data=folder / "data.inp",
        covariates=folder / "covariates.csv",
        group=["age=young", "age=adult"],
        first_year=2005,
        model="burnham",
        method="mle",
        age_bins=["p=0,2", "r=0,1,3", "F=0,2"],
        formula=[
            "S ~ age + lib07 + lib10 + lib16 + non13 + non19",
            "p ~ age + early",
            "r ~ age + time",
            "F ~ age + trend",
        ],
    )
    fit = bandkit.fit(study).fit
    assert fit.neg2loglik == pytest.approx(69981.511, abs=0.01)

    # The authors' coefficients, from their own design matrix, as functions of our cells.
    cells = fit.problem.transitions.cells
    lib = {"07": "2007-", "10": "2010-", "16": "2016-"}
    columns = {
        "S_Int": lambda at: 1,
        "S_Juv": lambda at: at["age"] == "young",
        **{f"S_Lib_3YrTrend_{v}": lambda at, k=k: at[f"lib{k}"] for k, v in lib.items()},
        "S_NonLib_2013_2015": lambda at: at["non13"],
        "S_NonLib_2019_2020": lambda at: at["non19"],
        "p_Int": lambda at: 1,
        "p_2ndYear": lambda at: at["age"] == "0-1",
        "p_PreExpansion": lambda at: at["early"],
        "r_Int": lambda at: 1,
        "r_Juv": lambda at: at["age"] == "0",
        "r_2ndYear": lambda at: at["age"] == "1-2",
        **{f"r{n}": lambda at, n=n: at["time"] == 2004 + n for n in range(1, 16)},
        "F_Int": lambda at: 1,
        "F_2ndYear": lambda at: at["age"] == "0-1",
        "LinearTrend": lambda at: at["trend"] + 1,
    }
    design = [
        [
            own(dict(c.at)) if c.parameter == name[0].replace("L", "F") else 0
            for name, own in columns.items()
        ]
        for c in cells
    ]

    def coefficients(point):
        values = fit.problem.design.cell_values(point)
        return np.log(values / (1 - values)) @ np.linalg.pinv(np.array(design, dtype=float)).T

    estimate, se = (
        np.array([float(authors[n][key]) for n in columns]) for key in ("estimate", "se")
    )
    assert np.abs((coefficients(fit.point) - estimate) / se).max() < 0.01
    assert fit.standard_errors(coefficients) == pytest.approx(se, rel=0.02)
