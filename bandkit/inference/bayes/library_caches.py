"""Importing PyMC and ArviZ, which write under HOME as they load. HOME may be read-only."""

import os
import shlex
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path

from bandkit.resources import cache_dir, cache_faults, compile_lock


@contextmanager
def writable_caches() -> Iterator[None]:
    """Import those libraries inside this block. The environment is restored after it."""
    cache = cache_dir()
    usual = dict(os.environ)
    folder = shlex.quote(str(cache / "pytensor"))  # it may hold a comma, a quote or a backslash
    flags = f"base_compiledir={folder},cxx=,{usual.get('PYTENSOR_FLAGS', '')}"
    today = cache / f"imported-{date.today()}"
    stamp = cache / "arviz" / "daily_warning"
    os.environ.update(PYTENSOR_FLAGS=flags.rstrip(","), XDG_CACHE_HOME=str(cache))
    os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))
    try:
        with cache_faults(), ExitStack() as stack, warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            # First imports race to make their folders, and each day's to write ArviZ 0.x's stamp.
            is_first = not today.exists() or _is_garbled(stamp)
            if is_first:
                stack.enter_context(compile_lock())
                if _is_garbled(stamp):
                    stamp.unlink()
            yield
            if is_first:
                for earlier in cache.glob("imported-*"):
                    earlier.unlink()
                today.touch()
    finally:
        for name in ("PYTENSOR_FLAGS", "XDG_CACHE_HOME", "MPLCONFIGDIR"):
            if name in usual:
                os.environ[name] = usual[name]
            else:
                del os.environ[name]


def _is_garbled(stamp: Path) -> bool:
    """ArviZ 0.x cannot be imported over a stamp that is not a date."""
    try:
        date.fromisoformat(stamp.read_text().strip())
    except FileNotFoundError:
        return False
    except ValueError:
        return True
    return False
