import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bandkit.errors import InputError, UsageError
from bandkit.files.archives import Part
from bandkit.files.text import read_text, read_toml, utf8_lines
from tests.exports.forms import zipped

JOB = 'out = "résultats"  # it\u2019s here\n[ingest]\nfiles = ["a b/*.csv", \'c\\d.csv\']\n'
JOB_FORMS = {
    "plain": JOB.encode(),
    "bom": JOB.encode("utf-8-sig"),
    "utf-16": JOB.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without bom": JOB.encode("utf-16-le"),
    "windows-1252": JOB.encode("cp1252"),
    "old mac line ends": JOB.replace("\n", "\r").encode(),
    "no-break spaces": JOB.replace(" = ", "\xa0=\xa0").encode(),
    "gzip": gzip.compress(JOB.encode()),
}


@pytest.mark.parametrize("form", JOB_FORMS)
def test_every_form_of_a_job_file_reads_alike(tmp_path, form):
    (tmp_path / "job.toml").write_bytes(JOB_FORMS[form])
    expected = {"out": "résultats", "ingest": {"files": ["a b/*.csv", "c\\d.csv"]}}
    assert read_toml(tmp_path / "job.toml") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nout = \u201cresults\u201d\n", "(?s)line 2.*curly quotes"),
        ('db = "C:\\Users\\bands.duckdb"\n', "backslash"),
        ('db = "data\\bands.duckdb"\n', "backslash"),
        ('files = ["data\\new.csv"]\n', "backslash"),
        ("years = 2000-2019\n", "ranges in quotes"),
        ("a = 1\na = 2\n", "twice"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("a = " + "9" * 5000, "not valid TOML"),
    ],
    ids=range(8),
)
def test_wrong_toml_names_the_fix(tmp_path, text, message):
    (tmp_path / "job.toml").write_text(text, encoding="utf-8")
    with pytest.raises(UsageError, match=message):
        read_toml(tmp_path / "job.toml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (gzip.compress(b"1010 1;\n" * 99)[:-9], "truncated"),
        (zipped({"a": "1"})[:-9], "truncated"),
        ("1010".encode("utf-16")[:-1], "truncated"),
        (zipped({"a": "1", "b": "2"}), "several files"),
    ],
    ids=range(7),
)
def test_unreadable_files_each_get_their_own_message(tmp_path, content, message):
    (tmp_path / "a.inp").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a.inp")


def test_a_mistyped_name_gets_the_nearest(tmp_path):
    (tmp_path / "dipper.inp").write_text("1")
    with pytest.raises(InputError, match=r"does not exist. Did you mean 'dipper\.inp'"):
        read_text(tmp_path / "diper.inp")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@given(
    ends=st.lists(st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]), min_size=3),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    size=st.integers(4, 12),
)
def test_where_blocks_end_does_not_matter(ends, encoding, size):
    content = "".join(f"é€{n}{end}" for n, end in enumerate(ends)).encode(encoding)
    blocks = (content[at : at + size] for at in range(0, len(content), size))
    text = b"".join(utf8_lines(Part("a", "", blocks))).decode()
    assert text == "".join(f"é€{n}\n" for n in range(len(ends)))
