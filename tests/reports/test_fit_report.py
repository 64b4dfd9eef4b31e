import json
import re
import shutil
import subprocess
import sys
from html import unescape

import numpy as np
import pytest

from bandkit.analyses.report import report
from bandkit.errors import InputError
from bandkit.reports.blocks.page import table
from bandkit.reports.fit.html import fit_page
from bandkit.reports.fit.text import fit_text
from bandkit.reports.plots.charts import Point, series_plot
from bandkit.reports.plots.maps import map_plot
from tests.checks.studies import fitted
from tests.inference.marrays import recoveries
from tests.reports.documents import drawn, read, section_of
from tests.reports.hostile import HOSTILE


def section(folder, title):
    return section_of((folder / "report.html").read_text(encoding="utf-8"), title)


def test_the_summary_gives_the_estimates_and_every_doubt(results):
    survival = read(results / "good")["estimates"][0]
    figure = "{estimate:.3f} ({lower:.3f} to {upper:.3f})".format_map(survival)
    assert figure in section(results / "good", "Summary")
    assert "Reasons for doubt" not in section(results / "good", "Summary")
    assert "the data cannot tell" in section(results / "inconclusive", "Summary")
    for name in ("confounded", "inconclusive"):
        summary, warnings = section(results / name, "Summary"), read(results / name)["warnings"]
        assert warnings
        assert all(warning["message"] in unescape(summary) for warning in warnings)


def test_confounded_cells_are_marked_in_tables_and_plots(results):
    estimates = section(results / "confounded", "Estimates")
    marked = re.findall(
        r'<tr><td class="words marked">(\w+)</td><td class="marked">(\d+)', estimates
    )
    assert marked == [("Phi", "2006"), ("p", "2007")]
    assert re.findall(r'class="doubtful"><title>(\d+)', estimates) == ["2006", "2007"]


def test_non_convergence_comes_first(results):
    document = read(results / "good")
    assert "DID NOT CONVERGE" not in fit_page(document).html() + fit_text(document)
    document["diagnostics"]["converged"] = False
    assert "DID NOT CONVERGE" in fit_page(document).html().split("<main>")[0]
    assert "DID NOT CONVERGE" in fit_text(document)


def test_the_movement_matrix_has_a_row_for_each_state_left(results):
    psi = [row for row in read(results / "hostile")["estimates"] if row["parameter"] == "Psi"]
    matrix = section(results / "hostile", "Estimates").split("Movement matrix, Psi", 1)[1]
    written = re.findall(r'y="(\d+)" text-anchor="middle"[^>]*>(0\.\d+)<', matrix)[:4]
    assert [text for _, text in written] == [f"{row['estimate']:.3f}" for row in psi]
    assert written[0][0] == written[1][0] != written[2][0]


@pytest.mark.parametrize("name", ["hostile", "comparison"])
def test_users_text_stays_text(results, name):
    html = (results / name / "report.html").read_text(encoding="utf-8")
    assert HOSTILE in unescape(html)
    assert not re.search("<(script|img|b|i)[ >]", html)


def test_a_report_needs_only_result_json(results, tmp_path):
    shutil.copy(results / "hostile/result.json", tmp_path)
    assert report(tmp_path).read_bytes() == (results / "hostile/report.html").read_bytes()


@pytest.mark.parametrize("damage", [{"estimates": None}, {"command": ["fit"]}, {"checks": {}}])
def test_a_damaged_result_is_refused_and_the_report_kept(results, tmp_path, damage):
    (tmp_path / "result.json").write_text(json.dumps(read(results / "good") | damage))
    (tmp_path / "report.html").write_text("earlier")
    with pytest.raises(InputError, match=re.escape(str(tmp_path))):
        report(tmp_path)
    assert (tmp_path / "report.html").read_text("utf-8") == "earlier"


def test_estimates_follow_the_summary(results):
    html = (results / "inconclusive/report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", html)[:2] == ["Summary", "Estimates"]
    assert '<div class="panel wide">' in section_of(html, "Estimates")


def test_of_many_marrays_the_worst_are_shown_and_the_rest_counted(results):
    document = read(results / "inconclusive")
    marrays = document["checks"]["goodness_of_fit"]["marrays"]
    marrays[:] = [{**marrays[0], "labels": {"region": f"r{n}"}} for n in range(300)]
    marrays[170]["observed"] = [[3 * n for n in row] for row in marrays[0]["observed"]]
    for title in ("m-arrays", "Goodness of fit"):
        html = drawn(document, title)
        shown = list(dict.fromkeys(re.findall(r"region (r\d+)", html)))
        assert (shown[0], len(shown)) == ("r170", 24)
        assert "Of the 300 m-arrays, only the 24" in html


def test_a_table_of_thousands_of_rows_is_left_to_the_csv(results):
    document = read(results / "inconclusive")
    rows = [row for row in document["estimates"] if row["parameter"] == "S"]
    document["data"]["groups"] = [{"age": "adult", "region": f"r{n}"} for n in range(300)]
    document["estimates"] = [
        {**row, "at": {**row["at"], "region": f"r{n}"}} for n in range(300) for row in rows
    ]
    html = drawn(document, "Estimates")
    assert html.count('class="strand"') == 300
    assert "2,100 rows are too many to show. estimates.csv" in html
    assert "<table" not in html


def test_the_map_joins_the_aleutians_and_counts_what_it_leaves_off():
    html = map_plot({"Birds": [[179.5, 52, 3], [-177, 52, 2], [-165, 54, 1], [10, 50, 7]]})
    across = [int(x) for x in re.findall(r'<circle cx="(\d+)" cy="\d+" r="[\d.]+"/>', html)]
    assert len(across) == 3
    assert across == sorted(across)
    assert "Birds off the map: 7." in html


@pytest.mark.parametrize("values", [[0.0], [1e-12, 1e-12], [None, float("nan"), 3e7]])
def test_awkward_values_are_drawn_inside_the_plot(values):
    html = series_plot([Point(2000 + n, value) for n, value in enumerate(values)], y_title="S")
    spots = re.findall(r'd="M([\d.]+) ([\d.]+)m', html)
    assert spots
    assert all(0 < float(x) < 900 and 0 < float(y) < 270 for x, y in spots)


def test_a_maximum_likelihood_report_imports_nothing_heavy(results, tmp_path):
    script = (
        "import sys; from bandkit.analyses.fit import fit;"
        "from bandkit.analyses.study import Study;"
        "fit(Study(data=sys.argv[1], model='cjs', method='mle', bootstrap=2), sys.argv[2]);"
        "print(*{'scipy.stats', 'arviz', 'pandas', 'pymc', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, results / "confounded/data.csv", tmp_path / "out"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"


def test_a_report_of_many_groups_folds_or_sums_up_what_it_has_for_each(results):
    document = read(results / "good")
    groups = [{"age": age, "region": f"R{n}"} for n in range(20) for age in ("young", "adult")]
    row = document["estimates"][0]
    document["data"]["groups"] = groups
    document["estimates"] = [
        {**row, "parameter": name, "at": at} for name in ("S", "S.sd") for at in groups
    ]
    summary, estimates = drawn(document, "Summary"), drawn(document, "Estimates")
    assert "for 40 classes." in summary and "brackets" not in summary
    assert estimates.count("<table") == estimates.count("Table of all 40") == 2
    assert "no map by region" in estimates
    assert "40, by age (young, adult) and region (R0, R1," in drawn(document, "Data")


def test_a_column_writes_its_thousands_one_way_and_unused_remarks_take_no_room():
    html = table(["Year", "Banded", ""], [[2001, 2780, ""], [2002, 10390, ""]])
    assert re.findall("<td>(.*?)</td>", html) == ["2001", "2,780", "2002", "10,390"]


@pytest.mark.bayes
def test_the_priors_table_has_the_intervals_of_the_estimates(tmp_path):
    birds = recoveries([0.6] * 7, np.full(8, 0.07), 500, np.random.default_rng(1))
    fitted(birds, tmp_path / "fit", model="brownie", method="bayes")
    document = read(tmp_path / "fit")
    priors = document["checks"]["prior_movement"]["parameters"]
    for prior, row in zip(priors, document["estimates"], strict=True):
        for end in ("lower", "upper"):
            assert prior["posterior"][end] == pytest.approx(row[end], abs=1e-7)
