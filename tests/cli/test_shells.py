"""Command lines as cmd and PowerShell pass them on."""

import json
import os
import shutil
from pathlib import Path

import pytest

from bandkit.cli.main import build_app
from bandkit.cli.shells import without_single_quotes
from bandkit.errors import InputError, UsageError
from bandkit.resources import bundled

MLE = ("fit", "--model", "brownie", "--method", "mle")


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(bundled("sample_data"), "exports [2024]")

    def run(*words):
        with pytest.raises(SystemExit) as ended:
            build_app(words[:1])(words)
        assert ended.value.code == 0
        return capsys.readouterr().out

    return run


def test_wildcards_are_expanded_in_every_kind_of_argument(typed):
    Path("exports [2024]/~$open.csv").write_text("Excel's note of who has the file open")
    exports = sorted(map(str, Path("exports [2024]").glob("[!~]*.csv")))
    loaded = json.loads(typed("ingest", "exports [2024]/*.csv", "--format", "json"))
    assert [file["path"] for file in loaded["files"]] == exports

    typed("marray", "--db", "*.duckdb", "--format", "csv", "--out", "counts.csv")
    for name in ("constant", "fixed"):
        typed(*MLE, "--data", "count?.csv", "--time", name, "--out", f"fit-{name}")
    ranking = typed("compare", "fit-*")
    assert "fit-constant" in ranking and "fit-fixed" in ranking
    typed("report", "fit-c*", "--out", "again.html")
    with pytest.raises(UsageError, match=r"fit-\* matches fit-constant, fit-fixed\. Name just one"):
        typed("report", "fit-*")
    assert "survival" in typed("run", "*/jobs/year*.toml", "--dry-run")

    removed = json.loads(typed("remove", "exports [2024]/*.csv", "--format", "json"))
    assert len(removed["removed"]) == len(exports)


def test_a_pattern_without_a_match_is_named(typed):
    with pytest.raises(InputError, match=r"\*\.xlsx does not exist"):
        typed("ingest", "*.xlsx")


@pytest.mark.skipif(os.name == "nt", reason="no name on Windows holds a star")
def test_a_name_with_a_star_is_no_pattern(typed):
    shutil.copy(min(Path("exports [2024]").glob("*.csv")), "a*.csv")
    Path("ab.csv").write_text("no export")
    assert "ab.csv" not in typed("ingest", "a*.csv")


@pytest.mark.parametrize(
    ("passed", "meant"),
    [
        ("--fix 'F=1' --out a", ["--fix", "F=1", "--out", "a"]),
        ("--formula 'S ~ age' --fix='f ~ 1'", ["--formula", "S ~ age", "--fix=f ~ 1"]),
        ("O'Neil.csv birds'", ["O'Neil.csv", "birds'"]),
        ("'90s.csv '00s.csv", ["'90s.csv", "'00s.csv"]),
        ("'kept'", ["'kept'"]),
    ],
)
def test_single_quotes_are_taken_off(passed, meant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("'kept'").touch()
    assert without_single_quotes(passed.split()) == meant


@pytest.mark.windows
@pytest.mark.skipif(os.name != "nt", reason="sh takes the quotes off itself")
def test_the_command_takes_single_quotes_on_windows(cli):
    assert (
        "no database at my birds.duckdb"
        in cli("status", "--db", "'my", "birds.duckdb'", code=3).stderr
    )
