"""Formulas, fixes and shared parameters. Expected counts as data make the truth the maximum."""

from dataclasses import replace

import numpy as np
import pytest

from bandkit.errors import InputError, UsageError
from bandkit.histories.reduction import take_rows
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.predictors.priors import Priors
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.auxiliary import Auxiliary
from bandkit.inference.spec.covariates import Covariate, read_covariates
from bandkit.inference.spec.formulas import parse_formula
from bandkit.inference.spec.options import ModelSpec
from tests.inference import cases, naive
from tests.inference.marrays import by_label, expit, recoveries

S, F = np.array([0.5, 0.7, 0.6, 0.55, 0.65]), np.array([0.05, 0.08, 0.04, 0.06, 0.07])


def fitted(histories, covariates=None, model="brownie", **settings):
    spec = ModelSpec(model=model, method="mle", **settings)
    by_year = {
        name: Covariate(("time",), tuple(((year,), value) for year, value in own.items()))
        for name, own in (covariates or {}).items()
    }
    return fit_problem(build_problem(histories, spec, Auxiliary(by_year)))


def estimates(fit, parameter):
    return {
        row.quantity.where: row.estimate
        for row in fit.estimates
        if row.quantity.parameter == parameter
    }


def expected_birds(study, rate):
    birds = cases.every_bird(study)
    counts = np.array([1000 * naive.probability(study, bird[3], rate) for bird in birds])
    kept = [bird for bird, count in zip(birds, counts, strict=True) if count > 0]
    return cases.as_histories(study, kept, counts[counts > 0])


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("S ~ 1", "1"),
        ("S~age*time", "age + time + age:time"),
        (" S ~ -1 + age : time ", "age:time"),
        ("S ~ (age + sex) * trend - sex:trend", "age + sex + trend + age:trend"),
        ("S ~ age*I( x ^2)+bs(trend,df=5)", "age + I(x^2) + bs(trend, df=5) + age:I(x^2)"),
        (
            "S ~ rw(time, by = age) + log(x+1) + icar(zone)",
            "log(x+1) + rw(time, by=age) + icar(zone)",
        ),
        ("S ~ (1|time)", "1 + (1 | time)"),
        (
            "S ~ (1 | cohort) + `May ponds` + (0 + age | time)",
            "`May ponds` + (1 | cohort) + (age | time)",
        ),
    ],
)
def test_formulas_expand(text, written):
    name, formula = parse_formula(text)
    assert (name, str(formula)) == ("S", written)


@pytest.mark.parametrize(
    "text",
    [
        "S",
        "~ age",
        "S ~ 0",
        "S ~ tan(ponds)",
        "S ~ log(ponds",
        "S ~ log(2)",
        "S ~ log(ponds, 10)",
        "S ~ I(ponds.__class__())",
        "S ~ I(__import__('os'))",
        "S ~ I([x for x in ponds])",
        "S ~ poly(ponds)",
        "S ~ poly(ponds, 2, 3)",
        "S ~ poly(ponds, 1000)",
        "S ~ bs(trend, df=2)",
        "S ~ bs(trend, knots=4)",
        "S ~ (log(ponds) | time)",
        "S ~ rw(region)",
        "S ~ rw(time, age)",
        "S ~ rw(time, by=time)",
        "S ~ age:rw(time)",
        "S ~ age - ar1(time)",
        "S ~ icar(time)",
        "S ~ __import__('os').getcwd()",
        "S ~ {age + 1}",
        "S ~ age +",
        "S ~ (age",
        "S ~ age time",
        "S ~ age | time",
        "S ~ (1 | time + sex)",
        "S ~ age ~ time",
        "S ~ 2 * age",
        "S ~ " + "*".join("abcdefghijklmnopqrst"),
        "S ~ " + "(" * 240 + "age",
    ],
)
def test_bad_formulas_are_refused(text):
    with pytest.raises(UsageError, match="--formula"):
        parse_formula(text)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"formula": "Phi ~ 1"}, "brownie has no parameter 'Phi'. It has S, f"),
        ({"formula": "S ~ Time"}, "Did you mean 'time'"),
        ({"formula": "S ~ state"}, "no variable 'state'"),
        ({"formula": ["S ~ 1", "S ~ time"]}, "two formulas"),
        ({"formula": "S ~ (trend | time)"}, "takes factors"),
        ({"formula": "S ~ 1", "time": "correlated"}, "same year effects"),
        ({"fix": "S=1.2"}, "not a probability"),
        ({"fix": "S=nan"}, "not a probability"),
        ({"fix": "S[time]=1"}, "Cannot read --fix"),
        ({"fix": "S[time=1999]=0.5"}, "matches no cell"),
        ({"fix": "S[time=2002|202]=0.5"}, "time=202 matches no cell"),
        ({"formula": "S ~ 0 + young"}, "is 0 for these birds"),
        ({"formula": "S ~ sd", "covariates": {"sd": {}}}, "a name that results use"),
        ({"fix": ["S=0.5", "S[time=2002]=0.6"]}, "different values"),
        ({"fix": ["S=0.5", "f=0.1"]}, "nothing to estimate"),
        ({"share": "S=f"}, "different kinds"),
        ({"recovery": "seber"}, "kendall2006 only"),
        ({"covariance_prior": "gamma"}, "needs --time correlated"),
    ],
)
def test_wrong_settings_name_the_cause(settings, message):
    with pytest.raises(UsageError, match=message):
        fitted(recoveries(S, F), **settings)


def test_a_fix_that_the_data_contradict_is_named():
    with pytest.raises(InputError, match=r"rule out a history.*recovered 2003"):
        fitted(recoveries(S, F), fix="f[time=2003]=0")


@pytest.mark.parametrize(
    ("model", "lacking"),
    [("burnham", "recaptures"), ("kendall", "secondary occasions"), ("kendall2006", "states")],
)
def test_data_that_lack_something_name_a_model_that_fits(model, lacking):
    with pytest.raises(InputError, match=f"{lacking}.*would fit: brownie, seber\\."):
        fitted(recoveries(S, F), model=model)


def test_unused_encounters_are_counted():
    study = cases.STUDIES["burnham"]
    birds = cases.every_bird(study)
    recaptures = sum(sum(map(any, bird[3].captures)) - 1 for bird in birds)
    fit = fitted(cases.as_histories(study, birds), model="seber")
    assert f"seber does not use the data's {recaptures} recaptures." in [
        w.message for w in fit.warnings
    ]


def test_the_last_survival_is_no_parameter_of_a_brownie_model():
    fit = fitted(recoveries(S, F), time="fixed")
    assert list(estimates(fit, "S").values()) == pytest.approx(S[:-1], abs=1e-6)
    assert list(estimates(fit, "f").values()) == pytest.approx(F, abs=1e-7)
    assert fit.n_parameters == 9


def test_more_seasons_than_cohorts_leave_only_products_after_the_last():
    fit = fitted(recoveries(S, F, [1000] * 3), time="fixed")
    doubted = {label for label, row in by_label(fit).items() if row.doubt}
    assert doubted == {"S[time=2003]", "S[time=2004]", "f[time=2004]", "f[time=2005]"}
    assert fit.n_parameters == 3 + 2 + 2


def test_years_without_releases_or_recoveries():
    closed = F * [1, 1, 1, 0, 1]
    histories = recoveries(S, closed, [0, 900, 800, 700, 600])
    rows = by_label(fitted(histories, time="fixed"))
    assert "f[time=2001]" not in rows
    assert (rows["f[time=2004]"].doubt, rows["S[time=2003]"].doubt) == ("boundary", None)
    assert rows["S[time=2003]"].estimate == pytest.approx(S[2], abs=1e-5)
    pinned = by_label(fitted(histories, time="fixed", fix="f[time=2004]=0"))["f[time=2004]"]
    assert (pinned.quantity.fixed, pinned.estimate, pinned.se, pinned.doubt) == (True, 0, 0, None)


def test_a_season_without_recoveries_is_doubted_until_it_is_fixed():
    histories = recoveries(S, F * [1, 1, 0, 0, 1])
    [warning] = fitted(histories).warnings
    assert (warning.code, "in 2003, 2004," in warning.message) == (
        "seasons-without-recoveries",
        True,
    )
    assert fitted(histories, fix="f[time=2003-2004]=0").warnings == []


def test_a_fix_of_some_years_leaves_a_constant_parameter_one_row():
    fit = fitted(
        recoveries(np.full(5, 0.6), np.array([0.05, 0, 0, 0.05, 0.05])), fix="f[time=2002-2003]=0"
    )
    assert estimates(fit, "f") == pytest.approx({"": 0.05})


def test_covariates_on_any_scale_give_their_slopes():
    stamps = np.array([2.1e6, 2.3e6, 1.7e6, 1.9e6, 2.0e6])
    survival, recovery = expit(-1.5 + 1e-6 * stamps), expit(-3 + 0.1 * np.arange(5))
    covariates = {"stamps": dict(zip(range(2001, 2005), stamps.tolist(), strict=False))}
    fit = fitted(recoveries(survival, recovery), covariates, formula=["S ~ stamps", "f ~ trend"])
    rows = by_label(fit)
    assert rows["S.stamps"].estimate == pytest.approx(1e-6, rel=1e-5)
    assert rows["f.trend"].estimate == pytest.approx(0.1, rel=1e-5)
    assert rows["f[trend=2]"].quantity.years == (2003,)
    with pytest.raises(InputError, match="'stamps' has no value for 2005"):
        fitted(recoveries(survival, recovery), covariates, formula="f ~ stamps")


def test_redundant_columns_are_dropped():
    groups = ({"age": "adult", "sex": "F"}, {"age": "adult", "sex": "M"})
    histories = recoveries(S, F, groups=groups)
    fit = fitted(histories, formula=["S ~ sex + time + trend + age", "f ~ sex * time + sex:time"])
    assert len(fit.problem.design.fixed) == fit.n_parameters == (1 + 4) + 2 * 5
    rows = by_label(fit)
    assert rows["S.sex[sex=M]"].estimate == pytest.approx(0, abs=1e-5)
    assert rows["S.time[time=2002]"].estimate == pytest.approx(np.log(0.7 / 0.3), abs=1e-5)


def test_covariate_tables(tmp_path):
    path = tmp_path / "years.csv"
    path.write_text("Year;ponds;flood;rules\n2001;4,5;TRUE;liberal\n2002;NA;FALSE;moderate\n")
    found = read_covariates(path, ["ponds", "flood", "rules"], [{"age": "adult"}])
    assert {name: own.values for name, own in found.items()} == {
        "ponds": {(2001,): 4.5},
        "flood": {(2001,): 1, (2002,): 0},
        "rules": {(2001,): "liberal", (2002,): "moderate"},
    }
    for text, message in [("2001,4\n2002,n.a", "line 3"), ("2001,4\n2001,5", "two rows")]:
        path.write_text(f"year,ponds\n{text}\n")
        with pytest.raises(InputError, match=message):
            read_covariates(path, ["ponds"], [{"age": "adult"}])


def test_c_is_p_until_it_has_a_formula():
    rates = {
        "S": 0.7,
        "F": 0.9,
        "a_prime": 0.5,
        "a_double_prime": 0.8,
        "p": 0.4,
        "c": 0.2,
        "r": 0.3,
    }
    study = naive.Study("lindberg", (3, 3, 3))
    histories = expected_birds(study, lambda name, t, **_: rates.get(name, 0))
    common = {"model": "lindberg", "age_classes": 1, "fix": "a_prime=0.5"}
    assert not estimates(fitted(histories, **common), "c")
    rows = by_label(fitted(histories, formula=["p ~ 1", "c ~ 1"], **common))
    found = {name: rows[name].estimate for name in [*rates, "p_star"]}
    assert found == pytest.approx(rates | {"p_star": 1 - 0.6**3}, abs=1e-5)


def moving(psi, hidden=None):
    def rate(name, t, state=0, to=0, area=0, **_):
        if name in ("Psi", "tau"):
            return psi[state][to + area]
        return {"S": 0.7, "p": 0.5 * (state != hidden), "f": 0.05 + 0.03 * area}.get(name, 0)

    return rate


def test_tau_shared_with_psi():
    psi = [[0.8, 0.2], [0.35, 0.65]]
    histories = expected_birds(cases.STUDIES["kendall2006"], moving(psi))
    histories = replace(histories, states=("north", "south"), areas=("coast", "inland"))
    fit = fitted(histories, model="kendall", age_classes=1, share="tau=Psi")
    assert list(estimates(fit, "Psi").values()) == pytest.approx(np.ravel(psi), abs=1e-6)
    assert estimates(fit, "tau")["state=south,area=coast"] == pytest.approx(0.35, abs=1e-6)
    assert fit.n_parameters == 2 + 2 + 2 + 2


def test_fixed_cells_leave_the_softmax():
    psi = [[0, 0.3, 0.7], [0.25, 0.45, 0.3], [0, 0, 1]]
    histories = expected_birds(cases.STUDIES["multistate"], moving(psi))
    fix = ["Psi[state=1,to=1]=0", "Psi[state=2,to=1]=0.25", "Psi[state=3,to=3]=1"]
    fit = fitted(histories, model="multistate", age_classes=1, fix=fix, formula=["S~1", "p~1"])
    assert list(estimates(fit, "Psi").values()) == pytest.approx(np.ravel(psi), abs=1e-6)
    assert fit.n_parameters == 4
    with pytest.raises(UsageError, match=r"add up to 1\.2"):
        fitted(histories, model="multistate", fix="Psi[to=1|2]=0.6")


@pytest.mark.parametrize("closed", [0, 2])
def test_closing_an_area_in_some_years_keeps_the_others_in_proportion(closed):
    shares = np.array([0.5, 0.3, 0.2])

    def rate(name, t, area=0, **_):
        allowed = shares * ((np.arange(3) != closed) | (t != 1))
        return {"S": 0.6, "p": 0.5, "f": 0.1, "Psi": 1, "tau": allowed[area] / allowed.sum()}.get(
            name, 0
        )

    histories = expected_birds(naive.Study("kendall2006", (1,) * 3, 1, 3, "brownie"), rate)
    common = {"model": "kendall2006", "age_classes": 1, "formula": "f ~ 1"}
    tau = estimates(fitted(histories, fix=f"tau[time=2002,area={closed + 1}]=0", **common), "tau")
    for t, area in np.ndindex(3, 3):
        assert tau[f"area={area + 1},state=1,time={2001 + t}"] == pytest.approx(
            rate("tau", t, area), abs=1e-5
        )
    with pytest.raises(UsageError, match=r"no cell of tau.* free throughout"):
        fitted(
            histories, fix=[f"tau[time={2001 + n},area={n + 1}]=0.1" for n in range(3)], **common
        )


def test_trend_is_in_years_and_p_star_knows_its_years():
    study = naive.Study("lindberg", (2, 2, 2))
    histories = cases.as_histories(study, cases.every_bird(study), intervals=(0.5, 2.0, 1.0))
    problem = build_problem(histories, ModelSpec(model="lindberg", formula="p ~ trend"))
    rows = {row.where: row.years for row in problem.quantities.rows if row.parameter == "p_star"}
    assert rows == {"trend=0": (2001,), "trend=0.5": (2002,), "trend=2.5": (2003,)}
    with pytest.raises(UsageError, match="c is p here"):
        Priors(problem.design, problem.spec.updated(prior="c=beta(2,2)"))
    histories.captured[np.flatnonzero(histories.primaries[:, 2] == 0)[0], 5] = -1
    with pytest.raises(InputError, match=r"In 2003.*only some secondary"):
        build_problem(histories, problem.spec)


def test_an_unobservable_state():
    psi = [[0.6, 0.1, 0.3], [0.2, 0.7, 0.1], [0.3, 0.2, 0.5]]
    study = naive.Study("kendall2006", (1,) * 4, 3, 1, "state")
    histories = expected_birds(study, moving(psi, hidden=2))
    seen = histories.captured.max(axis=1) < 3
    histories = replace(take_rows(histories, seen), states=("1", "2"))
    fit = fitted(
        histories,
        model="kendall2006",
        recovery="state",
        age_classes=1,
        unobservable="away",
        formula=["S~1", "f~1"],
        fix=["p[state=1|2]=0.5"],
    )
    assert estimates(fit, "Psi")["state=1,to=away"] == pytest.approx(0.3, abs=1e-4)
    assert estimates(fit, "Psi")["state=away,to=2"] == pytest.approx(0.2, abs=1e-4)


def test_too_large_a_model_is_refused(monkeypatch):
    monkeypatch.setattr("bandkit.inference.predictors.columns.MAX_COEFFICIENTS", 3000)
    groups = tuple({"age": "adult", "site": str(n)} for n in range(40))
    histories = recoveries(np.full(40, 0.6), np.full(40, 0.05), groups=groups)
    with pytest.raises(UsageError, match="over 3,000 coefficients"):
        fitted(histories, time="random")


def test_plain_formulas_expand_as_bracketed_ones_do():
    """The bracketed ones go through formulaic."""
    rng = np.random.default_rng(1)
    for _ in range(200):
        names, signs = rng.choice(list("abcd"), 6), rng.choice(list("+*:"), 5)
        text = (
            "".join(f"{name}{sign}" for name, sign in zip(names, signs, strict=False)) + names[-1]
        )
        assert parse_formula(f"S ~ {text}") == parse_formula(f"S ~ ({text})"), text
