import csv
import json
import tomllib

import numpy as np
import pytest
from scipy.special import expit, logit

from bandkit.analyses.experiment import preset_path
from bandkit.analyses.histories import histories
from bandkit.analyses.ingest import ingest
from bandkit.analyses.marray import marray
from bandkit.analyses.simulate import simulate
from bandkit.analyses.study import Study, load_study
from bandkit.errors import BandkitError, InputError
from bandkit.histories.reduction import to_marray
from bandkit.resources import bundled
from bandkit.simulation.options import SimulateOptions
from scripts.settings_schemas import scenario_schema
from tests.histories.random_birds import assert_same
from tests.simulation.scenarios import BROWNIE, MODELS, find, saved, simulated, validate

PRESETS = ("deane2023", "weegman2020", "riecke2021", "kendall2006")


def series(rows, parameter, key="value", **labels):
    return np.array(
        [r[key] for r in rows if r["parameter"] == parameter and labels.items() <= r["at"].items()]
    )


@pytest.mark.parametrize("model", MODELS)
def test_realised_rates_scatter_binomially_round_the_nominal(model, tmp_path):
    rates = simulated(tmp_path, MODELS[model]).document["datasets"][0]["rates"]
    nominal, realised, birds = (
        np.array([row[key] for row in rates]) for key in ("nominal", "realised", "at_risk")
    )
    z = (realised - nominal) / np.sqrt(nominal * (1 - nominal) / birds)
    assert abs(z).max() < 4.5
    assert 0.4 < z.std() < 1.7
    assert series(rates, "Phi" if model == "cjs" else "S", "nominal") == pytest.approx(0.7)


def test_realised_rates_are_those_of_the_birds_written(tmp_path):
    # With every death reported, the m-array shows each bird's fate.
    result = simulated(tmp_path, MODELS["seber"].replace("r = 0.3", "r = 1"))
    array, rates = to_marray(result.histories[0]), result.document["datasets"][0]["rates"]
    deaths = array.recoveries[0].sum(axis=0)
    alive = np.cumsum(array.released[0]) - np.cumsum(deaths) + deaths
    assert series(rates, "S", "at_risk").tolist() == alive.tolist()
    assert series(rates, "S", "realised") == pytest.approx(1 - deaths / alive)


def test_deanes_23_million_birds_have_the_papers_moments(tmp_path):
    text = preset_path("deane2023").read_text().replace("250, adult = 800", "250e3, adult = 400e3")
    result = simulated(tmp_path, text, only="modest")
    dataset = result.document["datasets"][0]
    assert result.histories[0].birds == 23_400_000
    for age, means, sds, rho in (
        ("young", (0.574, 0.061), (0.184, 0.269), -0.801),
        ("adult", (0.571, 0.032), (0.131, 0.312), -0.787),
    ):
        s, f = (logit(series(dataset["truth"], name, age=age)) for name in "Sf")
        assert expit([s.mean(), f.mean()]) == pytest.approx(means)
        assert (s.std(ddof=1), f.std(ddof=1)) == pytest.approx(sds)
        assert np.corrcoef(s, f[:-1])[0, 1] == pytest.approx(rho)
        realised = find(dataset["moments"], "S", age=age)["realised"]
        assert realised == pytest.approx({"mean": means[0], "sd": sds[0], "rho": rho}, abs=0.01)


def test_deanes_counts_are_within_a_tenth_of_table_2():
    table = {  # known-fate years, direct and indirect recoveries, of young and then adults
        "modest": [(902, 601, 406), (2618, 950, 1184)],
        "episodic": [(805, 546, 361), (2549, 970, 1149)],
        "intermediate": [(6608, 4363, 2971), (6546, 2380, 2952)],
        "intensive": [(32967, 21848, 14822), (32741, 11861, 14759)],
    }
    datasets = simulate(SimulateOptions(preset="deane2023", replicates=6)).document["datasets"]
    for name, published in table.items():
        counts = [
            [[g["counts"][key] for key in ("known_fate_years", "direct", "indirect")] for g in own]
            for own in (dataset["groups"] for dataset in datasets if dataset["scenario"] == name)
        ]
        assert np.mean(counts, axis=0) == pytest.approx(np.array(published), rel=0.1)


def test_random_years_are_drawn_anew_or_once(tmp_path):
    text = BROWNIE.replace("0.6", "{ mean = 0.6, sd = 0.3 }").replace("2006", "2041")
    text = text.replace("0.1", "{ mean = 0.03, sd = 0.2 }").replace("1000", "5") + "rho = -0.6"
    anew = simulated(tmp_path, text, replicates=12).document["datasets"]
    s, f = (logit([series(own["truth"], name)[:40] for own in anew]) for name in "Sf")
    assert s.std(axis=0, ddof=1).mean() == pytest.approx(0.3, abs=0.04)
    assert np.corrcoef(s.ravel(), f.ravel())[0, 1] == pytest.approx(-0.6, abs=0.1)
    one, two = simulated(tmp_path, 'year_effects = "once"' + text, replicates=2).document[
        "datasets"
    ]
    assert one["truth"] == two["truth"]
    assert one["rates"] != two["rates"]


def test_values_drawn_for_each_replicate():
    datasets = simulate(SimulateOptions(preset="riecke2021", replicates=3)).document["datasets"]
    values = np.array([[series(d["truth"], n)[0] for n in ("S", "R", "R_prime")] for d in datasets])
    assert len(set(values[:, 0])) == 3
    assert (abs(values[:, 0] - 0.8) < 0.1).all()
    assert values[:, 2] == pytest.approx(values[:, 1] / 2)


def test_cohorts_and_yearly_lists_land_in_their_years(tmp_path):
    text = """
        model = "burnham"
        years = "2001-2004"
        last-season = 2005
        releases = { "young,sex=F" = { repeat = [10, 0, 30] }, "adult,sex=M" = [1, 2, 3, 4] }
        [truth]
        S = [0.1, 0.2, 0.3, 0.4, 0.5]
        "S[time=2003,sex=M]" = 0.9
        p = [0.6, 0.7, 0.8, 0.9]
        F = 1
        r = 0.2
    """
    result = simulated(tmp_path, text)
    truth = result.document["datasets"][0]["truth"]
    assert to_marray(result.histories[0]).released.tolist() == [[10, 0, 30, 10], [1, 2, 3, 4]]
    assert series(truth, "S", sex="M").tolist() == [0.1, 0.2, 0.9, 0.4, 0.5]
    assert series(truth, "S", sex="F").tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    assert find(truth, "p", time=2002)["value"] == 0.6
    assert find(truth, "f", time=2003, sex="M")["value"] == pytest.approx(0.1 * 0.2)


def test_a_scenario_is_the_same_alone_and_differs_by_seed():
    def intensive(**flags):
        return simulate(SimulateOptions(preset="deane2023", **flags)).histories[-1].count.tolist()

    assert intensive() == intensive(only="intensive") != intensive(only="intensive", seed=2)


def test_withholding_keeps_the_same_birds(tmp_path):
    whole = simulated(tmp_path, MODELS["barker"]).histories[0]
    part = simulated(tmp_path, MODELS["barker"], withhold="recaptures,resightings").histories[0]
    assert not part.resighted.any()
    assert ((part.captured > 0).sum(axis=1) == 1).all()
    assert (to_marray(part).recoveries == to_marray(whole).recoveries).all()


@pytest.mark.parametrize("form", ["histories", "inp", "gamebirds", "wide", "event"])
def test_each_form_reads_back_as_the_same_birds(form, tmp_path):
    out = tmp_path / "out"
    result = simulated(tmp_path, MODELS["kendall2013"].replace("20000", "60"), out, write=form)
    *exports, last = (out / name for name in result.document["datasets"][0]["files"])
    if exports:
        ingest(exports, tmp_path / "db.duckdb")
        study = load_study(last, db=tmp_path / "db.duckdb")
    else:
        shape = {"first_year": 2001, "secondaries": "2", "group": "age=adult"}
        study = Study(data=last, model="kendall2013", **shape if form == "inp" else {})
    assert_same(histories(study).histories, result.histories[0])


def test_the_command_writes_an_m_array_and_its_truth(cli, tmp_path):
    done = cli("simulate", saved(tmp_path, BROWNIE), "--format", "json", "--replicates", "2")
    document, out = json.loads(done.stdout), tmp_path / "bandkit-simulated"
    validate(document, "simulate")
    summary = marray(Study(data=out / "study_2_marray.csv")).document["groups"][0]["summary"]
    assert summary["direct"] == document["datasets"][1]["groups"][0]["counts"]["direct"] > 0
    rows = list(csv.DictReader((out / "truth/values.csv").read_text().splitlines()))
    assert [(row["parameter"], row["value"]) for row in rows[:2]] == [("S", "0.6"), ("f", "0.1")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("releases", "release", "unknown key 'release'. Did you mean 'releases'"),
        ('model = "brownie"', "", "set model"),
        ("S = 0.6", "", r'no value for S. Add "S" = NUMBER'),
        ("S = 0.6", "S = 60", "60 is not a number from 0 to 1"),
        ("S = 0.6", "S = 0.95", "add up to over 1 in 2001"),
        ("S = 0.6", "S = [0.5, 0.6]", "has 2 values. Give 5, for 2001-2005"),
        ("S = 0.6", 'S = 0.6\n"S[time=1999]" = 0.5', "matches no cell"),
        ("S = 0.6", 'S = 0.6\n"S[sex=F]" = 0.5', "no variable 'sex'"),
        ("S = 0.6", "S = 0.6\nr = 0.2", "no parameter 'r'"),
        ("S = 0.6", "S = 0.6\nrho = -0.5", "needs survival and recovery"),
        ("S = 0.6", "S = \"__import__('os')\"", "one of uniform"),
        ("1000", "[1, 2]", "2 values for 6 banding years"),
        ("1000", "2.5", "not a whole number"),
        ("1000", "1e12", "not a whole number from 0 to"),
        ("1000", "{ juvenile = 5 }", "young, subadult or adult"),
        ("1000", '{ adult = 5, "age=adult" = 6 }', "twice"),
        ("1000", "9\nsecondaries = 2", "no use for secondaries"),
        ("1000", "9\nscale = { p = 2 }", "'p' cannot be scaled"),
        ("1000", "9\nscale = { f = 20 }", "no probability"),
        ("1000", "9\nlast_season = 9999", "at most 150 years"),
        ("f = 0.1", 'f = 0.1\n[[scenario]]\nname = "../up"', "a name is up to 60"),
        ("f = 0.1", 'f = 0.1\n[fit]\nname = "a"', r"write \[\[fit\]\]"),
        ("f = 0.1", 'f = 0.1\n[[fit]]\nname = "a"\n[[fit]]\nname = "A"', "Rename one"),
        ("f = 0.1", 'f = 0.1\n[[fit]]\nname = "a"\npriors = ""', "Did you mean 'prior'"),
    ],
)
def test_a_wrong_file_is_named_with_its_fault(old, new, message, tmp_path):
    with pytest.raises(BandkitError, match=f"study.toml.*{message}"):
        simulated(tmp_path, BROWNIE.replace(old, new))


def test_a_row_of_psi_must_add_up(tmp_path):
    with pytest.raises(BandkitError, match=r"add up to 0\.6, not 1"):
        simulated(tmp_path, MODELS["multistate"] + '"Psi[state=A,to=A]" = 0.5')


def test_birds_cannot_be_banded_without_being_caught(tmp_path):
    with pytest.raises(BandkitError, match="when p is 0"):
        simulated(tmp_path, MODELS["lindberg"].replace("p = 0.4", "p = 0"))


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="format_version 2"):
        simulated(tmp_path, "format_version = 2\nnew_key = 1" + BROWNIE)


def test_the_schema_is_current_and_takes_the_presets():
    assert json.loads(bundled("schemas", "scenario.schema.json").read_text()) == scenario_schema()
    for name in PRESETS:
        validate(tomllib.loads(preset_path(name).read_text()), "scenario")
