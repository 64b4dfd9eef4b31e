import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bandkit.analyses.fit import fit
from bandkit.analyses.power import PowerOptions, power, power_inputs
from bandkit.analyses.study import Study
from bandkit.errors import InputError, UsageError
from bandkit.inference.predictors.quantities import Quantity
from bandkit.simulation.power.summaries import summarise
from bandkit.simulation.power.trial import Trial
from tests.installed import BANDKIT
from tests.simulation.scenarios import (
    BROWNIE,
    BY_MLE,
    MODELS,
    find,
    powered,
    saved,
    simulated,
    validate,
)
from tests.test_workers import wait_until

CORRELATED = """
model = "brownie"
years = "2001-2012"
releases = 20000
[truth]
S = { mean = 0.6, sd = 0.3 }
f = { mean = 0.05, sd = 0.3 }
rho = -0.9
"""


def test_the_figures_by_hand():
    def record(median, lower, upper, converged=True):
        figures = {"median": median, "estimate": median, "se": 0.1, "lower": lower, "upper": upper}
        lists = {name: [value] * 2 for name, value in (figures | {"truth": 0.5}).items()}
        return lists | {"converged": converged, "doubtful": []}

    records = [record(0.4, -0.1, 0.6), record(0.5, 0.4, 0.6), record(0.8, 0.7, 0.9, False)]
    records += [record(0.5, None, None), {"converged": False, "error": "too thin"}]
    rate, slope = summarise([Quantity("S", ()), Quantity("S.ponds", ())], records).values()
    assert (rate["median"], rate["bias"]) == pytest.approx((0.5, 0.05))
    assert rate["rmse"] == pytest.approx(((0.01 + 0.09) / 4) ** 0.5)
    assert rate["cv"] == pytest.approx((0.25 + 0.2 + 0.125 + 0.2) / 4)
    assert (rate["coverage"], rate["coverage_mcse"]) == (0.5, 0.25)
    assert (rate["replicates"], rate["not_converged"], rate["not_converged_share"]) == (5, 2, 0.4)
    assert np.isnan(rate["power"])
    assert slope["power"] == 0.5


def test_replicates_and_expected_counts_agree(tmp_path):
    repeated = powered(tmp_path, BROWNIE + BY_MLE, replicates=120)
    expected = powered(tmp_path, BROWNIE + BY_MLE, expected=True, replicates=120)
    assert [warning["code"] for warning in expected["warnings"]] == ["replicates-unused"]
    for document in (repeated, expected):
        validate(document, "power")
    for many, one in zip(repeated["rows"], expected["rows"], strict=True):
        assert abs(many["bias"]) < 3 * many["bias_mcse"]
        assert 0.9 <= many["coverage"] < 1
        assert many["rmse"] == pytest.approx(one["se"], rel=0.15)
        assert many["se"] == pytest.approx(one["se"], rel=0.03)


def test_a_replicate_is_the_data_set_that_simulate_writes(tmp_path):
    simulated(tmp_path, BROWNIE, tmp_path / "data")
    fitted = fit(Study(data=tmp_path / "data/study_marray.csv", model="brownie", method="mle"))
    row = find(powered(tmp_path, BROWNIE + BY_MLE, replicates=1)["rows"], "S")
    assert row["median"] == pytest.approx(fitted.document["estimates"][0]["estimate"], abs=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_expected_counts_give_back_each_models_truth(model, tmp_path):
    rows = powered(tmp_path, MODELS[model], expected=True)["rows"]
    assert [row["median"] for row in rows] == pytest.approx([r["truth"] for r in rows], abs=1e-4)
    assert rows[0]["truth"] == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("true", "fitted", "truths"),
    [
        ("seber", "brownie", {"S": 0.7, "f": 0.3 * 0.3}),
        ("brownie", "seber", {"r": 0.1 / 0.3}),
        ("burnham", "cjs", {"Phi": 0.7 * 0.9, "p": 0.5}),
        ("kendall2013", "lindberg", {"p_star": 1 - 0.6**2, "a_prime": 0.5}),
        ("kendall2013", "kendall", {"R_prime": 0.2}),
        ("kendall2006", "brownie", {"S": 0.7, "f": 0.1}),
    ],
)
def test_a_fit_of_another_model_is_held_to_its_own_truth(true, fitted, truths, tmp_path):
    text = f'{MODELS[true]}{BY_MLE}model = "{fitted}"'
    rows = powered(tmp_path, text, expected=True)["rows"]
    for name, value in truths.items():
        row = find(rows, name)
        assert (row["truth"], row["median"]) == pytest.approx((value, value), abs=1e-4)


def test_barkers_p_is_p_star_times_availability(tmp_path):
    text = 'share = "a_prime=a_double_prime"\n' + MODELS["kendall2013"].replace("a_prime = 0.5", "")
    rows = powered(tmp_path, f'{text}{BY_MLE}model = "barker"\nfix = "F_prime=0"', expected=True)
    p, p_star = (find(rows["rows"], name) for name in ("p", "p_star"))
    assert (p["truth"], p["median"]) == pytest.approx((0.64 * 0.8,) * 2, abs=1e-4)
    assert p_star["bias"] == pytest.approx(-0.64 * 0.2, abs=1e-4)


def test_birds_needed_match_the_binomial(tmp_path):
    # One season: f is a binomial share, whose CV is sqrt((1 - f) / (n f)).
    text = 'model = "brownie"\nyears = 2001\nreleases = 100\ntruth.f = 0.1\n'
    row = find(powered(tmp_path, text, target_cv=0.05)["classes"], "f")
    assert row["cv"] == pytest.approx(0.3, rel=1e-3)
    assert row["birds_per_year"] == pytest.approx(3600, abs=2)


def test_no_number_of_birds_beats_the_variation_between_years(tmp_path):
    # The mean of 12 years with an SD of 0.3 has a CV of at least 0.95 * 0.3 / sqrt(12) = 0.082.
    classes = powered(tmp_path, CORRELATED, target_cv=0.05)["classes"]
    assert find(classes, "f.mean")["cv"] == pytest.approx(0.082, abs=0.004)
    assert find(classes, "f.mean")["birds_per_year"] is None
    needed = find(classes, "S")["birds_per_year_every_year"]
    rows = powered(tmp_path, CORRELATED.replace("20000", str(needed)), expected=True)["rows"]
    assert max(r["cv"] for r in rows if r["parameter"] == "S") == pytest.approx(0.05, rel=0.1)


def test_precision_gained_from_effort_and_from_recoveries(tmp_path):
    flags = {"expected": True, "scale": "releases=4", "without": "recaptures"}
    gains = powered(tmp_path, MODELS["burnham"], **flags)["gains"]
    effort = find(gains, "S", fit="burnham", against={"scenario": "study", "fit": "burnham"})
    assert effort["cv"] == pytest.approx(effort["against_cv"] / 2, rel=1e-3)
    seber = find(powered(tmp_path, MODELS["seber"], expected=True)["rows"], "S")
    joint = find(gains, "S", scenario="study", fit="burnham")
    assert joint["against_cv"] == pytest.approx(seber["cv"], rel=1e-3)
    assert joint["gain"] > 0


def test_a_stand_in_for_too_many_histories_is_close(tmp_path, monkeypatch):
    exact = powered(tmp_path, MODELS["barker"], expected=True)
    monkeypatch.setattr("bandkit.simulation.power.expected.MAX_EXACT_HISTORIES", 0)
    rough = powered(tmp_path, MODELS["barker"], expected=True)
    assert [warning["code"] for warning in rough["warnings"]] == ["expected-by-simulation"]
    assert rough["rows"][0]["se"] == pytest.approx(exact["rows"][0]["se"], rel=0.03)


def test_kendalls_gains_follow_table_2():
    only = "p1-r1,p1-r3,p0.1-r1"
    gains = power(PowerOptions(preset="kendall2006", only=only, workers=1)).document["gains"]
    for state in "ABC":
        base, more_recoveries, fewer_sightings = (
            find(
                gains,
                "S",
                state=state,
                against={"scenario": name, "fit": "resightings"},
                fit="joint",
            )
            for name in only.split(",")
        )
        assert base["cells"] == 4
        assert 0 < 1.8 * base["gain"] < more_recoveries["gain"] < fewer_sightings["gain"] / 5


@pytest.fixture
def trend_fit(tmp_path):
    yearly = (1 / (1 + np.exp(-0.1 * np.arange(5)))).tolist()
    simulated(tmp_path, BROWNIE.replace("0.6", str(yearly)), tmp_path / "data")
    data = tmp_path / "data/study_marray.csv"
    study = Study(data=data, model="brownie", method="mle", formula="S ~ trend")
    return fit(study, tmp_path / "fit").document


def test_a_finished_fit_gives_the_truth_and_its_own_precision(trend_fit, tmp_path):
    rows = power(PowerOptions(from_fit=tmp_path / "fit", expected=True)).document["rows"]
    fitted = trend_fit["estimates"] + trend_fit["coefficients"]
    assert [row["truth"] for row in rows] == pytest.approx([row["estimate"] for row in fitted])
    assert [row["se"] for row in rows] == pytest.approx([row["se"] for row in fitted], rel=0.1)


def test_could_my_data_have_detected_this_effect(trend_fit, tmp_path):
    def detected(slope, **flags):
        options = PowerOptions(from_fit=tmp_path / "fit", effect=f"S.trend={slope}", **flags)
        row = find(power(options).document["rows"], "S.trend")
        assert row["truth"] == pytest.approx(slope)
        return row["power"]

    assert detected(0, expected=True) == pytest.approx(0.05, abs=1e-3)
    assert 0.3 < detected(0.2, expected=True) < 0.95
    assert detected(0.2, replicates=60, workers=1) == pytest.approx(
        detected(0.2, expected=True), abs=0.18
    )
    with pytest.raises(UsageError, match=r"matches no parameter.*S\.trend"):
        power(PowerOptions(from_fit=tmp_path / "fit", effect="rho=-0.5"))


@pytest.mark.bayes
def test_rho_bins_convergence_and_the_report(tmp_path):
    fits = '[[fit]]\nname = "hasty"\ntime = "correlated"\ndraws = 40\n'
    fits += '[[fit]]\nname = "full"\ntime = "correlated"\n'
    document = powered(tmp_path, CORRELATED + fits, tmp_path / "out", replicates=2)
    validate(document, "power")
    hasty, full = (find(document["rows"], "rho", fit=name) for name in ("hasty", "full"))
    assert (hasty["replicates"], hasty["not_converged"], full["not_converged"]) == (2, 2, 0)
    assert [warning["code"] for warning in document["warnings"]] == ["replicates-not-converged"]
    assert (full["truth"], full["power"]) == (-0.9, 1)
    assert sum(full["rho_bins"].values()) == pytest.approx(1)
    assert full["rho_bins"]["strongly additive"] > 0.3 > 0.01 > full["rho_bins"]["positive"]
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "of which 2 did not converge" in report
    assert report.count("<svg") > 4


def test_a_replicate_that_cannot_be_made_is_counted(tmp_path):
    text = BROWNIE.replace("0.6", '"uniform(0.5,1)"') + BY_MLE
    document = powered(tmp_path, text, replicates=30)
    (own,) = document["fits"]
    assert 0 < own["failed"] <= own["not_converged"] < own["replicates"] == 30
    assert "over 1" in document["warnings"][-1]["message"]


@pytest.mark.bayes
def test_draws_do_not_depend_on_the_workers(tmp_path):
    one, two = (powered(tmp_path, BROWNIE, replicates=4, workers=count) for count in (1, 2))
    assert one["rows"] == two["rows"]


def test_only_what_is_missing_or_changed_is_run(tmp_path, monkeypatch):
    ran, run = [], Trial.run
    monkeypatch.setattr(Trial, "run", lambda trial, n: ran.append(n) or run(trial, n))
    out = tmp_path / "out"
    powered(tmp_path, BROWNIE + BY_MLE, out, replicates=2)
    more = powered(tmp_path, BROWNIE + BY_MLE, out, replicates=3)
    assert ran == [1, 2, 3]
    changed = powered(tmp_path, BROWNIE.replace("0.6", "0.5") + BY_MLE, out, replicates=3)
    assert ran == [1, 2, 3] * 2
    assert (more["rows"][0]["truth"], changed["rows"][0]["truth"]) == pytest.approx((0.6, 0.5))
    (out / "replicates.jsonl").write_text('{"format_version": 2}\n')
    with pytest.raises(InputError, match="format version 2"):
        powered(tmp_path, BROWNIE + BY_MLE, out)


def lines_in(path):
    return path.read_bytes().count(b"}\n") if path.exists() else 0


def start_power(folder, *flags):
    command = [*BANDKIT, "power", "study.toml", "--out", "out"]
    return subprocess.Popen([*command, *flags], cwd=folder, stdout=subprocess.DEVNULL)


def test_a_killed_run_goes_on_to_the_same_result(cli, tmp_path):
    text, journal = "replicates = 100" + BROWNIE + BY_MLE, tmp_path / "out.partial.jsonl"
    whole = powered(tmp_path, text)
    with start_power(tmp_path, "--workers", "2") as running:
        try:
            wait_until(lambda: lines_in(journal) >= 5)
        finally:
            running.kill()
    assert not (tmp_path / "out").exists()
    os.truncate(journal, journal.stat().st_size - 10)
    kept = lines_in(journal)
    done = cli("power", "study.toml", "--out", "out", "--workers", "1", "--format", "json")
    assert f"Running {100 - kept} fits, after {kept} that were saved" in done.stderr
    assert json.loads(done.stdout)["rows"] == whole["rows"]
    assert not journal.exists()


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_result(tmp_path, distributed):
    text, journal = "replicates = 100" + BROWNIE + BY_MLE, tmp_path / "out.partial.jsonl"
    local = powered(tmp_path, text)
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "2"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--local-directory", "."]
        started = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            started.append(start_power(tmp_path, "--scheduler", address))
            wait_until(lambda: lines_in(journal) >= 10)
            assert all(worker.processing for worker in cluster.scheduler.workers.values())
            started[0].kill()
            assert started[2].wait(180) == 0
            assert len(cluster.scheduler.workers) == 1
        finally:
            for process in started:
                process.kill()
                process.wait()
    assert json.loads((tmp_path / "out/result.json").read_text())["rows"] == local["rows"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({}, "exactly one of"),
        ({"preset": "deane2023", "only": "modset"}, "Did you mean 'modest'"),
        ({"preset": "deane2023", "scale": "twice"}, "Cannot read --scale"),
        ({"preset": "riecke2021", "without": "recaptures"}, "cannot do without recaptures"),
    ],
)
def test_wrong_flags_stop_before_any_fit(flags, message):
    with pytest.raises(UsageError, match=message):
        power(PowerOptions(**flags))


def test_the_manuals_scenario_is_sound(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/scenarios.md").read_text(encoding="utf-8")
    path = saved(tmp_path, manual.split("```toml")[1].split("```")[0])
    assert [file["path"] for file in power_inputs(PowerOptions(scenario=path))] == [str(path)]


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "mine").mkdir()
    saved(tmp_path / "mine", BROWNIE)
    with pytest.raises(UsageError, match="left alone"):
        powered(tmp_path, BROWNIE, tmp_path / "mine")
