"""What was written against release 0.1 keeps working. That release made the two fixtures."""

import dataclasses
import inspect
import json
import tarfile
from pathlib import Path
from typing import get_args

import jsonschema
import pytest
import typer

import bandkit
from bandkit.cli.main import build_app
from bandkit.documents.warnings import WarningCode
from bandkit.files.serialising import json_text
from bandkit.resources import bundled

FIXTURES = Path(__file__).with_name("fixtures")
RELEASED = json.loads((FIXTURES / "interface-0.1.json").read_text())


def attributes(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return {*dir(kind), *getattr(kind, "model_fields", ()), *fields}


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_functions_take_their_arguments(name):
    assert name in bandkit.__all__
    now = [
        f"{p.kind.name} {p.name}" + "=" * (p.default is not p.empty)
        for p in inspect.signature(getattr(bandkit, name)).parameters.values()
    ]
    released = RELEASED["functions"][name].split(", ")
    assert [own for own in now if own in released] == released
    assert all(own.startswith("KEYWORD_ONLY") and own.endswith("=") for own in {*now} - {*released})


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_classes_keep_their_attributes(name):
    assert name in bandkit.__all__
    assert set(RELEASED["classes"][name].split()) <= attributes(getattr(bandkit, name))


def test_flags_warning_codes_and_exit_codes():
    commands = typer.main.get_command(build_app()).commands
    for name, flags in RELEASED["commands"].items():
        known = {flag for p in commands[name].params for flag in p.opts + p.secondary_opts}
        assert set(flags.split()) <= known, name
    assert set(RELEASED["warning_codes"].split()) <= set(get_args(WarningCode))
    errors = ("BandkitError", "UsageError", "InputError", "DatabaseBusyError")
    assert [getattr(bandkit, name).exit_code for name in errors] == [1, 2, 3, 5]


def test_the_imports_that_its_manual_shows():
    from bandkit.models.declaration import Model, Parameter
    from bandkit.models.parameters import INDEPENDENT_BIRDS, F, S, p, r

    assert set(RELEASED["parts"]["model"].split()) <= attributes(Model)
    assert [own.name for own in (F, S, p, r) if isinstance(own, Parameter)] == ["F", "S", "p", "r"]
    assert "independent" in INDEPENDENT_BIRDS


@pytest.fixture
def released(tmp_path, monkeypatch):
    """Simulated birds in each format, a scenario, a study, a job with its results, and schemas."""
    with tarfile.open(FIXTURES / "files-0.1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("file", ["birds_histories.csv", "birds.inp", "birds_marray.csv"])
def test_data_files_open(released, file):
    groups = bandkit.marray(bandkit.Study(data=file)).document["groups"]
    counts = [[own["summary"][key] for key in ("releases", "direct", "indirect")] for own in groups]
    assert counts == [[300, 48, 17], [200, 12, 23]]


def test_a_job_goes_on_from_its_results(released):
    before = bandkit.load_fit("results/survival-fixed").document["neg2loglik"]
    result = bandkit.run_job(bandkit.load_job("job.toml"), force=True)
    assert result.exit_code == 0
    assert [entry["changes"]["added"] for entry in result.document["analyses"]] == [0, 0, 0]
    assert bandkit.load_fit("results/survival-fixed").document["neg2loglik"] == pytest.approx(
        before
    )


def test_every_result_fits_its_released_schema_and_has_a_short_repr(released):
    ingested = bandkit.ingest(sorted(bundled("sample_data").glob("mallards*.csv")))
    study, job = (
        bandkit.Study(model="burnham", method="mle", bootstrap=2),
        bandkit.load_job("job.toml"),
    )
    results = {
        "ingest": ingested,
        "status": bandkit.status(),
        "marray": bandkit.marray(study),
        "live_marray": bandkit.marray(study, live=True),
        "histories": bandkit.capture_histories(study),
        "fit": bandkit.fit(study),
        "harvest": bandkit.estimate_harvest(study),
        "compare": bandkit.compare(["results/survival-constant", "results/survival-fixed"]),
        "simulate": bandkit.simulate(bandkit.SimulateOptions(scenario="scenario.toml")),
        "power": bandkit.power(bandkit.PowerOptions(scenario="scenario.toml", workers=1)),
        "plan": bandkit.preview_job(job),
        "manifest": bandkit.run_job(job),
        "remove": bandkit.remove(1),
    }
    for name, result in results.items():
        for folder in (Path("schemas"), bundled("schemas")):
            schema = json.loads((folder / f"{name}.schema.json").read_text())
            jsonschema.validate(json.loads(json_text(result.document)), schema)
        assert len(repr(result)) < 300 + 2 * len(str(Path.cwd())), name
    assert repr(results["fit"]).startswith("<FitResult model='burnham', method='mle'")

    fit, dataset = results["fit"], results["histories"].dataset
    parts = {"fit": fit.fit, "problem": fit.fit.problem, "row": fit.rows[0], "dataset": dataset}
    parts |= {"histories": dataset.histories, "marray": results["marray"].marray}
    for name, part in parts.items():
        assert set(RELEASED["parts"][name].split()) <= attributes(type(part)), name
