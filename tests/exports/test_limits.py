"""What passes a limit is refused by a process that may use little memory and processor time."""

import gzip
import subprocess
import sys

from bandkit.files import limits
from tests.exports.forms import plain, workbook, zipped
from tests.exports.samples import cells, grouped

READ_EACH = """
import sys
from pathlib import Path
from bandkit.errors import InputError
from bandkit.exports.export import read_exports
from bandkit.files.tables import read_table
from bandkit.files.text import read_text, read_toml

def read_export(path):
    for export in read_exports(path, {}, []):
        list(export.batches)

readers = {".inp": read_text, ".toml": read_toml, ".table": read_table}
for path in map(Path, sys.argv[1:]):
    try:
        readers.get(path.suffix, read_export)(path)
    except InputError as error:
        print(error)
"""


def _cap():
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (1000 * limits.MB,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


cap = None if sys.platform == "win32" else _cap  # there only the refusals are tested


def test_limits_hold_under_a_memory_and_time_cap(tmp_path, monkeypatch):
    # The cap also counts what these two would reserve and never use.
    monkeypatch.setenv("ARROW_DEFAULT_MEMORY_POOL", "system")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    table = cells([grouped(1)])
    endless = gzip.compress(b"1" * 10 * limits.MB) * 400
    nested = plain(table)
    for _ in range(5):
        nested = zipped({"a.zip": nested})
    far_apart = [*table, *[[]] * 1_000_000, [""] * 1500 + ["x"]]
    cases = {
        "line.csv": (plain(table) + b"1" * 3 * limits.MB + b"\n", "line of more than 1 MB"),
        "endless.gz": (endless, "line of more than 1 MB"),
        "blank.gz": (gzip.compress(plain(table)) + gzip.compress(b"\n" * 10**7) * 400, "500 times"),
        "wide.csv": (plain([row + ["x"] * 100_000 for row in table]), "the limit is 2,000"),
        "nested.zip": (nested, "3 times over"),
        "bomb.zip": (zipped({"a.csv": plain(table) + b"\n" * 60 * limits.MB}), "500 times"),
        "many.zip": (zipped({str(n): "" for n in range(1001)}), "the limit is 1,000"),
        "stray.xlsx": (workbook({"A": far_apart}), "30,000,000 cells"),
        "endless.inp": (endless, "limit"),
        "long.toml": (b"#\n" * limits.MB, "more than 1 MB"),
        "cells.table": (plain([["year", *range(1999)], *[[1]] * 13_000]), "25,000,000 cells"),
    }
    for name, (content, _) in cases.items():
        (tmp_path / name).write_bytes(content)
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.EXPORT_BYTES + 1)
    expected = {name: message for name, (_, message) in cases.items()}
    expected |= {"huge.csv": "more than 20,000 MB"}

    command = [sys.executable, "-c", READ_EACH, *expected]
    done = subprocess.run(command, cwd=tmp_path, preexec_fn=cap, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (name, message), said in zip(expected.items(), done.stdout.splitlines(), strict=True):
        assert said.startswith(name) and message in said
