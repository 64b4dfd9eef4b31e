import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from bandkit.analyses.compare import compare
from bandkit.checks.comparison.loo import leave_one_out
from bandkit.checks.options import CompareOptions
from bandkit.errors import InputError, UsageError
from bandkit.histories.formats.options import DataFile
from bandkit.histories.formats.reading import read_histories
from bandkit.histories.reduction import take_rows
from bandkit.inference.fitting.driver import fit_problem
from bandkit.inference.problem import build_problem
from bandkit.inference.spec.options import ModelSpec, Sampling
from tests.checks.studies import codes, fitted, simulated, validated
from tests.inference.marrays import recoveries

SIDE_BY_SIDE = CompareOptions(side_by_side=True)


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    """Folders of fits to two age classes, by name."""
    root = tmp_path_factory.mktemp("fits")
    ages = ({"age": "young"}, {"age": "adult"})
    data = recoveries([0.6] * 5, np.full(6, 0.08), 800, np.random.default_rng(1), ages)
    for name, settings in {
        "constant": {"age_classes": 1},
        "young": {"formula": ["S ~ young", "f ~ 1"]},
        "three": {"formula": ["S ~ age", "f ~ 1"], "age_classes": 3},
        "trend": {"formula": ["S ~ trend", "f ~ 1"]},
        "yearly": {"formula": ["S ~ time", "f ~ time"]},
        "pinned": {"age_classes": 1, "fix": "S[time=2003]=0.62"},
        "inflated": {"age_classes": 1, "c_hat": 2},
    }.items():
        fitted(data, root / name, model="brownie", **settings)
    return root


def read(folder):
    return json.loads((folder / "result.json").read_text())


def cell(rows, parameter, **at):
    [row] = [row for row in rows if (row["parameter"], row["at"]) == (parameter, at)]
    return row


def test_dipper_weights_follow_marks_aicc(reference, tmp_path):
    folder = reference / "fits/dipper-cjs"
    dippers = read_histories(DataFile(data=folder / "data.inp"), "cjs")
    mark = {
        m["structure"]: m
        for m in json.loads((folder / "expected.json").read_text())["models"].values()
    }
    for name, term in (("constant", "1"), ("yearly", "time")):
        fitted(dippers, tmp_path / name, model="cjs", formula=[f"Phi ~ {term}", "p ~ 1"])
    best, other = compare([tmp_path / "yearly", tmp_path / "constant"]).document["ranking"]
    delta = mark["Phi(~-1 + time)p(~1)"]["AICc"] - mark["Phi(~1)p(~1)"]["AICc"]
    assert (best["name"], other["delta"]) == ("constant", pytest.approx(delta, abs=0.01))
    assert best["weight"] == pytest.approx(1 / (1 + np.exp(-delta / 2)), abs=1e-3)


def test_averages_line_up_trends_years_ages_and_fixes(fits):
    sources = {
        "constant": {},
        "young": {"young": 0},
        "three": {"age": "subadult"},
        "trend": {"trend": 2},
        "yearly": {"time": 2003},
    }
    document = validated(compare([fits / name for name in [*sources, "pinned"]]).document)
    rows = {name: cell(read(fits / name)["estimates"], "S", **at) for name, at in sources.items()}
    rows["pinned"] = {"estimate": 0.62, "se": 0}
    weighted = [(own["weight"], rows[own["name"]]) for own in document["ranking"]]
    mean = sum(weight * row["estimate"] for weight, row in weighted)
    variance = sum(w * (row["se"] ** 2 + (row["estimate"] - mean) ** 2) for w, row in weighted)
    averaged = cell(document["averaged"], "S", age="subadult", time=2003)
    assert (averaged["estimate"], averaged["se"]) == pytest.approx((mean, variance**0.5))
    assert sum(row["parameter"] == "S" for row in document["averaged"]) == 3 * 5


def test_c_hat_is_applied_once(fits):
    folders = [fits / "constant", fits / "inflated"]
    with pytest.raises(UsageError, match="different c-hats"):
        compare(folders)
    document, inflated = compare(folders, CompareOptions(c_hat=2)).document, read(folders[1])
    assert document["criterion"] == "qaicc"
    assert [row["value"] for row in document["ranking"]] == pytest.approx([inflated["qaicc"]] * 2)
    assert document["averaged"][0]["se"] == pytest.approx(inflated["estimates"][0]["se"])


def test_different_data_go_side_by_side_but_are_not_ranked(tmp_path):
    birds = simulated("burnham", np.random.default_rng(2))
    folders = [tmp_path / "seber", tmp_path / "burnham"]
    dead, joint = (fitted(birds, folder, model=folder.name) for folder in folders)
    with pytest.raises(InputError, match=r"different data.*--side-by-side"):
        compare(folders)
    rows = validated(compare(folders, SIDE_BY_SIDE, tmp_path / "out").document)["side_by_side"]
    assert [row["parameter"] for row in rows] == ["S", "r"]
    cvs = [fit["estimates"][0]["se"] / fit["estimates"][0]["estimate"] for fit in (dead, joint)]
    assert [fit["cv"] for fit in rows[0]["fits"]] == pytest.approx(cvs)
    assert cvs[1] < cvs[0]


def test_an_unobservable_state_is_no_change_of_data(tmp_path):
    birds = simulated("multistate", np.random.default_rng(3), years=4)
    fitted(birds, tmp_path / "a", model="multistate")
    fitted(birds, tmp_path / "b", model="multistate", unobservable="U", formula="S ~ 1")
    assert len(compare([tmp_path / "a", tmp_path / "b"]).document["ranking"]) == 2


def test_fits_that_cannot_be_ranked_are_named(fits, tmp_path):
    def edited(name, **changes):
        folder = shutil.copytree(fits / "trend", tmp_path / name)
        (folder / "result.json").write_text(json.dumps(read(folder) | changes))
        return folder

    one, two = fits / "constant", fits / "young"
    stuck = edited("stuck", diagnostics={"converged": False})
    document = compare([one, two, stuck]).document
    assert {row["name"] for row in document["ranking"]} == {"constant", "young"}
    assert "not-converged" in codes(document)
    for folders, error, words in [
        ([one, stuck], InputError, "stuck did not converge"),
        ([one, edited("sampled", method="bayes")], InputError, "one --method"),
        ([one, edited("damaged", data=None)], InputError, "not as bandkit wrote it"),
        ([one, tmp_path], InputError, "not a result folder"),
        ([one, two, one], UsageError, "given twice"),
        ([one], UsageError, "two or more"),
    ]:
        with pytest.raises(error, match=words):
            compare(folders)
    with pytest.raises(UsageError, match="left alone"):
        compare([one, two], out=one)


def test_the_commands(cli, fits, tmp_path):
    done = cli("compare", fits / "yearly", fits / "constant", "--format", "csv", "--out", "both")
    assert [line.split(",")[0] for line in done.stdout.split()] == ["fit", "constant", "yearly"]
    first = (tmp_path / "both/report.html").read_text("utf-8")
    (tmp_path / "both/report.html").unlink()
    cli("report", "both")
    assert (tmp_path / "both/report.html").read_text("utf-8") == first


@pytest.mark.bayes
def test_weighted_loo_agrees_with_exact_refits():
    data = recoveries([0.6] * 3, np.full(4, 0.15), 40, np.random.default_rng(4))
    problem = build_problem(data, ModelSpec(model="brownie", formula=["S ~ 1", "f ~ time"]))

    def cell_draws(histories):
        sample = fit_problem(problem.with_histories(histories), Sampling(draws=1000)).sample
        return problem.design.cell_values(sample.draws.coefficients)

    histories, exact = problem.histories, []
    for row in range(len(histories.count)):
        fewer = replace(histories, count=histories.count - (np.arange(len(histories.count)) == row))
        draws = np.concatenate(cell_draws(take_rows(fewer, fewer.count > 0)))
        exact.append(logsumexp(problem.likelihood.per_history(draws)[:, row]) - np.log(len(draws)))
    loo = leave_one_out(problem, cell_draws(histories))
    print(f"\nLOO {loo.total:.2f}; exact {histories.count @ exact:.2f}; in sample", end=" ")
    print(f"{loo.total + loo.effective_parameters:.2f}; worst {np.abs(loo.elpd - exact).max():.3f}")
    assert loo.elpd == pytest.approx(exact, abs=0.05)
    assert loo.total == pytest.approx(histories.count @ exact, abs=0.5)
    assert 3 < loo.effective_parameters < 6
    assert loo.pareto_k.max() < 0.7


@pytest.mark.bayes
def test_loo_prefers_the_true_model(tmp_path):
    birds = simulated("cjs", np.random.default_rng(5), years=5)
    for name, fix in {"wrong": "p=0.7", "true": ()}.items():
        fitted(birds, tmp_path / name, model="cjs", method="bayes", fix=fix)
    folders = [tmp_path / "wrong", tmp_path / "true"]
    best, other = validated(compare(folders, out=tmp_path / "out").document)["ranking"]
    assert best["name"] == "true"
    assert other["delta"] > 3 * other["delta_se"] > 0
    assert (best["p_loo"], best["birds_with_high_k"]) == (pytest.approx(2, abs=0.4), 0)
    with pytest.raises(UsageError, match="posterior depends on --c-hat"):
        compare(folders, CompareOptions(c_hat=2))
