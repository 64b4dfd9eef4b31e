import random
from pathlib import Path

import pytest
import typer

import bandkit
from bandkit.cli.main import build_app
from tests.jobs.project import MLE, TOP, Project, analysis

GAP = "years-without-releases"
WITH_GAP = 'years = "1998-2005"'


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def spoil_a_row(project):
    with (project.folder / "exports" / "MALL.csv").open("a") as file:
        file.write("9,9,B,5,8,soon,US,US-MN,46,-95,1320,3,00,1,4,,\n")


def test_every_command_that_can_warn_has_the_flag():
    commands = typer.main.get_command(build_app()).commands
    without = {
        name for name, own in commands.items() if all("--fail-on" not in p.opts for p in own.params)
    }
    assert without <= {"status", "remove", "report"}


def test_an_unknown_code_is_refused_with_a_hint(project):
    project.write(analysis("a", "marray", 'fail-on = ["lack-of-fit", "lack_of_fit"]'))
    for call in (
        lambda: bandkit.Study(fail_on="boundary,lack-of-fitt"),
        lambda: bandkit.ingest(project.folder / "exports/MALL.csv", project.db, fail_on="lack-fit"),
        lambda: bandkit.load_job(project.file),
    ):
        with pytest.raises(bandkit.UsageError, match="Did you mean 'lack-of-fit'"):
            call()


def test_a_command_exits_3_and_writes_nothing(project, cli):
    bandkit.ingest(project.folder / "exports/MALL.csv", project.db)
    (project.folder / "study.toml").write_text(f'{WITH_GAP}\nfail-on = "{GAP}"')
    done = cli("marray", "--study", "study.toml", "--out", "m.csv", code=3)
    assert f"[{GAP}]" in done.stderr
    assert not done.stdout and not (project.folder / "m.csv").exists()
    cli("marray", "--study", "study.toml", "--fail-on", "memory", "--fail-on", "boundary,memory")


def test_a_function_fails_exactly_when_it_would_give_a_named_warning(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    bandkit.ingest("exports/MALL.csv")
    study = bandkit.Study(years="1998-2005", model="brownie", method="mle", time="fixed")
    bandkit.fit(study.updated(c_hat=2), "source")
    again = {"from_fit": "source"}
    runs = [
        (study, lambda own, out: bandkit.marray(own)),
        (study, lambda own, out: bandkit.marray(own, live=True)),
        (study, lambda own, out: bandkit.capture_histories(own)),
        (study, bandkit.fit),
        (study, bandkit.estimate_harvest),
        (bandkit.SimulateOptions(**again), bandkit.simulate),
        (bandkit.PowerOptions(**again, expected=True, replicates=1, workers=1), bandkit.power),
    ]
    rng = random.Random(1)
    for settings, run in runs:
        raised = [row["code"] for row in run(settings, None).document["warnings"]]
        for code in {rng.choice(raised), raised[-1]}:
            with pytest.raises(bandkit.InputError, match=rf"\[{code}\]"):
                run(settings.updated(fail_on=["wishart-prior", code]), "out")
        assert not Path("out").exists()
        run(settings.updated(fail_on="wishart-prior"), None)


def test_an_ingest_that_fails_loads_nothing(project):
    bandkit.ingest(project.folder / "exports/ABDU.csv", project.db)
    spoil_a_row(project)
    file = project.folder / "exports/MALL.csv"
    for held in (1, 2):
        with pytest.raises(bandkit.InputError, match=r"\[rows-rejected\]"):
            bandkit.ingest(file, project.db, fail_on=["rows-rejected"])
        assert len(bandkit.status(project.db).document["sources"]) == held
        bandkit.ingest(file, project.db)


def test_a_job_publishes_nothing_under_a_named_warning(project):
    project.write(
        analysis("strict", "marray", WITH_GAP, f'fail_on = "{GAP}"'),
        analysis("lax", "marray", WITH_GAP),
    )
    assert project.run(code=3) == {"strict": "failed", "lax": "done"}
    assert not (project.out / "strict").exists()
    assert GAP in project.entries["strict"]["error"]


def test_an_unchanged_analysis_fails_too_and_keeps_its_folder(project):
    fit = analysis("a", "fit", MLE, 'reporting_rates = "job.toml"', 'fail_on = "memory"')
    project.write(fit)
    assert project.run() == {"a": "done"}
    before = project.snapshot("a")
    assert project.run(fail_on="wishart-prior") == {"a": "unchanged"}
    assert project.run(code=3, fail_on="reporting-rates-unused") == {"a": "failed"}
    assert project.entries["a"]["stale"]
    assert project.snapshot("a") == before


def test_the_warnings_of_a_jobs_ingest_count(project):
    project.write(
        analysis("strict", "marray", 'fail_on = "source-not-in-job"'), analysis("lax", "marray")
    )
    project.run()
    (project.folder / "exports/ABDU.csv").rename(project.folder / "ABDU.csv")
    assert project.run(code=3) == {"strict": "failed", "lax": "unchanged"}

    project.export("MALL", seed=2)
    spoil_a_row(project)
    project.write(analysis("lax", "marray"), top=f'fail_on = ["rows-rejected"]\n{TOP}')
    for _ in range(2):
        assert project.run(code=3) == {"lax": "failed"}
        assert "[rows-rejected]" in project.manifest["ingest"]["error"]


def test_a_dry_run_fails_on_a_missing_file(project):
    project.write(analysis("a", "marray"), top='[ingest]\nfiles = ["absent.csv"]\n')
    with pytest.raises(bandkit.InputError, match=r"\[file-missing\]"):
        bandkit.preview_job(bandkit.load_job(project.file, fail_on="file-missing"))
