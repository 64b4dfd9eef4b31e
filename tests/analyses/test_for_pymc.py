"""`pymc_model`, `pymc_likelihood`, `--backend pymc` and `--extend`, as a user meets them."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import bandkit
from bandkit.analyses.dataset import Dataset
from bandkit.inference.bayes import nutpie_route
from tests.analyses.test_hunting import PERIODS, TWO_AGES, YEARS, birds
from tests.checks.studies import codes, simulated, validated
from tests.inference import cases
from tests.inference.spec.test_structure import expected_birds, moving
from tests.test_manual import PAGES, typed_lines

pytestmark = pytest.mark.bayes

EXAMPLES = Path(__file__).parents[2] / "examples"
BANDS = {"data": EXAMPLES / "bands.csv", "model": "brownie", "time": "random"}
PLAIN = {"mode": "FAST_COMPILE"}


@pytest.fixture(scope="module")
def pm():
    import pytensor

    import bandkit.inference.bayes.pymc_route  # noqa: F401

    with pytensor.config.change_flags(cxx=""):  # the C compiler has a test of its own
        yield sys.modules["pymc"]


@pytest.fixture(scope="module")
def model(pm):
    return bandkit.pymc_model(bandkit.Study(**BANDS | {"time": "correlated"}, prior="S=beta(6,4)"))


def given(histories):
    return {"dataset": Dataset(histories, [], {})}


def test_the_model_has_named_priors_and_rates_with_dims(pm, model):
    assert {"S.mean", "f.mean", "S.sd", "f.sd", "S.effect"} <= {own.name for own in model.free_RVs}
    assert model.named_vars_to_dims["S"] == model.named_vars_to_dims["f"] == ("age", "time")
    assert model.coords["age"] == ("young", "adult")
    assert model.coords["time"] == tuple(range(2004, 2020))
    assert "S.mean ~ Beta(6, 4)" in model.str_repr()
    assert '"S.mean" -> S' in pm.model_to_graphviz(model).source


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
def test_prior_predictive_draws(pm, model):
    prior = pm.sample_prior_predictive(1500, model, random_seed=1, compile_kwargs={**PLAIN}).prior
    for name, known in {
        "S.mean": stats.beta(6, 4),
        "f.mean": stats.uniform(),
        "rho": stats.beta(2, 2, -1, 2),
    }.items():
        assert stats.kstest(prior[name].to_numpy().ravel(), known.cdf).pvalue > 0.001
    assert np.isnan(prior["S"].sel(time=2019)).all() and (prior["S"].sel(time=2018) > 0).all()


def test_it_pickles_into_another_process(model, tmp_path):
    point = model.initial_point()
    (tmp_path / "model").write_bytes(cloudpickle.dumps((model, point)))
    code = (
        "import pickle; model, point = pickle.load(open('model', 'rb')); "
        "print(model.compile_logp(mode='FAST_COMPILE')(point))"
    )
    plain = os.environ | {"PYTENSOR_FLAGS": "cxx="}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=plain)
    assert np.isfinite(float(printed)) and float(printed) == pytest.approx(
        model.compile_logp(**PLAIN)(point)
    )


def test_an_intervention_on_a_rate_reaches_the_birds(pm):
    histories = birds("brownie", S=0.6, f=0.05)
    model = bandkit.pymc_model(bandkit.Study(model="brownie"), **given(histories))
    done = pm.do(model, {"S": 0.6, "f.mean": 0.05})
    assert done["bands"].eval(**PLAIN) == pytest.approx(
        histories.count @ np.log(histories.count / 2000)
    )


def test_an_intervention_reaches_years_that_share_a_covariate(pm, tmp_path):
    (tmp_path / "x.csv").write_text("year,x\n" + "".join(f"{2001 + n},{n % 2}\n" for n in range(8)))
    survival = np.linspace(0.4, 0.75, YEARS)
    histories = birds("harvest-rate", S=survival, harvest_rate=survival / 6, reporting_rate=0.5)
    study = bandkit.Study(
        model="harvest-rate",
        formula=["S ~ x", "harvest_rate ~ x"],
        covariates=tmp_path / "x.csv",
        fix="reporting_rate=0.5",
    )
    model = bandkit.pymc_model(study, **given(histories))
    done = pm.do(model, {"S": survival, "harvest_rate": survival / 6})
    assert done["bands"].eval(**PLAIN) == pytest.approx(
        histories.count @ np.log(histories.count / 2000)
    )
    assert done["f"].eval(**PLAIN) == pytest.approx(survival / 12)


def test_free_cells_of_a_row_share_what_a_fix_leaves(pm):
    study = cases.STUDIES["multistate"]
    psi = [[0.45, 0.1, 0.45], [1 / 3] * 3, [1 / 3] * 3]
    histories = expected_birds(study, moving(psi))
    settings = bandkit.Study(model="multistate", age_classes=1, fix="Psi[state=1,to=2]=0.1")
    bands = bandkit.pymc_likelihood(settings, **given(histories))
    loglik = bands(S=0.7, p=0.5, Psi=1 / 3).eval(**PLAIN)
    assert loglik == pytest.approx(histories.count @ np.log(histories.count / 1000))


def test_the_sds_of_two_random_terms_keep_their_labels(tmp_path):
    groups = [{**age, "sex": sex} for age in TWO_AGES for sex in "FM"]
    study = bandkit.Study(
        model="brownie", formula="S ~ (1 | time) + (age | time) + (sex | time)", draws=50
    )
    result = bandkit.fit(study, tmp_path / "fit", **given(birds("brownie", groups, S=0.6, f=0.05)))
    sds = {
        row.quantity.where: row.estimate for row in result.rows if row.quantity.parameter == "S.sd"
    }
    for posterior in (result.posterior, bandkit.load_fit(tmp_path / "fit").posterior):
        means = posterior["S.sd"].mean(("chain", "draw")).to_series().to_dict()
        assert len(means) == 5 and means == pytest.approx(sds)


def test_an_extensions_odd_variables_keep_every_value(pm, tmp_path):
    (tmp_path / "x.py").write_text(
        "import pymc as pm, pytensor.tensor as pt\n"
        "def extend(model):\n"
        "    model.add_coord('survey', [2001, 2001, 2002])\n"
        "    r = pm.Normal('r', 0.03, 0.001)\n"
        "    pm.Deterministic('twice', r * 0 + [10, 20, 30], dims='survey')\n"
        "    pm.Deterministic('square', r * 0 + [[1, 2], [3, 4]], dims=('age', 'age'))\n"
        "    pm.Normal('radios', model['S'][1], 0.002, observed=0.8)\n"
    )
    study = bandkit.Study(data=BANDS["data"], model="brownie", extend=tmp_path / "x.py")
    result = bandkit.fit(study, tmp_path / "fit")
    posterior = bandkit.load_fit(tmp_path / "fit").posterior.mean(("chain", "draw"))
    assert posterior["twice"].to_numpy().tolist() == [10, 20, 30]
    assert posterior["square"].to_numpy().tolist() == [[1, 2], [3, 4]]
    assert "Share of deaths reported" not in (tmp_path / "fit/report.html").read_text("utf-8")
    assert any("Fit without --extend" in own["message"] for own in result.document["warnings"])
    bandkit.fit(bandkit.Study(data=BANDS["data"], model="seber"), tmp_path / "seber")
    folders = [tmp_path / "fit", tmp_path / "seber"]
    assert "extension-not-ranked" in codes(bandkit.compare(folders).document)
    beside = bandkit.compare(folders, bandkit.CompareOptions(side_by_side=True)).document
    assert {row["parameter"] for row in beside["side_by_side"]} == {"S"}


def test_derived_rates_and_fixed_years_are_arrays(pm):
    histories = birds("seasonal", PERIODS, S_winter=0.8, S_summer=0.75, f=[0.05, 0, 0.05])
    study = bandkit.Study(model="seasonal", fix="f[time=2002]=0", formula="S_summer ~ trend")
    model = bandkit.pymc_model(study, **given(histories))
    values = {"S_winter.mean": 0.8, "S_summer.mean": 0.5, "S_summer.trend": 0.1, "f.mean": 0.05}
    done = pm.do(model, values)
    summer = 1 / (1 + np.exp(-0.1 * (np.arange(YEARS) - 3.5)))
    assert done["S"].eval(**PLAIN) == pytest.approx([*(0.8 * summer[1:]), np.nan], nan_ok=True)
    assert done["f"].eval(**PLAIN) == pytest.approx([0.05, 0, *[0.05] * 6])


def test_the_likelihood_takes_a_users_tensors(pm):
    import pytensor
    import pytensor.tensor as pt

    rates = {"h_hunt": lambda age, **_: 0.1 if age else 0.2, "h_natural": 1.2}
    histories = birds("hazards", TWO_AGES, reporting_rate=0.6, crippling_loss=0.2, **rates)
    bands = bandkit.pymc_likelihood(bandkit.Study(model="hazards"), **given(histories))
    assert bands.dims == {
        "h_natural": ("age", "time"), "h_hunt": ("age", "time"),
        "reporting_rate": ("time",), "crippling_loss": (),
    }  # fmt: skip
    assert bands.used["h_natural"].tolist() == [[True] * 7 + [False]] * 2
    hunting, known = pt.dvector(), {"h_natural": 1.2, "reporting_rate": 0.6, "crippling_loss": 0.2}
    loglik = bands(h_hunt=hunting[:, None], **known)
    both = pytensor.function([hunting], [loglik, pt.grad(loglik, hunting)], **PLAIN)
    assert both([0.2, 0.1])[0] == pytest.approx(histories.count @ np.log(histories.count / 2000))
    at = np.array([0.25, 0.08])
    slopes = [(both(at + h)[0] - both(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert both(at)[1] == pytest.approx(slopes, rel=1e-6)
    assert both([-0.1, 0.1])[0] == -np.inf
    for wrong, message in [
        ({"h_hunt": np.ones(YEARS)}, r"dims \('age', 'time'\)"),
        ({"h_hunt": np.ones((YEARS, 2))}, r"shape \(2, 8\)"),
        ({"h_hunt": 0.1, "S": 0.5}, "and not S"),
        ({}, "also needs h_hunt"),
    ]:
        with pytest.raises(bandkit.UsageError, match=message):
            bands(**known, **wrong)


def test_doubts_of_the_data_are_python_warnings(pm):
    histories = simulated("burnham", np.random.default_rng(1))
    with pytest.warns(bandkit.BandkitWarning, match="encounters-unused"):
        bandkit.pymc_likelihood(bandkit.Study(model="brownie"), **given(histories))


def test_no_global_setting_changes(tmp_path):
    code = """if 1:
        import logging, os, sys, warnings
        if sys.argv[1:]:
            import bandkit
            study = bandkit.Study(data=sys.argv[1], model="brownie")
            bandkit.fit(study)
            assert not {"pymc", "pytensor"} & set(sys.modules)
            bandkit.pymc_likelihood(study)
        import matplotlib, numba, pymc, pytensor
        print(pytensor.config.cxx, pytensor.config.compiledir, numba.config.CACHE_DIR)
        print(matplotlib.get_configdir(), logging.getLogger("pymc").level, sorted(os.environ))
    """
    printed = [
        subprocess.check_output([sys.executable, "-c", code, *own]) for own in ([], [BANDS["data"]])
    ]
    assert printed[0] == printed[1]


def test_the_draws_have_real_dimensions_and_the_file_has_the_prior(pm, tmp_path):
    import arviz

    result = bandkit.fit(
        bandkit.Study(**BANDS, formula="f ~ age + trend", forecast=1), tmp_path / "fit"
    )
    posterior, saved = result.posterior, bandkit.load_fit(tmp_path / "fit").posterior
    assert posterior.identical(saved) and posterior["f"].dims == ("chain", "draw", "age", "time")
    for row in result.document["estimates"]:
        at = {k: v for k, v in row["at"].items() if k != "trend"} | dict(
            zip(["time"], row.get("years", ()), strict=False)
        )
        assert posterior[row["parameter"]].sel(at).mean() == pytest.approx(row["estimate"])
    stored = arviz.from_netcdf(tmp_path / "fit/posterior.nc")
    assert (arviz.bfmi(stored.sample_stats["energy"].to_numpy()) > 0.3).all()
    prior = {name: stored.prior[name].to_numpy()[0, :, 0] for name in ("S", "S.mean", "S.sd")}
    assert stats.kstest(prior["S.sd"], stats.halfnorm().cdf).pvalue > 0.001
    effects = np.log(prior["S"] / (1 - prior["S"]) * (1 - prior["S.mean"]) / prior["S.mean"])
    assert stats.kstest(effects / prior["S.sd"], stats.norm().cdf).pvalue > 0.001


def test_an_unexpected_nutpie_falls_back_to_pymc(pm, monkeypatch):
    study = bandkit.Study(model="brownie", chains=2)
    data = given(birds("brownie", S=0.6, f=0.05))
    usual = bandkit.fit(study, **data).document
    monkeypatch.setattr(nutpie_route, "_model", lambda posterior: object())
    document = bandkit.fit(study, **data).document
    assert codes(document) == {"sampler-fallback"}
    assert document["provenance"]["sampling"]["backend"] == "pymc"
    for one, other in zip(usual["estimates"], document["estimates"], strict=True):
        assert abs(one["estimate"] - other["estimate"]) < 0.15 * one["se"]
        assert one["se"] == pytest.approx(other["se"], rel=0.1)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def extend(model):\n    x = 1\n    model['nothing']\n", r"x\.py, line 3: KeyError"),
        ("import pymc as pm\ndef extend(model)\n", r"x\.py, line 2: SyntaxError"),
        ("import sys\n\nsys.exit(0)\n", r"x\.py, line 3: SystemExit"),
        ("def extended(model): pass\n", "has no function extend"),
        ("def extend(model): pass\n", "added nothing"),
        ("import pymc as pm\ndef extend(m): pm.Normal('N_fall')\n", "N_fall of its own"),
        (
            "import pymc as pm\ndef extend(m): return pm.do(m, {'S.mean': [.5, .5]})\n",
            "another model",
        ),
    ],
)
def test_a_faulty_extension_is_named(pm, tmp_path, source, message):
    (tmp_path / "x.py").write_text(source)
    with pytest.raises(bandkit.BandkitError, match=message):
        bandkit.fit(bandkit.Study(**BANDS, extend=tmp_path / "x.py"))


def test_a_term_that_cannot_start_is_named_with_its_line(pm, tmp_path):
    (tmp_path / "x.py").write_text(
        "import pymc as pm\ndef extend(model):\n    pm.Normal('y', model['S'].sum(), observed=1)\n"
    )
    with pytest.raises(bandkit.InputError, match=r"line 3: y has the log density nan"):
        bandkit.fit(bandkit.Study(**BANDS, extend=tmp_path / "x.py"))


def test_the_examples_are_short_and_their_data_are_the_simulators(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "simulate.py", tmp_path], check=True)
    assert {own.name: own.read_text() for own in tmp_path.iterdir()} == {
        own.name: own.read_text() for own in EXAMPLES.glob("*.csv")
    }
    assert max(len(own.read_text().splitlines()) for own in EXAMPLES.glob("*.py")) < 80


def assert_recovers(document, name):
    with (EXAMPLES / "truth.csv").open() as file:
        truth = [float(row[name]) for row in csv.DictReader(file)]
    rows = [row for row in document["estimates"] if row["parameter"] == name]
    errors = [(row["estimate"] - true) / row["se"] for row, true in zip(rows, truth, strict=True)]
    assert document["diagnostics"]["converged"]
    assert np.abs(errors).max() < 3.5 and np.sqrt(np.mean(np.square(errors))) < 1.6


def test_the_manuals_count_model_needs_no_compiler(cli, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (line,) = typed_lines(PAGES["docs/pymc.md"])
    bare = os.environ | {"PATH": str(Path(sys.executable).parent)}
    done = cli(*line.split()[1:], "--format", "json", env=bare)
    document = validated(json.loads(done.stdout))
    assert_recovers(document, "N")
    assert "Table of N by year" in (tmp_path / "bandkit-brownie/report.html").read_text("utf-8")
    assert bandkit.load_fit(tmp_path / "bandkit-brownie").posterior["N"].dims[2:] == ("time",)


def test_a_job_runs_the_wing_model_again_when_its_files_change(pm, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "job.toml").write_text(
        'format_version = 1\n[[analysis]]\nname = "wings"\ncommand = "fit"\ndata = "bands.csv"\n'
        'model = "brownie"\ntime = "random"\nextend = "wings.py"\nextend_reads = "wings.csv"\n'
    )

    def run():
        (analysis,) = bandkit.run_job(bandkit.load_job(tmp_path / "job.toml")).document["analyses"]
        return analysis["status"]

    assert run() == "done"
    (result,) = tmp_path.rglob("wings/result.json")
    assert_recovers(json.loads(result.read_text()), "fecundity")
    assert run() == "unchanged"
    for name in ("wings.py", "wings.csv"):  # each loses its last line, so that a rerun must fail
        whole = (tmp_path / name).read_text()
        (tmp_path / name).write_text(
            whole[: whole.rindex("\n", 0, -1) + 1] + "1 +" * (name == "wings.py")
        )
        assert run() == "failed"
        (tmp_path / name).write_text(whole)


@pytest.mark.slow
@pytest.mark.parametrize("has_compiler", [True, False])
def test_a_plain_pm_sample(has_compiler):
    """With whatever PyMC takes by default: C or Python in PyMC 5, and Numba in PyMC 6."""
    code = """if 1:
        import sys, bandkit, pymc as pm
        model = bandkit.pymc_model(bandkit.Study(data=sys.argv[1], model="brownie"))
        trace = pm.sample(300, tune=300, chains=2, cores=2, model=model, random_seed=1)
        print(*trace.posterior["S.mean"].mean(("chain", "draw")).to_numpy())
    """
    path = {} if has_compiler else {"PATH": str(Path(sys.executable).parent)}
    printed = subprocess.check_output(
        [sys.executable, "-c", code, BANDS["data"]], env=os.environ | path
    )
    assert [*map(float, printed.split()[-2:])] == pytest.approx([0.5, 0.62], abs=0.03)
