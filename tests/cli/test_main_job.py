"""The main job as a user types it, on the simulated sample and on real brant."""

import csv
import json
import shutil
from collections import defaultdict
from statistics import mean

import jsonschema
import pytest

import bandkit
from bandkit.inference.bayes.library_caches import writable_caches
from bandkit.reports.fit.text import fit_text
from bandkit.resources import bundled

pytestmark = pytest.mark.bayes

BRANT = (
    "--years 2000-2019 --region CA-NU --banding-months 7-8 --young-codes none --sex 4,5 "
    "--extra-info 0,1,7,8,18,25 --recovery-flyway atlantic --recovery-months 9-3 --inexact postmark"
)


def errors_in_sds(document, scenario):
    """Each estimate's distance from the sample's true value, or from their mean over years."""
    truth = defaultdict(list)
    for row in csv.DictReader(bundled("sample_data", "truth", "values.csv").open()):
        if row["scenario"] == scenario:
            truth[row["parameter"]].append(row)
    errors = {}
    for row in document["estimates"]:
        values = [
            float(true["value"])
            for true in truth[row["parameter"]]
            if all(true[name] in ("", str(value)) for name, value in row["at"].items())
        ]
        if values:
            errors[row["parameter"], *row["at"].values()] = (row["estimate"] - mean(values)) / row[
                "se"
            ]
    return errors


def read(folder):
    document = json.loads((folder / "result.json").read_text())
    jsonschema.validate(document, json.loads(bundled("schemas", "fit.schema.json").read_text()))
    return document


def test_three_commands_recover_the_sample(cli, tmp_path):
    shutil.copytree(bundled("sample_data"), tmp_path / "sample_data")
    cli("ingest", *sorted(tmp_path.glob("sample_data/*.csv")))
    assert "known" in cli("marray").stdout.lower()
    for flags, model, scenario, names in [
        ([], "kendall2013", "mallards", "S F a_double_prime a_prime p r R R_prime"),
        (["--study", "sample_data/states.toml"], "kendall2006", "states", "S Psi p tau"),
    ]:
        done = cli("fit", "--model", "kendall", *flags)
        document = read(tmp_path / "bandkit-kendall")
        errors = errors_in_sds(document, scenario)
        assert document["model"] == model
        assert done.stdout.startswith(model)
        assert {key[0] for key in errors} >= set(names.split())
        assert max(map(abs, errors.values())) < 3.3, errors
        assert all(row["identifiable"] for row in document["estimates"])


def test_demo_covers_its_true_values(tmp_path):
    result = bandkit.demo(tmp_path / "demo")
    document = read(tmp_path / "demo")
    errors = errors_in_sds(document, "mallards")
    assert len(result.covered) == len(errors) == 2 * (11 + 12)
    assert sum(result.covered) >= 40  # fewer has a chance under 1% with true coverage of 95%
    assert 0.5 < mean(error**2 for error in errors.values()) ** 0.5 < 1.3  # and not by being wide
    assert "<svg" in result.report.read_text("utf-8")
    assert "Mallard survival: Manitoba, North Dakota and Saskatchewan" in result.report.read_text(
        "utf-8"
    )
    assert "simulated sample" in (tmp_path / "demo/figures/S-by-year.svg").read_text()
    assert len(fit_text(document, brief=True).splitlines()) < 20

    worst = document["diagnostics"]["worst"]
    assert worst[0]["rhat"] == document["diagnostics"]["max_rhat"]
    for own in worst:
        draws = result.fit.posterior[own["parameter"]].sel(own["at"]).values
        assert own["trace"] == pytest.approx(draws[:, :: own["step"]], rel=1e-4)
    assert len(list(tmp_path.glob("demo/figures/Ranks-of-*"))) == len(worst) == 4
    assert bandkit.status(tmp_path / "demo" / "bandkit.duckdb").document["sources"]


def test_brant_with_harvest_rates(cli, reference, tmp_path):
    brant = reference / "brant-gamebirds"
    cli("ingest", brant / "bandings.xlsx", brant / "encounters.csv.gz")
    rates = ["--reporting-rates", brant / "reporting_rates.csv"]
    done = cli(
        "fit", "--model", "brownie", "--time", "random", *BRANT.split(), *rates, "--format", "json"
    )
    document = read(tmp_path / "bandkit-brownie")
    assert json.loads(done.stdout) == document
    assert document["diagnostics"]["converged"]
    assert document["data"]["birds"] == 19_210

    with writable_caches():
        import arviz
    stored = arviz.from_netcdf(tmp_path / "bandkit-brownie" / "posterior.nc")
    draws, diverging = stored.posterior, stored.sample_stats["diverging"]
    assert (diverging.dtype, diverging.sum()) == (bool, document["diagnostics"]["divergences"])
    rows = {
        (row["parameter"], row["at"].get("time")): row["estimate"] for row in document["estimates"]
    }
    assert float(draws["S"].sel(S_cell="time=2005").mean()) == pytest.approx(rows["S", 2005])
    assert draws["natural_mortality"].shape == draws["S"].shape == (4, 1000, 19)
    assert (
        draws["S"].values
        + draws["natural_mortality"].values
        + draws["harvest_rate"].values[..., :-1]
    ) == pytest.approx(1)
    reported = next(
        row
        for row in csv.DictReader((brant / "reporting_rates.csv").open())
        if row["year"] == "2005"
    )
    assert rows["harvest_rate", 2005] == pytest.approx(
        rows["f", 2005] / float(reported["reporting_rate"]), rel=0.01
    )

    saved = bandkit.load_fit(tmp_path / "bandkit-brownie")
    assert saved.cell_draws().mean(axis=(0, 1)) == pytest.approx(saved.cells())


def test_a_fit_that_does_not_converge_exits_4_and_is_marked(cli, tmp_path):
    (tmp_path / "m.csv").write_text("year,released,2001,2002\n2001,500,40,20\n2002,500,0,45\n")
    done = cli(
        "fit", "--data", "m.csv", "--model", "brownie", "--draws", 20, "--out", "short", code=4
    )
    assert "not-converged" in done.stderr
    assert read(tmp_path / "short")["diagnostics"]["converged"] is False
    assert {
        row["converged"] for row in csv.DictReader((tmp_path / "short/estimates.csv").open())
    } == {"false"}
