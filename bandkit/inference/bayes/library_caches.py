"""Importing PyMC and ArviZ, which write under HOME as they load. HOME may be read-only."""

import os
import shlex
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path

import platformdirs

from bandkit.resources import cache_dir, cache_faults, compile_lock, is_own_process


@contextmanager
def writable_caches() -> Iterator[None]:
    """Import those libraries inside this block. The environment is restored after it.

    They keep the folders that they start with, so a user's program has its usual ones if it can.
    """
    cache = cache_dir()
    usual = dict(os.environ)
    if is_own_process() or not _home_is_writable():
        folder = shlex.quote(str(cache / "pytensor"))  # it may hold a comma, a quote or a backslash
        flags = f"base_compiledir={folder},{usual.get('PYTENSOR_FLAGS', '')}"
        os.environ.update(PYTENSOR_FLAGS=flags.rstrip(","), XDG_CACHE_HOME=str(cache))
        os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))
    today = cache / f"imported-{date.today()}"
    stamp = platformdirs.user_cache_path("arviz", "arviz") / "daily_warning"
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
                os.environ.pop(name, None)


def _home_is_writable() -> bool:
    home, caches = Path(os.path.expanduser("~")), platformdirs.user_cache_path()  # noqa: PTH111
    return os.access(home, os.W_OK) and (os.access(caches, os.W_OK) or not caches.exists())


def _is_garbled(stamp: Path) -> bool:
    """ArviZ 0.x cannot be imported over a stamp that is not a date."""
    try:
        date.fromisoformat(stamp.read_text().strip())
    except FileNotFoundError:
        return False
    except ValueError:
        return True
    return False
