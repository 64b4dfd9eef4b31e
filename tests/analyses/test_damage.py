"""A result folder that has changed is refused, and a bug is not blamed on one that has not."""

import json
import os
import random
import shutil
import tarfile
from pathlib import Path

import pytest

import bandkit
from bandkit.files import writing
from tests.inference.spec.test_covariates import MARRAY

FIXTURES = Path(__file__).parents[1] / "fixtures"


def fitted(folder, name="ponds", values=(3.25, 1.5, 4.75, 2.125)):
    (folder / "m.csv").write_text(MARRAY)
    rows = "".join(f"{year},{value}\n" for year, value in enumerate(values, 1))
    (folder / "years.csv").write_text(f"year,{name}\n{rows}")
    study = bandkit.Study(data=folder / "m.csv", model="brownie", method="mle")
    bandkit.fit(study, folder / "constant")
    study = study.updated(covariates=folder / "years.csv", formula=f"f ~ `{name}`")
    return bandkit.fit(study, folder / "mle")


@pytest.fixture(params=["new", "format 1"])
def folders(request, tmp_path):
    if request.param == "new":
        fitted(tmp_path)
    else:
        with tarfile.open(FIXTURES / "results-format-1.tar.gz") as archive:
            archive.extractall(tmp_path, filter="data")
    return tmp_path


def simulated(folder):
    return bandkit.simulate(bandkit.SimulateOptions(from_fit=folder))


@pytest.mark.parametrize("name", ["data.csv", "covariates.csv"])
def test_a_table_cut_anywhere_is_refused(folders, name):
    file, rng = folders / "mle" / name, random.Random(1)
    whole = file.read_bytes()
    ends = [at + 1 for at, byte in enumerate(whole[:-1]) if byte == 10]
    for end in [len(whole) - 2, *rng.sample(ends, 3), *rng.sample(range(len(whole) - 2), 10)]:
        file.write_bytes(whole[:end])
        with pytest.raises(bandkit.InputError, match=name):
            bandkit.power(bandkit.PowerOptions(from_fit=folders / "mle", expected=True, workers=1))
    file.write_bytes(whole.replace(b"\n", b"\r\n"))  # as Git or a mail program may leave it
    simulated(folders / "mle")


def test_changed_draws_are_refused(tmp_path):
    import h5py

    with tarfile.open(FIXTURES / "results-format-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    with h5py.File(tmp_path / "bayes/posterior.nc", "r+") as file:
        file["posterior/S"][0] = 0
    with pytest.raises(bandkit.InputError, match=r"posterior\.nc is not as bandkit wrote it"):
        simulated(tmp_path / "bayes")


@pytest.mark.parametrize("name", ["-reg", "=x", "@a", "+b"])
@pytest.mark.parametrize("values", [(-3.25, 1.5, 4.75, 2.125), ("=wet", "-dry", "-dry", "=wet")])
def test_the_spreadsheet_guard_is_no_part_of_a_name(tmp_path, name, values):
    fitted(tmp_path, name, values)
    assert f",'{name}\n" in (tmp_path / "mle/covariates.csv").read_text()
    covariates = bandkit.load_fit(tmp_path / "mle").problem.transitions.structure.covariates
    assert list(covariates) == [name]
    assert covariates[name].values == {(year,): value for year, value in enumerate(values, 1)}
    assert simulated(tmp_path / "mle").histories[0].birds == 3600


def test_a_bug_is_not_blamed_on_the_folder(folders, monkeypatch):
    def bug(*arguments):
        raise KeyError("slip")

    monkeypatch.setattr("bandkit.reports.fit.html.fit_page", bug)
    monkeypatch.setattr("bandkit.checks.comparison.ranking.by_aicc", bug)
    with pytest.raises(KeyError, match="slip"):
        bandkit.report(folders / "mle")
    with pytest.raises(KeyError, match="slip"):
        bandkit.compare([folders / "mle", folders / "constant"])


def test_a_changed_document_never_passes_for_a_bug(folders):
    file, rng, refused = folders / "mle/result.json", random.Random(2), 0
    whole = file.read_text()
    for _ in range(40):
        document = part = json.loads(whole)
        key = rng.choice(list(part))
        while isinstance(part[key], dict | list) and part[key] and rng.random() < 0.6:
            part = part[key]
            key = rng.choice(list(part) if isinstance(part, dict) else range(len(part)))
        part[key] = [[]]
        file.write_text(json.dumps(document))
        for use in (
            bandkit.report,
            simulated,
            lambda folder: bandkit.compare([folder, folders / "constant"]).table(),
        ):
            try:
                use(folders / "mle")
            except (bandkit.InputError, bandkit.UsageError):
                refused += 1
    assert refused > 20


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot flush a folder")
@pytest.mark.parametrize("can_exchange", [True, False])
def test_all_is_on_the_disk_before_it_is_published(tmp_path, monkeypatch, can_exchange):
    """A power cut keeps only what was flushed, so nothing may be in place before that."""
    target, flushed, fsync = tmp_path / "fit", [], os.fsync

    def watched(descriptor):
        in_place = (target / "marker").exists() and (target / "marker").read_text() == text
        flushed.append((os.fstat(descriptor).st_ino, in_place))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watched)
    if not can_exchange:
        monkeypatch.setattr(writing, "_exchange", lambda *folders: False)
    for text in ("first", "second"):
        flushed.clear()
        with writing.result_folder(target, "marker") as draft:
            writing.write_texts(draft, {"marker": text, "truth/values.csv": text})
        assert {(path.stat().st_ino, False) for path in (target, *target.rglob("*"))} <= {*flushed}
        assert flushed[-1] == (tmp_path.stat().st_ino, True)
        (target / "notes.txt").write_text("mine")
    text = "third"
    writing.write_file(target / "marker", text)
    assert flushed[-2:] == [
        ((target / "marker").stat().st_ino, False),
        (target.stat().st_ino, True),
    ]


def test_a_cut_between_two_renames_loses_none_of_the_users_files(tmp_path):
    fitted(tmp_path)
    (tmp_path / "mle/notes.txt").write_text("mine")
    shutil.move(tmp_path / "mle", tmp_path / ".mle.0123abcd.earlier")
    fitted(tmp_path)
    assert (tmp_path / "mle/notes.txt").read_text() == "mine"
