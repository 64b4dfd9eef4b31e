"""What the commands print, and where."""

import re
from html import unescape

import pytest

from bandkit.cli.main import build_app
from tests.reports.hostile import HOSTILE

YEARS = range(2001, 2023)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    site = HOSTILE.replace('"', '""')
    lines = ["site,year,released," + ",".join(map(str, YEARS))]
    for year in YEARS:
        counts = (64 >> (season - year) if season >= year else 0 for season in YEARS)
        lines.append(f'"{site}",{year},800,' + ",".join(map(str, counts)))
    (tmp_path / "m.csv").write_text("\n".join(lines))

    def command(line):
        with pytest.raises(SystemExit) as ended:
            build_app()(line.split())
        assert ended.value.code == 0
        return capsys.readouterr().out

    return command


def test_a_long_fit_is_cut_unless_a_format_is_asked_for(run):
    line = "fit --data m.csv --model brownie --method mle --time fixed"
    brief = run(line)
    assert len(brief.splitlines()) < 15
    assert "43 more rows" in brief
    assert len(re.findall("^[Sf] +20", run(f"{line} --format table"), re.M)) == 43


@pytest.mark.parametrize(
    ("flag", "first_share"), [("", "2001: 0.08"), ("--live", f"2001: {127 / 800:.4g}")]
)
def test_marray_writes_a_report_to_an_html_file(run, tmp_path, flag, first_share):
    assert run(f"marray --data m.csv --out m.html {flag}") == ""
    html = (tmp_path / "m.html").read_text(encoding="utf-8")
    assert f"{HOSTILE} {first_share}<" in unescape(html)
    assert "<script" not in html
    for other in ("m.txt", "m.html --format table"):
        run(f"marray --data m.csv --out {other} {flag}")
        text = (tmp_path / other.split()[0]).read_text(encoding="utf-8")
        assert text == run(f"marray --data m.csv {flag}")


def test_help_is_grouped_by_topic(run):
    groups = dict(re.findall(r"^(\S.*):\n((?: .*\n)+)", run("fit --help"), re.M))
    assert "--chains" in groups["Sampling"]
    assert "--how-obtained" in groups["Which recoveries"]
    assert "--out" in groups["Options"]
    assert re.search("^The database:\n  ingest", run("--help"), re.M)
