"""A data file past a limit is refused by a process that may use little memory and time."""

import subprocess
import sys

from tests.exports.test_limits import cap

READ_EACH = """
import sys
from bandkit.analyses.marray import marray
from bandkit.analyses.study import Study
from bandkit.errors import InputError

for name in sys.argv[1:]:
    try:
        marray(Study(data=name, model="burnham"))
    except InputError as error:
        print(error)
"""


def test_limits_hold_under_a_memory_and_time_cap(tmp_path, monkeypatch):
    # The cap also counts what these two would reserve and never use.
    monkeypatch.setenv("ARROW_DEFAULT_MEMORY_POOL", "system")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    sites = [f"s{n},{year},9,0,1\n" for n in range(1001) for year in (2001, 2002)]
    sparse = [f"s{n},{year},9,0,1\n" for n in range(900) for year in (1900, 2190)]
    cases = {
        "long.inp": ("10" * 400_000 + " 1;", "capture columns"),
        "occasions.inp": ("10" * 301 + " 1;", "301 occasions"),
        "records.inp": ("10 1;\n" * 2_000_001, "2,000,001 records"),
        "groups.inp": ("1010" + " 1" * 100_000 + ";", "100,000 groups"),
        "matrix.inp": ("recovery matrix group=1;" + " 0" * 100_000 + "; 5;", "100,000 occasions"),
        "groups.csv": ("site,year,released,2001,2002\n" + "".join(sites), "1,001 groups"),
        "cells.csv": ("site,year,released,1900,2190\n" + "".join(sparse), "m-array cells"),
    }
    for name, (content, _) in cases.items():
        (tmp_path / name).write_text(content)

    command = [sys.executable, "-c", READ_EACH, *cases]
    done = subprocess.run(command, cwd=tmp_path, preexec_fn=cap, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (name, (_, message)), said in zip(cases.items(), done.stdout.splitlines(), strict=True):
        assert said.startswith(name) and message in said and "the limit is" in said
