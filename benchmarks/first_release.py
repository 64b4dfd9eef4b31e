"""bandkit's first release, as a baseline. It is taken from the repository's history."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import Command

_COMMIT = "e759801"
FIRST_RELEASE = f"bandkit {_COMMIT}"
_HOME = Path(__file__).resolve().parent / "work" / _COMMIT


def first_release(*arguments: str | Path) -> Command:
    """Its command. Its code and its compile cache are kept, so that it compiles only once."""
    if not (code := _HOME / "code").exists():
        _unpack(code)
    settings = [f"PYTHONPATH={code}", f"BANDKIT_CACHE_DIR={_HOME / 'cache'}"]
    return ["env", *settings, sys.executable, "-P", "-m", "bandkit", *map(str, arguments)]


def _unpack(code: Path) -> None:
    _HOME.mkdir(parents=True, exist_ok=True)
    # Whole or not at all: with an empty folder, Python would run the installed bandkit instead.
    with tempfile.TemporaryDirectory(dir=_HOME) as folder:
        archive = Path(folder, "release.tar")
        git = ["git", "archive", "--output", str(archive), _COMMIT, "bandkit"]
        subprocess.run(git, cwd=Path(__file__).parents[1], check=True)
        shutil.unpack_archive(archive, Path(folder, "code"))
        Path(folder, "code").rename(code)
