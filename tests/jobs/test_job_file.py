import json
import tomllib

import pytest

from bandkit.errors import InputError, UsageError
from bandkit.jobs.job_file import load_job
from bandkit.jobs.preview import preview_job
from bandkit.resources import bundled
from scripts.settings_schemas import job_schema
from tests.jobs.project import BOTH, MLE, TOP, analysis, validated

SEXES = 'for_each.sex = {male = "4", female = "5"}'
TIMES = 'for_each.time = ["constant", "fixed"]'
FITS = analysis("fits", "fit", MLE, SEXES, TIMES)


def loaded(project, *analyses, **options):
    project.write(*analyses, **options)
    return {one.name: one for one in load_job(project.file).analyses}


def test_a_fan_out_is_every_combination(project):
    flyways = 'for_each.flyway = ["atlantic", ["central", "pacific"]]'
    found = loaded(project, analysis("m", "marray", BOTH, SEXES, flyways))
    assert len(found) == 8
    one = found["m-ABDU-female-central_pacific"].settings
    assert (one.species, one.sex, one.flyway) == (("ABDU",), ("5",), ("central", "pacific"))
    validated(tomllib.loads(project.file.read_text()), "job")


def test_an_analysis_overrides_its_study_file_which_overrides_the_selection(project):
    (project.folder / "study.toml").write_text('years = "2001-2002"\nsex = 4\nmodel = "seber"')
    found = loaded(
        project,
        analysis("a", "fit", 'study = "study.toml"', "sex = 5"),
        analysis("b", "marray", 'data = "m.csv"', "use_selection = false"),
    )
    one = found["a"].settings
    assert (one.species, one.years, one.sex, one.model) == (
        ("MALL",),
        (2001, 2002),
        ("5",),
        "seber",
    )
    assert found["b"].settings.years is None


def test_paths_start_at_the_job_file_and_flags_at_the_working_directory(project, monkeypatch):
    monkeypatch.chdir(project.folder.parent)
    project.write(analysis("h", "harvest", 'reporting-rates = "tables/rates.csv"'))
    job = load_job("agency/job.toml", out="elsewhere")
    assert (job.settings.db, job.settings.out) == (project.db, project.folder.parent / "elsewhere")
    assert job.analyses[0].settings.reporting_rates == project.folder / "tables/rates.csv"


def test_a_comparison_takes_the_fits_that_share_its_labels(project):
    found = loaded(
        project,
        analysis("by", "compare", 'fits = ["fits", "seber"]', SEXES),
        analysis("all", "compare", 'fits = "fits"'),
        analysis("two", "compare", 'fits = ["fits-male-fixed", "seber-male"]'),
        analysis("power", "power", 'from_fit = "seber"', SEXES),
        FITS,
        analysis("seber", "fit", 'model = "seber"', SEXES),
    )
    assert found["by-female"].needs == ("fits-female-constant", "fits-female-fixed", "seber-female")
    assert len(found["all"].needs) == 4
    assert found["two"].needs == ("fits-male-fixed", "seber-male")
    assert found["power-male"].needs == ("seber-male",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (analysis("a", "fitt"), "Did you mean 'fit'"),
        (analysis("a", "fit"), "needs a model"),
        (analysis("a", "fit", 'modle = "cjs"'), "analysis 1 'a'.*Did you mean 'model'"),
        (analysis("a", "fit", MLE, 'formula = "Phi ~ time"'), "no parameter 'Phi'"),
        (analysis("a", "fit", MLE, 'formula = "S ~ exec(1)"'), "exec"),
        (analysis("a", "fit", MLE, 'fix = "S=2"'), "not a probability"),
        (analysis("a", "fit", MLE, 'covariance_prior = "lkj"'), "correlated"),
        (analysis("a", "marray", 'time = "fixed"'), "whose command is fit"),
        (analysis("a", "marray", 'out = "x"'), "top of the file"),
        (analysis("a", "harvest", 'harvest = "h.csv"'), "reporting-rates"),
        (analysis("a", "power"), "exactly one"),
        (analysis("a", "marray", 'for_each.flyway = ["atlantic", "baltic"]'), "baltic"),
        (analysis("a", "marray", 'for_each.sex = "4"'), "must be a list"),
        (analysis("a", "marray", "for_each.sex = []"), "not empty"),
        (analysis("a", "marray", "for_each = 3"), "a list for each"),
        (analysis("a", "marray", "sex = 4", SEXES), "both set and in for_each"),
        (analysis("a", "marray", "for_each.sex = [4, 4]"), "share the folder"),
        (analysis("a", "marray") + analysis("A", "histories"), "share the folder"),
        (analysis("a", "compare", 'fits = ["fit", "b"]') + FITS, "Did you mean 'fits'"),
        (analysis("a", "compare", 'fits = "fits"', SEXES, TIMES) + FITS, "two fits or more"),
        (analysis("a", "compare", 'fits = "fits"', BOTH) + FITS, "none of its fits"),
        (analysis("a", "compare", 'fits = "fits"', "for_each.sex = [4]") + FITS, "No fit of"),
        (analysis("a", "power", 'from_fit = "fits"') + FITS, "one fit, and has 4"),
        (analysis("a", "marray", 'polygon = "results/a/area.gpkg"'), "is an input"),
        (analysis("a", "marray").replace("[[analysis]]", "[analysis]"), "double brackets"),
        ('[[analysis]]\ncommand = "marray"', "Give it a name"),
        ("[analyses]", "Did you mean 'analysis'"),
    ],
)
def test_a_fault_is_named_before_any_work(project, text, message):
    with pytest.raises(UsageError, match=message):
        loaded(project, text)


def test_every_faulty_analysis_is_named_at_once(project, cli):
    project.write(analysis("a", "fit"), analysis("good", "marray"), analysis("c", "plot"))
    errors = cli("run", project.file, code=2).stderr
    assert "analysis 1 'a'" in errors and "analysis 3 'c'" in errors
    assert not project.db.exists() and not project.out.exists()


@pytest.mark.parametrize(
    "name",
    ["", "..", "../up", "/tmp/x", "a\\b", "<b>", ".lock", "Index.html", "NUL", "x" * 101, "\u202e"],
)
def test_a_name_that_is_no_plain_folder_is_refused(project, name):
    with pytest.raises(UsageError, match="name"):
        loaded(project, analysis(name, "marray"))


def test_labels_cannot_leave_the_results_folder(project):
    found = loaded(project, analysis("a", "marray", 'for_each.sex = {"../../<x>" = 4, ".." = 5}'))
    assert list(found) == ["a-x", "a-_"]


def test_a_job_cannot_replace_its_own_exports(project):
    with pytest.raises(UsageError, match="is an input"):
        loaded(project, analysis("exports", "marray"), top='out = "."\n' + TOP)


def test_a_vast_fan_out_is_refused_without_being_built(project):
    lists = [f"for_each.{key} = {list(range(1000))}" for key in ("seed", "draws", "tune")]
    with pytest.raises(UsageError, match="1,000,000,000 analyses, and the limit is 5,000"):
        loaded(project, analysis("a", "fit", MLE, *lists))


def test_a_newer_format_is_refused(project):
    with pytest.raises(InputError, match="Upgrade bandkit"):
        loaded(project, top="format_version = 2\nnew_key = 1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_job(project, encoding):
    expected = loaded(project, analysis("Québec", "marray", SEXES))
    project.file.write_text(project.file.read_text("utf-8"), encoding, newline="\r\n")
    assert load_job(project.file).analyses == tuple(expected.values())


def test_export_names_may_have_brackets_and_excel_locks_are_passed_over(project):
    for name in ("g[1].txt", "g1.txt", "exports/~$MALL.csv"):
        (project.folder / name).touch()
    project.write(top='[ingest]\nfiles = ["g[1].txt", "**/*.csv", "exports/MALL.csv"]')
    names = [path.name for path in load_job(project.file).exports()]
    assert names == ["g[1].txt", "ABDU.csv", "MALL.csv"]


def test_a_dry_run_prints_the_plan_and_writes_nothing(project, cli):
    project.write(FITS, analysis("h", "harvest", 'reporting_rates = "absent.csv"'))
    done = cli("run", project.file, "--dry-run")
    assert "fits-female-fixed" in done.stdout and "MALL.csv" in done.stdout
    assert "absent.csv" in done.stderr
    assert not project.db.exists() and not project.out.exists()
    assert len(validated(preview_job(load_job(project.file)).document, "plan")["analyses"]) == 5


def test_the_schema_is_current():
    stored = json.loads(bundled("schemas", "job.schema.json").read_text())
    assert stored == job_schema(), "run make docs"
