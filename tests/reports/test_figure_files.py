import json
import re
import shutil
from xml.etree import ElementTree

import pytest

import bandkit
from bandkit.reports.blocks.figure_files import Key, Plot, figure_files
from tests.reports.hostile import HOSTILE


def figures(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.glob("figures/*")}


def words(svg):
    return " ".join(own.text for own in ElementTree.fromstring(svg).findall(".//{*}text"))


@pytest.mark.parametrize("name", ["good", "inconclusive", "hostile", "comparison"])
def test_each_panel_is_a_file_that_holds_only_a_drawing(results, name):
    html = (results / name / "report.html").read_text(encoding="utf-8")
    files = figures(results / name)
    assert len(files) == len(re.findall('<div class="panel[ "]', html)) > 0
    for svg in files.values():
        tags = {own.tag.partition("}")[2] for own in ElementTree.fromstring(svg).iter()}
        assert tags <= {"svg", "title", "style", "defs", "clipPath", "rect", "g", "path", "text"}


def test_names_are_distinct_and_legal_on_windows():
    names = ["R", "r", "r 2", "NUL", "../../up", "Québec: 1?", "北", "南", "x" * 300, "x" * 301]
    files = figure_files([Plot("", 10, 10, name) for name in names], "", "")
    stems = ["R", "r-2", "r-2-2", "plot-NUL", "up", "Quebec-1", "plot", "plot-2"]
    assert list(files) == [f"figures/{own}.svg" for own in (*stems, "x" * 60, "x" * 60 + "-2")]


def test_a_file_has_its_legend_caption_and_alarm_as_text():
    plot = Plot("", 900, 10, "S\x00\uffff", keys=[Key("", HOSTILE)], caption="a < b")
    [svg] = figure_files([plot], "Mallard & teal", "NOT CONVERGED").values()
    assert words(svg) == f"NOT CONVERGED S\\x00\ufffd {HOSTILE} a < b Mallard & teal"


def test_report_renews_the_figures_and_a_later_fit_replaces_them(results, tmp_path):
    folder = shutil.copytree(results / "confounded", tmp_path / "fit")
    (folder / "figures/mine.svg").write_text("mine")
    before = figures(folder)
    assert "Warnings: confounded" in words(before["Phi-by-year.svg"])
    bandkit.report(folder, tmp_path / "elsewhere.html")
    assert figures(folder) == before

    document = json.loads((folder / "result.json").read_text())
    for row in document["estimates"]:
        row["parameter"] = row["parameter"].replace("Phi", "N_fall")
    (folder / "result.json").write_text(json.dumps(document))
    bandkit.report(folder)
    assert before.keys() ^ figures(folder).keys() == {"Phi-by-year.svg", "N_fall-by-year.svg"}

    bandkit.fit(bandkit.Study(data=results / "good/data.csv", model="cjs", method="mle"), folder)
    assert "N_fall-by-year.svg" not in figures(folder)
    assert figures(folder)["mine.svg"] == "mine"
