"""Program MARK 9.0's maxima for the bundled sample, so that every clone is held to MARK."""

import pytest

import bandkit
from bandkit.resources import bundled

# model, age classes, formulas, -2 log L, parameters, AICc
BY_MARK = [
    ("cjs", None, "Phi~age p~time", 10933.375, 13, 10959.43),
    ("burnham", None, "S~age p~1 r~age F~age", 18979.97, 7, 18993.986),
    ("barker", None, "S~age p~1 r~1 R~1 R_prime~1 F~1 F_prime~1", 28218.392, 8, 28234.402),
    ("brownie", None, "S~age f~age+time", 8675.8217, 15, 8705.9129),
    ("seber", None, "S~age+trend r~age", 8707.1134, 5, 8717.1247),
    ("cjs", None, "Phi~age+cohort p~trend", 10925.082, 14, 10953.146),
    ("burnham", None, "S~age*trend p~1 r~cohort F~1", 18966.38, 18, 19002.475),
    ("burnham", 3, "S~age p~age r~age F~1", 18987.128, 10, 19007.158),
    ("barker", 3, "S~age p~age r~1 R~age R_prime~1 F~1 F_prime~1", 28212.686, 13, 28238.711),
    ("barker", None, "S~age+time p~1 r~1 R~time R_prime~1 F~1 F_prime~1", 28194.726, 30, 28254.854),
    ("multistate", None, "S~state p~state Psi~state:to", 4753.9494, 6, 4765.9905),
    ("multistate", None, "S~state+time p~state Psi~state:to+trend", 4752.187, 13, 4778.3657),
]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "sample.duckdb"
    bandkit.ingest(sorted(bundled("sample_data").glob("*.csv")), path)
    return path


@pytest.mark.parametrize(("model", "ages", "formulas", "neg2loglik", "count", "aicc"), BY_MARK)
def test_matches(db, model, ages, formulas, neg2loglik, count, aicc):
    file = bundled("sample_data", "states.toml") if model == "multistate" else None
    settings = {"model": model, "method": "mle", "age_classes": ages, "formula": formulas.split()}
    found = bandkit.fit(bandkit.load_study(file, db=db, **settings)).document
    assert found["n_parameters"] == count
    assert [found["neg2loglik"], found["aicc"]] == pytest.approx([neg2loglik, aicc], abs=0.01)
