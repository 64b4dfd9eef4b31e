"""The sample is checked against its scenarios statistically, since NumPy's streams may change."""

import csv

import numpy as np
import pytest
from scipy.special import expit, logit

from bandkit.analyses.fit import fit
from bandkit.analyses.ingest import ingest
from bandkit.analyses.simulate import simulate
from bandkit.analyses.study import load_study
from bandkit.resources import bundled
from bandkit.simulation.options import SimulateOptions

SAMPLE = bundled("sample_data")


def true_values(folder, scenario, parameter, at):
    rows = csv.DictReader((folder / "truth/values.csv").read_text().splitlines())
    return [
        float(row["value"])
        for row in rows
        if (row["scenario"], row["parameter"]) == (scenario, parameter)
        and all(row[variable] in ("", str(label)) for variable, label in at.items())
    ]


def test_the_command_gives_these_files_and_these_true_values(tmp_path):
    options = SimulateOptions(scenario=SAMPLE / "truth/scenarios.toml", write="gamebirds")
    result = simulate(options, tmp_path / "out")
    made = tmp_path / "out"
    assert {p.name for p in made.glob("*.csv")} == {p.name for p in SAMPLE.glob("*.csv")}
    assert (made / "states.toml").read_text() == (SAMPLE / "states.toml").read_text()
    for dataset in result.document["datasets"]:
        for row in (
            row for row in dataset["truth"] if row["parameter"] != "f" or "area" in row["at"]
        ):
            at = {name: label for name, label in row["at"].items() if name != "time"}
            now, kept = (
                logit(true_values(folder, dataset["scenario"], row["parameter"], at))
                for folder in (made, SAMPLE)
            )
            assert (kept.mean(), kept.std()) == pytest.approx((now.mean(), now.std()))


@pytest.mark.parametrize("scenario", ["mallards", "states"])
def test_the_exports_hold_their_true_values(scenario, tmp_path):
    ingest(sorted(SAMPLE.glob("*.csv")), tmp_path / "db.duckdb")
    file = SAMPLE / "states.toml" if scenario == "states" else None
    study = load_study(file, db=tmp_path / "db.duckdb", model="kendall", method="mle")
    z = [
        (
            row["estimate"]
            - expit(logit(true_values(SAMPLE, scenario, row["parameter"], row["at"])).mean())
        )
        / row["se"]
        for row in fit(study).document["estimates"]
    ]
    assert len(z) == {"mallards": 21, "states": 14}[scenario]
    assert np.abs(z).max() < 2.5


def black_duck_rates(kill, winter, summer):
    return {
        "kill_rate": kill,
        "harvest_rate": kill * 0.8,
        "f": kill * 0.8 * 0.7,
        "S_winter_natural": winter,
        "S_winter": (1 - kill) * winter,
        "S_summer": summer,
        "S": (1 - kill) * winter * summer,
        "reporting_rate": 0.7,
    }


BLACK_DUCKS = {
    "young": black_duck_rates(0.25, 0.75, 0.75),
    "adult": black_duck_rates(0.15, 0.85, 0.85),
}


def test_the_command_gives_the_seasonal_files(tmp_path):
    kept, made = SAMPLE / "seasonal", tmp_path / "out"
    simulate(SimulateOptions(scenario=kept / "truth/scenarios.toml", write="gamebirds"), made)
    assert {p.name for p in made.glob("*.csv")} == {p.name for p in kept.glob("*.csv")}
    assert (made / "black_ducks.toml").read_text() == (kept / "black_ducks.toml").read_text()
    for age, rates in BLACK_DUCKS.items():
        for name in rates.keys() - {"S_winter"}:
            assert true_values(kept, "black_ducks", name, {"age": age}) == pytest.approx(
                [rates[name]]
            )


@pytest.mark.parametrize(
    ("model", "flags", "rows"),
    [
        ("seasonal", {"post_season_months": "1-3"}, 8),
        ("harvest-rate", {"by": "band"}, 7),
        ("kill-rate", {"post_season_months": "1-3", "by": "band", "crippling_loss": 0.2}, 13),
    ],
)
def test_the_seasonal_exports_hold_their_true_values(model, flags, rows, tmp_path):
    ingest(sorted(SAMPLE.glob("seasonal/*.csv")), tmp_path / "db.duckdb")
    document = fit(
        load_study(db=tmp_path / "db.duckdb", model=model, method="mle", **flags)
    ).document
    z = [
        (row["estimate"] - truth[row["parameter"]]) / row["se"]
        for row in document["estimates"]
        if row["parameter"] in (truth := BLACK_DUCKS[row["at"].get("age", "adult")])
    ]
    assert len(z) == rows
    assert np.abs(z).max() < 3
    assert not document["warnings"]
