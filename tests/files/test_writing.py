"""A result whose place another program holds, as Excel does on Windows."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

from bandkit.errors import InputError
from bandkit.files import writing
from bandkit.files.sharing import open_to_append
from bandkit.files.writing import is_as_written, result_folder, write_file, write_texts

pytestmark = pytest.mark.windows


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(writing, "_PAUSES", (0, 0))


@contextmanager
def open_in_excel(file):
    with file.open(), pytest.MonkeyPatch.context() as patch:
        if os.name != "nt":
            patch.setattr(writing, "is_in_use", lambda path: path == file)
        yield


def write_fit(text):
    with result_folder(Path("fit.1"), "result.json") as draft:
        write_texts(draft, {"result.json": text, "estimates.csv": text})


def contents():
    return {path.parent.name: path.read_text() for path in Path().glob("*/estimates.csv")}


def test_a_finished_result_is_kept_and_the_open_file_is_named():
    write_fit("first")
    held = Path("fit.1/estimates.csv")
    with open_in_excel(held):
        for text, kept in (("second", "fit.1-new"), ("third", "fit.1-new2")):
            with pytest.raises(InputError) as refused:
                write_fit(text)
            assert f"is in {kept}. Close {held}, which" in str(refused.value)
    assert contents() == {"fit.1": "first", "fit.1-new": "second", "fit.1-new2": "third"}
    assert is_as_written(Path("fit.1-new"), "result.json")
    write_fit("fourth")
    assert contents()["fit.1"] == "fourth"


def test_a_single_file_is_kept_too():
    file = Path("counts.csv")
    write_file(file, "first")
    with open_in_excel(file), pytest.raises(InputError, match=r"new\.csv\. Close counts\.csv"):
        write_file(file, "second")
    found = {path.name: path.read_text() for path in Path().iterdir()}
    assert found == {"counts.csv": "first", "counts-new.csv": "second"}


@pytest.mark.parametrize("refusals", [2, 3])
def test_a_folder_that_windows_will_not_rename_is_tried_again(monkeypatch, refusals):
    write_fit("first")
    rename, left = Path.rename, [PermissionError(13, "Zugriff verweigert")] * refusals

    def refusing(path, to):
        if path.name == "fit.1" and left:
            raise left.pop()
        return rename(path, to)

    monkeypatch.setattr(writing, "_exchange", lambda one, other: False)
    monkeypatch.setattr(Path, "rename", refusing)
    if refusals == 2:
        write_fit("second")
        assert contents() == {"fit.1": "second"}
    else:
        with pytest.raises(InputError, match="Close any program or terminal"):
            write_fit("second")
        assert contents() == {"fit.1": "first", "fit.1-new": "second"}


def test_writers_to_one_log_lose_no_line():
    def add(number):
        with open_to_append(Path("run.log")) as stream:
            stream.write(b"%d\n" % number)

    add(0)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(1, 400)))
    assert sorted(map(int, Path("run.log").read_bytes().split(b"\n")[:-1])) == list(range(400))
