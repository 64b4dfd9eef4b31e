import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

from tests.installed import BANDKIT, UNDER_WINE

os.environ["BANDKIT_STRICT"] = "1"  # a check that crashes fails the test
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real data with known answers."""
    folder = os.environ.get("BANDKIT_REFERENCE_DATA")
    if not folder:
        pytest.skip("set BANDKIT_REFERENCE_DATA to the folder of reference data")
    assert Path(folder).is_dir(), f"BANDKIT_REFERENCE_DATA names no folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture
def distributed():
    if UNDER_WINE:
        pytest.skip("Dask waits for Windows' coarse clock to repeat a time, and Wine's never does")
    return pytest.importorskip("distributed")


@pytest.fixture
def cli(tmp_path):
    """Run the installed command in the test's own folder, and check its exit code."""

    def run(*arguments, code=0, **options):
        command = [*BANDKIT, *map(str, arguments)]
        options.setdefault("cwd", tmp_path)
        done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
        assert done.returncode == code, done.stderr
        return done

    return run
