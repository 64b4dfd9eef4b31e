"""Where bandkit's own files are: those it ships, and those it caches."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

from bandkit.errors import InputError

if TYPE_CHECKING:
    from filelock import BaseFileLock

_PACKAGE = Path(__file__).parent


def bundled(*parts: str) -> Path:
    """A path under `schemas`, `sql` or `sample_data`, in a wheel or in a checkout."""
    in_wheel = _PACKAGE / "bundled"
    return (in_wheel if in_wheel.is_dir() else _PACKAGE.parent).joinpath(*parts)


@cache
def cache_dir() -> Path:
    """A writable folder for compiled code, even when HOME is read-only or missing."""
    chosen = os.environ.get("BANDKIT_CACHE_DIR")
    usual = Path(chosen) if chosen else platformdirs.user_cache_path("bandkit")
    # A scheduler's HOME may not exist, and is not ours to create.
    if (chosen or (usual.is_absolute() and _home_or_parent_exists(usual))) and _writable(usual):
        return usual.resolve()
    if hasattr(os, "getuid"):
        shared = Path(tempfile.gettempdir()) / f"bandkit-cache-{os.getuid()}"
        # Cached code gets executed, so another user's folder of this name must not be trusted.
        if _writable(shared) and shared.lstat().st_uid == os.getuid():
            return shared
    private = Path(tempfile.mkdtemp(prefix="bandkit-cache-"))
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return private


@contextmanager
def compile_lock() -> Iterator[None]:
    """Held while compiled code is read from or written to the cache, which processes may share.

    Numba runs what it finds there unchecked. So a file that is not as it was written is deleted
    first, and compiled again.
    """
    lock = _cache_lock()
    with cache_faults(), lock:
        if lock.lock_counter > 1:
            yield
            return
        seal, found = cache_dir() / "compiled.sha256", _compiled_files()
        sealed = seal.read_bytes().splitlines() if seal.is_file() else []
        for line in found.keys() - sealed:
            found[line].unlink()
        yield
        if (lines := sorted(_compiled_files())) != sealed:
            seal.write_bytes(b"\n".join(lines))


@contextmanager
def cache_faults() -> Iterator[None]:
    """Name the cache, and the way to move it, when the system refuses to write there."""
    try:
        yield
    except OSError as error:
        if error.errno is None or isinstance(error, FileNotFoundError):
            raise
        raise InputError(
            f"Cannot keep compiled code in {cache_dir()}: {error.strerror}. Free some space there, "
            "or set BANDKIT_CACHE_DIR to a writable folder."
        ) from error


@cache
def _cache_lock() -> "BaseFileLock":
    from filelock import FileLock

    return FileLock(cache_dir() / "compile.lock")


def _compiled_files() -> dict[bytes, Path]:
    """Numba's files, each by its hash and name. The user's chosen folder may hold others."""
    folder, files = cache_dir(), {}
    for part in ("kernels", "pytensor"):
        for path in (folder / part).rglob("*.nb[ci]"):
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            files[os.fsencode(f"{digest}  {path.relative_to(folder).as_posix()}")] = path
    return files


def _home_or_parent_exists(folder: Path) -> bool:
    return folder.parent.is_dir() or Path(os.path.expanduser("~")).is_dir()  # noqa: PTH111


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
