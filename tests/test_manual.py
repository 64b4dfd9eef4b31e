"""The manual's commands, code and links work as written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
import typer

import bandkit
from bandkit.cli.main import COMMANDS, build_app
from bandkit.models import MODELS
from scripts.api_reference import api_page
from scripts.command_reference import command_reference

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/*.md")),
        ROOT / "sample_data/README.md",
    ]
}
TUTORIAL = "docs/tutorial.md"
TAKE_MINUTES = ("docs/validation.md", "docs/performance.md")
TYPED_ON_WINDOWS = ("README.md", "docs/jobs.md", TUTORIAL)
RUN_ELSEWHERE = ("docs/pymc.md", TUTORIAL)


def typed_lines(text):
    """Commands that stand in a block of their own."""
    fenced = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S))
    return re.findall(r"^    (bandkit \w.*)", text, re.M) + re.findall(
        r"^(bandkit .*)", fenced, re.M
    )


def arguments(line):
    """As cmd and PowerShell pass them, with no wildcard expanded."""
    return shlex.split(line)[1:]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.bayes
@pytest.mark.parametrize(
    "page",
    [
        page
        for page, text in PAGES.items()
        if typed_lines(text) and page not in (*TAKE_MINUTES, *RUN_ELSEWHERE, "docs/commands.md")
    ],
)
def test_commands_run_on_the_sample(page, clone):
    lines = typed_lines(PAGES[page])
    if not lines[0].startswith(("bandkit ingest", "bandkit run", "bandkit simulate")):
        lines.insert(0, "bandkit ingest sample_data/*.csv")
    for line in lines:
        with pytest.raises(SystemExit) as ended:
            build_app()(arguments(line))
        assert ended.value.code == 0, line


@pytest.mark.bayes
def test_the_tutorial_quotes_what_its_commands_give(tmp_path, monkeypatch, capsys):
    """In an empty folder, as for a user who has only the wheel."""
    monkeypatch.chdir(tmp_path)
    page = PAGES[TUTORIAL]
    for line in typed_lines(page):
        with pytest.raises(SystemExit) as ended:
            build_app()(arguments(line))
        assert ended.value.code == 0, line

    printed = " ".join("".join(capsys.readouterr()).split())
    for line in "".join(re.findall(r"^```text\n(.*?)^```", page, re.M | re.S)).splitlines():
        assert " ".join(line.split()) in printed
    methods = " ".join(re.findall("^> (.*)", page, re.M))
    assert methods in Path("survival/report.html").read_text(encoding="utf-8")
    assert Path("survival/figures/S-by-year.svg").exists()

    document = bandkit.load_fit("survival").document
    assert document["warnings"] == []
    means = {row["at"]["age"]: row for row in document["estimates"] if row["parameter"] == "S.mean"}
    for age, row in means.items():
        quoted = re.search(rf"^\| {age} \| (\S+) \| (\S+) to (\S+) \|", page, re.M).groups()
        sampled = [row["estimate"], row["lower"], row["upper"]]
        assert list(map(float, quoted)) == pytest.approx(sampled, abs=0.02)
    assert len(means) == 2


@pytest.mark.windows
@pytest.mark.skipif(os.name != "nt", reason="needs cmd")
@pytest.mark.parametrize("page", TYPED_ON_WINDOWS)
def test_commands_run_as_typed_into_cmd(page, clone):
    """Away from the checkout, so it is the installed bandkit that runs."""
    Path("bandkit.cmd").write_text(f'@"{sys.executable}" -m bandkit %*')
    for line in typed_lines(PAGES[page]):
        done = subprocess.run(line, shell=True, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, (line, done.stderr)
    assert any("<svg" in file.read_text(encoding="utf-8") for file in Path().rglob("report.html"))


@pytest.mark.windows
@pytest.mark.skipif(os.name != "nt", reason="needs cmd")
def test_cmd_passes_on_the_quoted_arguments_of_every_page(tmp_path):
    lines = [line for text in PAGES.values() for line in typed_lines(text) if '"' in line]
    echo = f'"{sys.executable}" -S -c "import sys; print(sys.argv[2:])"'
    script = tmp_path / "typed.cmd"
    script.write_text("".join(f"@{echo} {line}\n" for line in lines))
    done = subprocess.run(["cmd", "/c", script], capture_output=True, encoding="utf-8")
    assert done.stdout.splitlines() == [str(arguments(line)) for line in lines]
    assert len(lines) > 5


def test_every_flag_that_a_command_line_names_exists():
    commands = typer.main.get_command(build_app()).commands
    lines = [
        found
        for text in PAGES.values()
        for found in re.findall(rf"(?:`|^ *)bandkit ({'|'.join(COMMANDS)}) ([^`\n]*)", text, re.M)
    ]
    assert len(lines) > 40
    for name, rest in lines:
        known = {flag for p in commands[name].params for flag in p.opts + p.secondary_opts}
        assert set(re.findall(r"(?<!\S)--[a-z-]+", rest)) <= known | {"--help"}, (name, rest)


@pytest.mark.parametrize("page", PAGES)
def test_commands_mean_the_same_in_sh_powershell_and_cmd(page):
    """cmd knows no single quotes or comments, and each shell continues a line in its own way."""
    for line in typed_lines(PAGES[page]):
        assert re.fullmatch(r'([\w ./*:=,+-]|"[^"$%`!\\]+")*', line), line
    single_quoted = r"(?:(?: |`)-[a-z-]+ |install |(?<!\S)`)'[^'\n]*'"
    if page != "docs/commands.md":  # the help's sample values are no command lines
        assert re.findall(single_quoted, PAGES[page]) == [], "use double quotes"


def python_blocks(page):
    module = ModuleType("page")
    for block in re.findall(r"^```python\n(.*?)^```", PAGES[page], re.M | re.S):
        exec(block, vars(module))
    return module


@pytest.mark.bayes
def test_the_api_page_runs(clone):
    assert python_blocks("docs/python-api.md").young.shape == (4, 1000)


def test_the_api_reference_is_current():
    page = PAGES["docs/python-api.md"]
    assert page == api_page(), "run make docs"
    assert sorted(re.findall("^### (.*)", page, re.M)) == sorted(bandkit.__all__)


@pytest.mark.bayes
def test_the_pymc_page_runs(clone):
    assert python_blocks("docs/pymc.md").bands.dims == {"S": ("age", "time"), "f": ("age", "time")}


def test_the_added_model_works_in_every_command(clone, monkeypatch):
    """If no collar is lost, it is Barker's model with no emigration."""
    with pytest.raises(bandkit.UsageError, match="collars"):
        bandkit.Study(model="collars")
    monkeypatch.setitem(MODELS, "collars", python_blocks("docs/adding-a-model.md").COLLARS)
    bandkit.ingest(sorted(Path("sample_data").glob("*.csv")))
    plain = bandkit.fit(bandkit.Study(model="barker", method="mle", fix="F=1"), "plain").fit
    whole = bandkit.fit(bandkit.Study(model="collars", method="mle", fix="kept=1")).fit
    assert whole.neg2loglik == pytest.approx(plain.neg2loglik, abs=1e-4)
    added = bandkit.fit(bandkit.Study(model="collars", method="mle"), "added").fit

    Path("job.toml").write_text(
        '[[analysis]]\nname = "a"\ncommand = "fit"\nmodel = "collars"\nmethod = "mle"'
    )
    for line in (
        "histories --model collars --out birds.inp",
        "fit --model collars --method mle --data birds.inp --out again",
        "compare plain added",
        "simulate --from-fit added",
        "power --from-fit added --replicates 1 --workers 1",
        "run job.toml --workers 1",
    ):
        with pytest.raises(SystemExit) as ended:
            build_app()(line.split())
        assert ended.value.code == 0, line
    assert bandkit.load_fit("again").document["neg2loglik"] == pytest.approx(added.neg2loglik)


def test_the_worked_history_has_the_probability_that_the_page_gives():
    worked = python_blocks("docs/engine.md")
    by_hand = 0.8**2 * (0.9 * 0.4 * (0.9 * 0.4 + 0.1) + 0.1) * 0.2 * 0.3
    assert worked.belief[-1] == pytest.approx(by_hand)
    assert f"{by_hand:.6f}" in PAGES["docs/engine.md"]


def test_the_command_reference_is_current():
    assert PAGES["docs/commands.md"] == command_reference(), "run make docs"
    assert PAGES["docs/commands.md"].count("  Example") == len(COMMANDS)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert page == "README.md" or not page.startswith("docs") or page in PAGES["README.md"]
