import csv
import gzip
import json
import os
import re
import shutil
import tomllib
from urllib.parse import unquote

import pytest

from bandkit.errors import InputError
from bandkit.files.writing import result_folder
from bandkit.jobs import work
from bandkit.jobs.job_file import load_job
from bandkit.jobs.keys import KEYS
from bandkit.jobs.run import run_job
from bandkit.resources import bundled
from tests.jobs.project import BAYES, BOTH, MLE, TOP, analysis, validated

COUNTS = analysis("counts", "marray")
RATES = "year,reporting_rate,se\n" + "".join(f"{year},0.5,0.05\n" for year in range(2000, 2006))


def those(statuses, wanted):
    return {name for name, status in statuses.items() if status == wanted}


def test_only_the_analyses_that_a_changed_export_touches_run_again(project):
    project.write(
        analysis("m", "marray", BOTH),
        analysis("h", "histories", BOTH),
        analysis("rates", "harvest", BOTH),
        analysis("fit", "fit", MLE, BOTH),
    )
    before = project.export("ABDU")
    names = those(project.run(), "done")
    assert len(names) == 8
    links = re.findall(r'href="([^#][^":]*)"', project.index)
    assert {unquote(link) for link in links} == {f"{name}/report.html" for name in names}
    assert all((project.out / link).is_file() for link in links)
    mallards, survival = project.snapshot("fit-MALL"), project.result("fit-ABDU")["estimates"][0]
    assert those(project.run(), "unchanged") == names
    assert not any(entry["older_audit"] for entry in project.entries.values())

    after = project.export("ABDU", seed=2)
    assert those(project.run(), "done") == {name for name in names if "ABDU" in name}
    assert project.snapshot("fit-MALL") == mallards
    assert project.entries["fit-MALL"]["older_audit"] and "until `bandkit run" in project.index
    moved = {row["label"]: row for row in project.entries["m-ABDU"]["changes"]["estimates"]}
    shot = [moved[f"{kind}[age=adult]"] for kind in ("direct", "indirect")]
    assert [sum(row[when] for row in shot) for when in ("before", "after")] == [before, after]
    [row] = [r for r in project.entries["fit-ABDU"]["changes"]["estimates"] if r["label"] == "S"]
    now = project.result("fit-ABDU")["estimates"][0]["estimate"]
    assert row["in_ses"] == pytest.approx((now - survival["estimate"]) / survival["se"])
    assert "<h3>fit-ABDU</h3>" in project.index and "<h3>fit-MALL</h3>" not in project.index

    assert those(project.run(force=True), "done") == names
    assert "<h3>" not in project.index and not project.entries["fit-MALL"]["older_audit"]
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:.]+Z ", line) for line in project.log.splitlines())
    assert not project.leftovers()


def test_tables_polygons_settings_and_the_version_count_and_places_do_not(project, monkeypatch):
    def square(half):
        ring = [[-95 + half * x, 46 + half * y] for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]
        shape = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        (project.folder / "area.geojson").write_text(json.dumps(shape))

    def job(*more):
        project.write(
            analysis("rates", "harvest", 'reporting_rates = "rates.csv"'),
            analysis("area", "marray", 'polygon = "area.geojson"'),
            analysis("ponds", "fit", MLE, 'covariates = "x.csv"', 'formula = "S ~ x"', *more),
        )

    ponds = "year,x\n" + "".join(f"{2000 + year},{year**2}\n" for year in range(6))
    (project.folder / "rates.csv").write_text(RATES)
    (project.folder / "x.csv").write_text(ponds)
    square(1)
    job()
    project.run()
    (project.folder / "rates.csv").write_text(RATES.replace("2003,0.5", "2003,0.6"))
    assert those(project.run(), "done") == {"rates"}
    (project.folder / "x.csv").write_text(ponds.replace("16", "3"))
    square(2)
    assert those(project.run(), "done") == {"ponds", "area"}
    job("seed = 3")
    assert those(project.run(), "done") == {"ponds"}

    moved = project.folder.rename(project.folder.with_name("moved"))
    result = run_job(load_job(moved / "job.toml", workers=1, wait=3))
    assert {entry["status"] for entry in result.document["analyses"]} == {"unchanged"}
    moved.rename(project.folder)
    monkeypatch.setattr(work, "__version__", "99")
    assert not those(project.run(), "unchanged")


def test_a_new_warning_reaches_the_report_though_the_birds_are_the_same(project):
    project.write(COUNTS)
    project.run()
    with (project.folder / "exports/MALL.csv").open("a") as export:
        export.write("999999999,999999999,E,5,11,2003,US,US-AR,34,-91,1320,,,,,01,05\n")
    assert project.run() == {"counts": "done"}
    assert "encounters-without-banding" in (project.out / "counts/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "damage",
    [
        shutil.rmtree,
        lambda folder: (folder / "report.html").unlink(),
        lambda folder: (folder / "job.json").unlink(),
        lambda folder: (folder / "job.json").write_text('{"format_version": 1}'),
        lambda folder: (folder / "marray.csv").write_text("edited"),
    ],
)
def test_a_deleted_or_damaged_result_is_made_again(project, damage):
    project.write(COUNTS)
    project.run()
    table = (project.out / "counts/marray.csv").read_text()
    damage(project.out / "counts")
    assert project.run() == {"counts": "done"}
    assert (project.out / "counts/marray.csv").read_text() == table


@pytest.mark.parametrize("text", [None, "", "[]", '{"schema_version": 1, "analyses": [{}]}'])
def test_a_lost_manifest_costs_no_work(project, text):
    project.write(COUNTS)
    project.run()
    manifest = project.out / "manifest.json"
    manifest.unlink() if text is None else manifest.write_text(text)
    assert project.run() == {"counts": "unchanged"}


def test_what_is_not_ours_or_is_newer_is_left_alone(project):
    project.write(COUNTS, analysis("notes", "marray"))
    (project.out / "notes").mkdir(parents=True)
    (project.out / "notes/mine.txt").write_text("mine")
    for _ in range(2):
        assert project.run(code=2)["notes"] == "failed"
    assert list(project.snapshot("notes")) == ["mine.txt"]

    project.write(COUNTS)
    (project.out / "counts/job.json").write_text('{"format_version": 2}')
    newer = project.snapshot("counts")
    project.run(code=3)
    assert project.snapshot("counts") == newer and "Upgrade" in project.entries["counts"]["error"]
    (project.out / "manifest.json").write_text('{"schema_version": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        project.run()


def test_a_failure_stops_no_other_and_its_last_result_is_kept_and_marked(project):
    (project.folder / "rates.csv").write_text(RATES)
    project.write(analysis("rates", "harvest", 'reporting_rates = "rates.csv"'), COUNTS)
    project.run()
    good = project.snapshot("rates")
    (project.folder / "rates.csv").write_text(RATES.replace("2003,0.5,0.05\n", ""))
    project.export("MALL", seed=2)
    assert project.run(code=3, workers=2) == {"rates": "failed", "counts": "done"}
    assert "2003" in project.entries["rates"]["error"] and project.entries["rates"]["stale"]
    assert project.snapshot("rates") == good and "may be out of date" in project.index


def test_a_bug_is_the_worst_outcome_and_its_traceback_is_logged(project, monkeypatch):
    monkeypatch.setattr("bandkit.analyses.histories.histories", lambda study: 1 / 0)
    project.write(analysis("a", "marray", "species = 1720"), analysis("b", "histories"), COUNTS)
    assert those(project.run(code=1), "failed") == {"a", "b"}
    assert "Traceback" in project.log


@pytest.mark.parametrize("spoil", [lambda file: file.write_text("no,such\n1,2\n"), None])
def test_nothing_passes_for_current_after_a_failed_ingest(project, spoil):
    (project.folder / "m.csv").write_text("year,released,2000,2001\n2000,90,9,4\n2001,80,0,7\n")
    project.write(COUNTS, analysis("file", "marray", 'data = "m.csv"', "use_selection = false"))
    project.run()
    exports = project.folder / "exports"
    spoil(exports / "MALL.csv") if spoil else shutil.rmtree(exports)
    assert project.run(code=3) == {"counts": "failed", "file": "unchanged"}
    assert project.manifest["ingest"]["error"] and project.entries["counts"]["stale"]


def test_what_has_left_the_job_is_pointed_out(project):
    project.write(COUNTS, analysis("old", "marray"))
    project.run()
    project.write(COUNTS)
    (project.folder / "exports/ABDU.csv").unlink()
    project.run()
    assert project.manifest["other_folders"] == ["old"]
    [warning] = project.manifest["warnings"]
    assert warning["code"] == "source-not-in-job" and "ABDU.csv" in warning["message"]


def test_a_folder_caught_between_two_renames_by_a_kill_is_put_back(project):
    project.write(COUNTS)
    project.run()
    shutil.copytree(project.out / "counts", project.out / ".counts.0123abcd.draft")
    (project.out / "counts").rename(project.out / ".counts.0123abcd.earlier")
    assert project.run() == {"counts": "unchanged"}
    assert not project.leftovers()


def test_moves_are_told_even_if_the_run_that_made_them_was_killed(project):
    project.write(COUNTS)
    project.run()
    first = (project.out / "manifest.json").read_text()
    project.export("MALL", birds=160)
    project.run()
    (project.out / "manifest.json").write_text(first)
    assert project.run() == {"counts": "unchanged"}
    moved = project.entries["counts"]["changes"]["estimates"][0]
    assert (moved["before"], moved["after"]) == (900, 960)


def test_users_text_stays_text(project):
    name, script = "=Québec & Co #1 [50%] {x}", "<script>alert(1)"
    project.write(
        analysis(name, "histories", f'states = {{"{script}" = "US-MN", b = "US-ND"}}'),
        analysis("bad", "marray", f'polygon = "{script}\\u001b[31m.gpkg"'),
    )
    result = run_job(load_job(project.file, workers=1))
    [link] = re.findall(r'href="([^"]*report.html)"', project.index)
    assert "#" not in link
    for page in (project.index, (project.out / unquote(link)).read_text("utf-8")):
        assert "<script" not in page and "&lt;script&gt;" in page
    assert "\x1b" not in project.log + project.index
    assert f"'{name}" in result.csv()


@pytest.mark.bayes
def test_a_fit_that_did_not_converge_gives_exit_4_each_time_unless_another_fails(project):
    short = analysis("short", "fit", BAYES, "draws = 20")
    project.write(short)
    for ran in (True, False):
        assert project.run(code=4) == {"short": "not-converged"}
        assert project.entries["short"]["ran"] is ran and "Do not use" in project.index
    project.write(short, analysis("none", "marray", "species = 1720"))
    project.run(code=3)


def test_a_comparison_follows_its_fits(project):
    times = 'for_each.time = ["constant", "fixed"]'
    ranks = analysis("rank", "compare", 'fits = "fit"', BOTH)
    project.write(ranks, analysis("fit", "fit", MLE, BOTH, times))
    assert len(those(project.run(), "done")) == 6
    assert "fit-ABDU-fixed" in (project.out / "rank-ABDU/report.html").read_text("utf-8")
    project.export("ABDU", seed=2)
    assert those(project.run(), "done") == {"rank-ABDU", "fit-ABDU-constant", "fit-ABDU-fixed"}
    assert project.entries["rank-ABDU"]["changes"]["moved"] >= 2
    export = project.folder / "exports/ABDU.csv"
    export.write_text(export.read_text().replace(",1330,3,", ",1330,4,"))  # a status left out
    assert project.run(code=3)["rank-MALL"] == "unchanged"
    assert project.entries["rank-ABDU"]["stale"]


def test_a_power_analysis_follows_its_fit(project):
    power = analysis("power", "power", 'from_fit = "fit"', "replicates = 3")
    project.write(power, analysis("fit", "fit", MLE))
    assert project.run() == {"power": "done", "fit": "done"}
    assert {row["replicates"] for row in project.result("power")["rows"]} == {3}
    assert project.run() == {"power": "unchanged", "fit": "unchanged"}
    project.export("MALL", seed=2)
    assert project.run() == {"power": "done", "fit": "done"}


def test_a_dask_cluster_gives_the_same_results(project, distributed):
    project.write(analysis("fit", "fit", MLE, BOTH))
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert len(those(project.run(scheduler=cluster.scheduler_address), "done")) == 2
    assert len(those(project.run(), "unchanged")) == 2
    project.run(force=True)
    assert [entry["changes"]["moved"] for entry in project.entries.values()] == [0, 0]


@pytest.mark.bayes
def test_the_brant_job_fits_nothing_twice(project, reference, monkeypatch):
    brant, exports = reference / "brant-gamebirds", project.folder / "brant"
    exports.mkdir()
    for name in ("bandings.xlsx", "encounters.csv.gz"):
        shutil.copyfile(brant / name, exports / name)
    top = TOP.replace("exports/*.csv", "brant/*").replace('species = "MALL"\n', "")
    top = top.replace("2005", "2019") + (
        'region = "CA-NU"\nbanding_months = "7-8"\nyoung_codes = "none"\nsex = "4,5"\n'
        'extra_info = "0,1,7,8,18,25"\nrecovery_flyway = "atlantic"\nrecovery_months = "9-3"\n'
        'inexact = "postmark"\ndouble_reports = "both"\n'
    )
    tables = [f"{name} = '{brant / name}.csv'" for name in ("reporting_rates", "harvest")]
    project.write(
        analysis("lincoln", "harvest", *tables, "harvest_correction = 0.61"),
        analysis("survival", "fit", BAYES, 'for_each.years = ["2000-2009", "2010-2019"]'),
        top=top,
    )
    assert len(those(project.run(), "done")) == 3
    assert sum(row["direct"] for row in project.result("lincoln")["rows"]) == 781
    with monkeypatch.context() as patched:
        patched.delattr("bandkit.analyses.fit.fit_problem")
        assert len(those(project.run(), "unchanged")) == 3

    with gzip.open(exports / "encounters.csv.gz", "rt", newline="") as stream:
        header, *rows = csv.reader(stream)
    banded = header.index("B.Year")
    with gzip.open(exports / "encounters.csv.gz", "wt", newline="") as stream:
        csv.writer(stream).writerows([header, *(row for row in rows if row[banded] != "2015")])
    assert those(project.run(), "unchanged") == {"survival-2000_2009"}


def test_a_draft_that_a_killed_command_left_is_removed_a_day_later(tmp_path):
    names = [".fit.0000000a.draft", ".other.0000000a.draft", ".fit.0000000b.draft"]
    for name in names:
        (tmp_path / name).mkdir()
    for name in names[:2]:
        os.utime(tmp_path / name, (0, 0))
    with result_folder(tmp_path / "fit", "marker"):
        pass
    assert {path.name for path in tmp_path.iterdir()} == {"fit", *names[1:]}


@pytest.mark.bayes
def test_the_sample_job_runs_as_shipped(tmp_path):
    file = bundled("sample_data", "jobs", "yearly.toml")
    validated(tomllib.loads(file.read_text()), "job")
    job = load_job(file, out=tmp_path, db=tmp_path / "bands.duckdb", workers=1)
    entries = run_job(job).document["analyses"]
    assert {entry["status"] for entry in entries} == {"done"}
    assert {entry["command"] for entry in entries} == set(KEYS)
