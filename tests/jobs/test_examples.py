"""The examples in docs/jobs.md, with their paths changed to this test's."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bandkit.jobs.job_file import load_job
from tests.jobs.project import analysis

PAGE = Path(__file__).parents[2] / "docs" / "jobs.md"
posix = pytest.mark.skipif(os.name == "nt", reason="needs sh")


@pytest.fixture
def examples(project):
    text = PAGE.read_text(encoding="utf-8").replace(
        "/opt/bandkit/bin", str(Path(sys.executable).parent)
    )
    text = text.replace("/srv/bands", str(project.folder))
    text = text.replace(r"C:\bandkit\Scripts\python", f'"{sys.executable}"')
    text = text.replace(r"D:\bands", str(project.folder))
    project.write(analysis("counts", "marray"))
    return lambda language: re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_job_file_fans_out_as_the_page_says(project, examples):
    project.file.write_text(*examples("toml"))
    needs = {one.name: one.needs for one in load_job(project.file).analyses}
    assert len(needs) == 12
    pair = ("survival-MALL-male-constant", "survival-MALL-male-random")
    assert needs["ranking-MALL-male"] == pair


@posix
def test_cron_has_something_to_mail_only_after_a_failure(project, examples):
    *variables, entry = examples("cron")[0].splitlines()
    environment = dict(line.split("=") for line in variables)

    def mail():
        command = ["/bin/sh", "-c", entry.split(maxsplit=5)[5]]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done.stdout + done.stderr

    assert mail() == "" and project.statuses == {"counts": "done"}
    project.file.write_text("[")
    assert mail().startswith("Exit 2: Error")


@posix
def test_the_slurm_script_runs_the_job(project, examples):
    environment = {**os.environ, "SLURM_CPUS_PER_TASK": "2"}
    subprocess.run(["bash", "-c", *examples("sh")], env=environment, check=True)
    assert project.statuses == {"counts": "done"}


@pytest.mark.windows
@pytest.mark.skipif(os.name != "nt", reason="needs cmd")
def test_the_task_schedulers_script_passes_on_the_exit_code(project, examples):
    script = project.folder / "job.cmd"
    script.write_text(*examples("bat"))
    assert subprocess.run(["cmd", "/c", script]).returncode == 0
    assert project.statuses == {"counts": "done"}
    project.file.write_text("[")
    assert subprocess.run(["cmd", "/c", script]).returncode == 2
    assert (project.folder / "last-run.txt").read_text().startswith("Error")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_units(examples, tmp_path):
    units = [tmp_path / "bandkit.service", tmp_path / "bandkit.timer"]
    for unit, text in zip(units, examples("ini"), strict=True):
        unit.write_text(text)
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert done.returncode == 0 and "bandkit" not in done.stderr, done.stderr
