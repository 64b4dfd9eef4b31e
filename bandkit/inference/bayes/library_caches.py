"""Importing PyMC and ArviZ, which write under HOME as they load. HOME may be read-only."""

import os
import shlex
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date

from bandkit.resources import cache_dir, compile_lock


@contextmanager
def writable_caches() -> Iterator[None]:
    """Import those libraries inside this block. The environment is restored after it."""
    cache = cache_dir()
    usual = dict(os.environ)
    folder = shlex.quote(str(cache / "pytensor"))  # it may hold a comma, a quote or a backslash
    flags = f"base_compiledir={folder},cxx=,{usual.get('PYTENSOR_FLAGS', '')}"
    today = cache / f"imported-{date.today()}"
    os.environ.update(PYTENSOR_FLAGS=flags.rstrip(","), XDG_CACHE_HOME=str(cache))
    os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            # First imports race to make their folders, and each day's to write ArviZ 0.x's stamp.
            is_first = not today.exists()
            if is_first:
                stack.enter_context(compile_lock())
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
