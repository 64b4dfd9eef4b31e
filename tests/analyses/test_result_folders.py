import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import bandkit
from bandkit.files.serialising import csv_text, json_text, printable
from bandkit.files.writing import result_folder

FIXTURES = Path(__file__).parents[1] / "fixtures"


def write(folder, **files):
    with result_folder(folder, "marker") as draft:
        for name, text in {"marker": "", **files}.items():
            (draft / name).write_text(text)


def test_a_new_result_replaces_the_old_and_keeps_the_users_files(tmp_path):
    folder = tmp_path / "fit"
    write(folder, draws="old", table="old")
    write(folder / "inner", table="inner")
    (folder / "notes.txt").write_text("mine")
    for _ in range(2):
        write(folder, table="new")
    kept = [(folder / name).read_text() for name in ("table", "notes.txt", "inner/table")]
    assert kept == ["new", "mine", "inner"]
    assert not (folder / "draws").exists()
    write(folder / "inner", table="still replaceable")


def test_a_users_own_folder_is_refused_even_with_a_file_of_our_name(tmp_path):
    (tmp_path / "marker").write_text("mine")
    with pytest.raises(bandkit.UsageError, match="left alone"):
        write(tmp_path)
    assert (tmp_path / "marker").read_text() == "mine"


def test_a_failure_leaves_the_earlier_result(tmp_path):
    write(tmp_path / "fit", table="old")
    with (
        pytest.raises(bandkit.InputError, match="No space"),
        result_folder(tmp_path / "fit", "marker") as draft,
    ):
        (draft / "table").write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]
    assert (tmp_path / "fit" / "table").read_text() == "old"


def test_text_stays_text():
    assert csv_text(["a"], [["=1+1"], ["@x"], ["-2.5"], [-2.5]]).split() == [
        "a",
        "'=1+1",
        "'@x",
        "-2.5",
        "-2.5",
    ]
    assert printable("Québec\x1b[2J") == "Québec\\x1b[2J"
    assert json.loads(json_text({"se": np.array([np.nan, np.inf, 1])})) == {"se": [None, None, 1]}


@pytest.fixture
def stored(tmp_path):
    """Simulated birds: `bayes` and `mle` are `f ~ ponds` fits, and `constant` has no covariate."""
    with tarfile.open(FIXTURES / "results-format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_result_folders_of_format_1_still_open(stored):
    for name in ("bayes", "mle"):
        (stored / name / "report.html").unlink()
        assert "ponds" in bandkit.report(stored / name).read_text("utf-8")
    saved = bandkit.load_fit(stored / "mle")
    logs = saved.problem.likelihood.per_history(saved.cells())
    assert -2 * logs @ saved.problem.histories.count == pytest.approx(saved.document["neg2loglik"])
    sampled = bandkit.load_fit(stored / "bayes")
    assert sampled.cell_draws().mean(axis=(0, 1)) == pytest.approx(sampled.cells())
    ranking = bandkit.compare([stored / "constant", stored / "mle"]).document["ranking"]
    assert ranking[0]["value"] == pytest.approx(saved.document["aicc"])


def test_a_newer_format_is_refused(stored):
    file = stored / "mle" / "result.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"schema_version": 2}))
    with pytest.raises(bandkit.InputError, match="Upgrade bandkit"):
        bandkit.report(stored / "mle")
