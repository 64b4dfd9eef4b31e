"""Power for birds that differ. A true model fits expected counts exactly, so its truth returns."""

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from bandkit.analyses.fit import fit
from bandkit.analyses.power import PowerOptions, power
from bandkit.analyses.simulate import simulate
from bandkit.analyses.study import Study
from bandkit.simulation.options import SimulateOptions
from tests.simulation.scenarios import find, powered, simulated, validate

RADIOS = """
model = "known-fate"
years = "2001-2003"
releases = [600, 0, 0]
[individual]
mass = "normal(1200,100)"
[truth]
S = 0.7
"S.mass" = 0.004
"""
CLASSES = """
model = "cjs"
years = "2001-2007"
releases = 1000
mixtures = 2
[truth]
Phi = 0.8
"p[mixture=1]" = 0.2
"p[mixture=2]" = 0.7
"pi[mixture=1]" = 0.35
"""
ROBUST = """
model = "robust"
years = "2001-2004"
secondaries = 2
releases = 500
[truth]
S = 0.8
a_double_prime = 0.8
a_prime = 0.5
p = 0.4
"""
Z = np.linspace(-8, 8, 801)
WEIGHTS = norm.pdf(Z) / norm.pdf(Z).sum()


def fits(*formulas, more=""):
    return "".join(
        f'[[fit]]\nname = "f{n}"\nmethod = "mle"\nformula = {own!r}\n{more}\n'
        for n, own in enumerate(formulas)
    )


def assert_recovered(rows, **wanted):
    for row in rows:
        assert row["truth"] is not None, row
        assert row["median"] == pytest.approx(row["truth"], rel=2e-3, abs=1e-5), row
    for name, values in wanted.items():
        assert [r["truth"] for r in rows if r["parameter"] == name] == pytest.approx(values)


def test_a_slopes_power_is_that_of_logistic_regression(tmp_path):
    document = powered(tmp_path, RADIOS.replace("600", "80"), expected=True)
    s = expit(logit(0.7) + 0.4 * Z)
    weights = 80 * WEIGHTS * (1 + s + s**2) * s * (1 - s)
    design = np.array([np.ones_like(Z), 100 * Z])
    se = np.sqrt(np.linalg.inv(design * weights @ design.T)[1, 1])
    row = find(document["rows"], "S.mass")
    assert_recovered(document["rows"], S=[0.7], S_overall=[0.7**3], **{"S.mass": [0.004]})
    assert row["se"] == pytest.approx(se, rel=0.03)
    assert row["power"] == pytest.approx(norm.cdf(0.004 / se - 1.96), abs=0.025)
    assert not document["warnings"]
    validate(document, "power")


def test_replicates_scatter_round_the_true_slope(tmp_path):
    rows = powered(tmp_path, RADIOS + fits("S ~ mass"), replicates=40)["rows"]
    for name, truth in (("S", 0.7), ("S.mass", 0.004)):
        row = find(rows, name)
        assert row["truth"] == pytest.approx(truth)
        assert abs(row["bias"]) < 4 * row["bias_mcse"]
        assert row["coverage"] >= 0.8
    assert find(rows, "S.mass")["power"] > 0.9


@pytest.mark.parametrize("term", ['"S.mass" = 0.01', '"S.sd.bird" = 1'])
def test_a_fit_that_ignores_differences_aims_at_the_mean_of_the_birds_at_risk(term, tmp_path):
    text = RADIOS.replace('"S.mass" = 0.004', term) + fits("S ~ time", "S ~ 1")
    rows = powered(tmp_path, text, expected=True)["rows"]
    alive = np.array([WEIGHTS @ expit(logit(0.7) + Z) ** n for n in range(4)])
    yearly = [r["truth"] for r in rows if r["fit"] == "f0" and r["parameter"] == "S"]
    assert yearly == pytest.approx(alive[1:] / alive[:-1], abs=0.003)
    pooled = find(rows, "S", fit="f1")
    assert pooled["truth"] == pytest.approx(alive[1:].sum() / alive[:-1].sum(), abs=0.003)
    assert pooled["bias"] == pytest.approx(0, abs=1e-6)
    assert find(rows, "S_overall", fit="f1")["truth"] == pytest.approx(alive[3], abs=0.003)


def test_only_terms_that_can_draw_the_true_curve_have_a_target(tmp_path):
    text = RADIOS.replace("[truth]", 'food = { yearly = "gamma(4,2)" }\n[truth]')
    tried = fits("S ~ mass + food", "S ~ log(mass)", "S ~ food", "S ~ bs(mass, df=4)")
    rows = powered(tmp_path, text + tried, expected=True)["rows"]
    assert_recovered([r for r in rows if r["fit"] in ("f0", "f3")], **{"S.food": [0]})
    assert find(rows, "S.log(mass)")["truth"] is None
    assert find(rows, "S", fit="f1")["truth"] == pytest.approx(0.7)
    assert {row["truth"] for row in rows if row["fit"] == "f2"} == {None}


def test_slopes_by_class_and_on_yearly_covariates_come_back(tmp_path):
    text = """
    model = "seber"
    years = "2001-2004"
    releases = { young = 500, adult = 500 }
    individual = { mass = "uniform(2,6)", food = { yearly = "normal(10,2)" } }
    [truth]
    "S[age=young]" = 0.4
    "S[age=adult]" = 0.6
    "S.mass[age=young]" = 0.3
    r = 0.3
    "r.food" = -0.1
    """
    rows = powered(tmp_path, text, expected=True)["rows"]
    assert_recovered(rows, S=[0.4, 0.6], r=[0.3], **{"r.food": [-0.1]})
    assert find(rows, "S.age:mass", age="young")["truth"] == pytest.approx(0.3)


def test_true_classes_take_the_fits_order(tmp_path):
    text = CLASSES + fits("p ~ mixture", "p ~ 1", ["Phi ~ mixture", "p ~ mixture"])
    rows = powered(tmp_path, text, expected=True)["rows"]
    own = [row for row in rows if row["fit"] == "f0"]
    assert_recovered(own, p=[0.7, 0.2], pi=[0.65, 0.35], Phi=[0.8])
    assert find(rows, "p", fit="f1")["truth"] == pytest.approx(0.35 * 0.2 + 0.65 * 0.7)
    assert find(rows, "Phi", fit="f1")["bias"] < -0.01  # the well-known bias
    # Equal survival leaves the order to chance.
    assert find(rows, "Phi", fit="f2", mixture=1)["truth"] == pytest.approx(0.8)
    assert find(rows, "p", fit="f2", mixture=1)["truth"] is None


def test_a_class_that_a_fix_names_keeps_its_label(tmp_path):
    text = 'fix = "p[mixture=1]=0.2"' + CLASSES.replace('"p[mixture=1]" = 0.2\n"p[mixture=2]"', "p")
    rows = powered(tmp_path, text + '"Phi[mixture=1]" = 0.6\n', expected=True)["rows"]
    assert_recovered(rows, Phi=[0.6, 0.8], pi=[0.35, 0.65])


def test_shares_may_follow_a_covariate(tmp_path):
    text = CLASSES.replace("2007", "2005").replace(
        "[truth]", 'individual.x = "normal(0,1)"\n[truth]'
    )
    rows = powered(tmp_path, text + '"pi.x" = 0.5\n', expected=True)["rows"]
    assert_recovered(rows, pi=[0.65, 0.35])
    assert [row["truth"] for row in rows if row["parameter"].startswith("pi.")] == [-0.5]


@pytest.mark.parametrize("recapture", ["c = 0.6", '"p[c=1]" = 0.6'])
def test_trap_response_is_matched_however_it_is_written(recapture, tmp_path):
    text = ROBUST + recapture + "\n" + fits("p ~ c", ["p ~ 1", "c ~ 1"])
    rows = powered(tmp_path, text, expected=True)["rows"]
    assert_recovered(rows, c=[0.6], p=[0.4, 0.6, 0.4], p_star=[0.64, 0.64])


def test_an_sd_among_birds_comes_back(tmp_path):
    text = ROBUST + '"p.sd.bird" = 0.8\n' + fits("p ~ (1 | bird)")
    assert_recovered(powered(tmp_path, text, expected=True)["rows"], **{"p.sd.bird": [0.8]})


def test_an_sds_power_is_that_of_its_likelihood_ratio(tmp_path):
    text = RADIOS.replace('"S.mass" = 0.004', '"S.sd.bird" = 1')
    row = find(powered(tmp_path, text, expected=True)["rows"], "S.sd.bird")
    alive = 600 * np.array([WEIGHTS @ expit(logit(0.7) + Z) ** n for n in range(4)])
    lived, died, s = alive[1:], -np.diff(alive), alive[1:].sum() / alive[:-1].sum()
    gain = lived @ np.log(lived / alive[:-1] / s) + died @ np.log(died / alive[:-1] / (1 - s))
    assert row["power"] == pytest.approx(norm.cdf(np.sqrt(2 * gain) - 1.645), abs=1e-3)
    row = find(powered(tmp_path, text + fits("S ~ (1 | bird)"), replicates=30)["rows"], "S.sd.bird")
    assert row["power"] == pytest.approx(norm.cdf(np.sqrt(2 * gain) - 1.645), abs=0.25)


def test_the_wrong_kind_of_difference_is_found_and_has_no_target(tmp_path):
    text = CLASSES + fits("p ~ (1 | bird)", "p ~ mixture")
    rows = powered(tmp_path, text, replicates=2)["rows"]
    assert [find(rows, name, fit="f0")["truth"] for name in ("p", "p.sd.bird")] == [None, None]
    assert find(rows, "p.sd.bird")["power"] == find(rows, "pi", mixture=1)["power"] == 1


def test_a_fits_own_birds_are_simulated_again(tmp_path):
    text = RADIOS.replace("[truth]", 'food = { yearly = "normal(0,1)" }\n[truth]')
    real = simulated(tmp_path, text, tmp_path / "data").histories[0]
    data, folder = tmp_path / "data" / "study_histories.csv", tmp_path / "fit"
    study = Study(data=data, model="known-fate", method="mle", formula="S ~ mass + food")
    estimates = fit(study, out=folder).document["estimates"]

    flags = {"from_fit": folder, "effect": "S.mass=-0.002", "scale": "releases=3"}
    same, more = simulate(SimulateOptions(**flags)).histories
    masses = [np.repeat(h.individual["mass"], h.count.astype(int)) for h in (real, same, more)]
    assert sorted(masses[1]) == sorted(masses[0])
    assert len(masses[2]) == 1800
    assert set(masses[2]) <= set(masses[0])

    rows = power(PowerOptions(**flags, expected=True, workers=1)).document["rows"]
    assert_recovered(rows, **{"S.mass": [-0.002] * 2})
    now, tripled = (row["se"] for row in rows if row["parameter"] == "S.mass")
    assert now / tripled == pytest.approx(3**0.5, rel=1e-3)

    rows = power(PowerOptions(from_fit=folder, expected=True, workers=1)).document["rows"]
    assert_recovered(rows, S=[find(estimates, "S")["estimate"]])
