"""One ordinary assumption fails at a time. The estimate is right, or a warning names the cause."""

import numpy as np
import pytest

from tests.assumptions.flock import Fitted, by_age, expit, flock, rewritten

BOTH, ADULTS = {"young": 1500, "adult": 1500}, {"adult": 2000}
ROBUST = {"secondaries": 3, "years": 7, "r": 0.25, "F": 0.9, "stays": 0.8, "returns": 0.5}


@pytest.fixture
def birds(tmp_path):
    return lambda released, **rates: flock(tmp_path / "birds.csv", 1, released, **rates)


def test_survival_and_recovery_differ_by_age(birds):
    data = birds(BOTH, S=by_age(0.45, 0.65), f=by_age(0.12, 0.06))
    truth = {"S[age=young]": 0.45, "S[age=adult]": 0.65, "f[age=young]": 0.12}
    Fitted(data, "brownie").holds(truth)
    assert "age" in Fitted(data, "brownie", formula=["S ~ 1", "f ~ 1"]).warnings["lack-of-fit"]


def test_yearlings_survive_less_than_adults(birds):
    data = birds(
        {"young": 6000, "adult": 3000},
        S=lambda now: np.take([0.5, 0.4, 0.75], now.age, mode="clip"),
        f=0.1,
    )
    Fitted(data, "brownie", age_classes=3, formula="f ~ young").holds(
        {"S[age=subadult]": 0.4, "S[age=adult]": 0.75}
    )
    assert "age classes" in Fitted(data, "brownie").warnings["lack-of-fit"]


@pytest.mark.parametrize(("model", "seen"), [("lindberg", 0), ("kendall2013", 0.3)])
def test_birds_of_the_year_are_easier_to_catch(birds, model, seen):
    data = birds(BOTH, p=by_age(0.45, 0.2), R=seen, **ROBUST)
    settings = {"fix": ["R_prime=0"] * bool(seen), "formula": ["a_prime ~ 1", "F ~ 1"]}
    truth = {"p[age=young,secondary=1]": 0.45, "p[age=adult,secondary=2]": 0.2}
    Fitted(data, model, **settings).holds(truth | {"a_double_prime[age=young]": 0.8})
    settings["formula"].append("p ~ 1")
    assert "formulas of p and c" in Fitted(data, model, **settings).warnings["lack-of-fit"]


def test_birds_shun_the_trap_within_an_occasion(birds):
    data = birds(ADULTS, p=lambda now: np.where(now.caught_this_time, 0.15, 0.45), **ROBUST)
    Fitted(data, "lindberg", formula=["p ~ 1", "c ~ 1"]).holds({"p": 0.45, "c": 0.15, "S": 0.6})
    assert "formulas of p and c" in Fitted(data, "lindberg").warnings["lack-of-fit"]


def test_birds_come_back_to_the_trap(birds):
    data = birds(ADULTS, S=0.7, p=lambda now: np.where(now.caught_last_time, 0.6, 0.3))
    assert "trap-dependence" in Fitted(data, "cjs").warnings


@pytest.mark.parametrize("released", [ADULTS, {"young": 2000}])
def test_some_birds_only_pass_through(birds, released):
    data = birds(released, S=lambda now: np.where(now.since == 0, 0.45, 0.75), p=0.5)
    assert "transience" in Fitted(data, "cjs", formula=["Phi ~ 1", "p ~ 1"]).warnings


def test_some_birds_are_frail_for_life(birds):
    data = birds({"adult": 8000}, S=lambda now: expit(0.3 + 1.2 * now.luck), r=0.3)
    assert "unequal birds" in Fitted(data, "seber").warnings["lack-of-fit"]


def test_the_sexes_differ(birds):
    data = birds(ADULTS, groups=("F", "M"), S=lambda now: 0.5 + 0.2 * now.group, f=0.08)
    Fitted(data, "brownie").holds({"S[sex=F]": 0.5, "S[sex=M]": 0.7})
    assert "lack-of-fit" in Fitted(data, "brownie", formula="S ~ 1").warnings


@pytest.mark.parametrize("model", ["brownie", "seber", "burnham"])
def test_banding_effort_is_uneven(tmp_path, model):
    """Each test of fit warns once in a hundred, so several studies are judged together."""
    effort = [50, 4000, 200, 30, 6000, 100, 2500, 40, 900, 3000]
    rates = {"S": by_age(0.45, 0.65), "r": 0.2, "p": 0.3 * (model == "burnham"), "F": 0.8}
    released, gaps, warned = {"young": effort, "adult": effort[::-1]}, [], 0
    for seed in range(1, 7):
        fit = Fitted(flock(tmp_path / "birds.csv", seed, released, **rates), model)
        gaps.append(fit.gaps({"S[age=young]": 0.45, "S[age=adult]": 0.65}))
        warned += bool(fit.warnings)
    assert np.abs(np.sum(gaps, axis=0)).max() < 3.5 * np.sqrt(len(gaps))
    assert warned <= 1


def test_survival_falls(birds):
    data = birds(ADULTS, S=lambda now: expit(1.7 - 0.2 * now.t), f=0.08)
    Fitted(data, "brownie", formula="S ~ trend").holds({"S.trend": -0.2})
    assert "trend" in Fitted(data, "brownie").warnings["lack-of-fit"]


def test_birds_die_in_flocks(birds):
    data = birds({"adult": 500}, f=0.08)
    copied = rewritten(data, "copied.csv", lambda row: row | {"count": 4 * int(row["count"])})
    assert "no clear pattern" in Fitted(copied, "brownie").warnings["lack-of-fit"]


def test_sound_files_that_look_odd(birds):
    ends = birds(ADULTS, years=6, p=0.4, r=lambda now: 0.3 * (now.t < 5))
    Fitted(ends, "burnham", fix=["r[time=2010]=0", "F=1"]).holds({"S": 0.6})
    keen = birds({"adult": 500}, p=0.7, **ROBUST | {"secondaries": 5})
    Fitted(keen, "lindberg", formula="p ~ 1").holds({"S": 0.6})


def test_reporting_rises(birds):
    data = birds(ADULTS, years=14, f=lambda now: 0.04 + 0.004 * now.t)
    Fitted(data, "brownie", formula="f ~ time").holds({"S": 0.6})
    assert "recoveries differ by year" in Fitted(data, "brownie").warnings["lack-of-fit"]


@pytest.mark.parametrize("method", ["mle", pytest.param("bayes", marks=pytest.mark.bayes)])
def test_reporting_rises_while_harvest_is_additive(birds, tmp_path, method):
    harvest = expit(np.random.default_rng(2).normal(-1.8, 0.2, 24))
    reporting = np.interp(1988 + np.arange(24), [1994, 2003], [0.35, 0.8])
    data = birds(
        {"adult": 15_000},
        years=24,
        first_year=1988,
        S=lambda now: 0.75 * (1 - 1.25 * harvest[now.t]),
        f=lambda now: harvest[now.t] * reporting[now.t],
    )
    table = tmp_path / "rates.csv"
    rows = (f"{1988 + t},{rate},0.01\n" for t, rate in enumerate(reporting))
    table.write_text("year,reporting_rate,se\n" + "".join(rows))
    settings = {"time": "correlated", "method": method}
    assert "reporting-rate-trend" in Fitted(data, "brownie", **settings).warnings
    told = Fitted(data, "brownie", reporting_rates=table, **settings)
    assert told.rows["rho"].median < -0.7
    assert "additive" in told.document["checks"]["correlation"]["classes"][0]["conclusion"]
    assert "reporting-rate-trend" not in told.warnings
    assert told.rows["f[time=2010]"].estimate == pytest.approx(harvest[22] * 0.8, rel=0.05)


@pytest.mark.parametrize(("model", "seen"), [("burnham", 0), ("barker", 0.25), ("lindberg", 0)])
def test_nobody_traps_in_some_years(birds, model, seen):
    rates = {"S": 0.7, "p": 0.4, "r": 0.25, "F": 1 if seen else 0.8, "R": seen}
    data = birds(
        ADULTS,
        years=11,
        trapped=[0, 1, 3, 4, 7, 8, 10],
        secondaries=1 + (model == "lindberg"),
        **rates,
    )
    fixes = {"burnham": [], "lindberg": ["a_double_prime=1", "a_prime=1"]}
    # Birds seen in the first of two years may die in the second, so R_prime is not 0 here.
    fit = Fitted(data, model, fix=fixes.get(model, ["F=1", "F_prime=1"]), formula="p ~ 1")
    if seen:
        assert fit.rows["R"].estimate == pytest.approx(seen, abs=0.015)
        assert (
            fit.rows["S"].estimate == pytest.approx(0.7, abs=0.015) or "lack-of-fit" in fit.warnings
        )
    else:
        fit.holds({"S": 0.7, "F": 0.8, "p": 0.4})


def test_an_occasion_is_empty_and_the_model_is_not_told(birds):
    sizes = [800, 800, 800, 0, 800, 800, 800]
    data = birds({"adult": sizes}, years=7, p=lambda now: 0.5 * (now.t != 3))
    assert "2008" in Fitted(data, "cjs").warnings["occasions-without-captures"]
    Fitted(data, "cjs", fix="p[time=2008]=0").holds(
        {"Phi": 0.6, "p": 0.5}, "years-without-releases"
    )


def test_only_young_are_banded(birds, tmp_path):
    rain = np.random.default_rng(3).normal(size=15)
    table = tmp_path / "rain.csv"
    table.write_text("year,rain\n" + "".join(f"{2005 + t},{x}\n" for t, x in enumerate(rain)))
    rates = {"years": 15, "S": lambda now: expit(0.4 + 0.3 * rain[now.t]), "r": by_age(0.3, 0.1)}
    settings = {"formula": "S ~ age + rain", "covariates": table}
    assert "young-only" in Fitted(birds({"young": 2000}, **rates), "seber", **settings).warnings
    Fitted(birds(BOTH, **rates), "seber", **settings).holds({"S.rain": 0.3})
