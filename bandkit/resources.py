"""Where bandkit's own files are: those it ships, and those it caches."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

from bandkit.errors import InputError

if TYPE_CHECKING:
    from filelock import BaseFileLock

_PACKAGE = Path(__file__).parent
_OWN_PROCESS = "BANDKIT_IN_COMMAND"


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


def claim_process() -> None:
    """Say that this process and its workers are the command's, and run no user's program."""
    os.environ[_OWN_PROCESS] = "1"


def is_own_process() -> bool:
    return _OWN_PROCESS in os.environ


@contextmanager
def compile_lock() -> Iterator[None]:
    """Held while kernels are read from or written to the cache, which processes may share."""
    lock = _cache_lock("kernels")
    with cache_faults(), lock, _sealed("kernels") if lock.lock_counter == 1 else nullcontext():
        yield


@contextmanager
def compile_lock_if_free(part: str) -> Iterator[bool]:
    """For work too long to wait for. False if another process has it: do without the cache."""
    from filelock import Timeout

    with ExitStack() as stack:
        try:
            stack.enter_context(_cache_lock(part).acquire(blocking=False))
        except Timeout:
            yield False
            return
        with _sealed(part):
            yield True


@contextmanager
def _sealed(part: str) -> Iterator[None]:
    """Numba runs what it finds unchecked, so a file that is not as it was written is deleted."""
    seal, found = cache_dir() / f"{part}.sha256", _compiled_files(part)
    sealed = seal.read_bytes().splitlines() if seal.is_file() else []
    for line in found.keys() - sealed:
        found[line].unlink()
    yield
    if (lines := sorted(_compiled_files(part))) != sealed:
        with cache_faults():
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
def _cache_lock(part: str) -> "BaseFileLock":
    from filelock import FileLock

    return FileLock(cache_dir() / f"{part}.lock")


def _compiled_files(part: str) -> dict[bytes, Path]:
    """Numba's files, each by its hash and name. The user's chosen folder may hold others."""
    folder, files = cache_dir(), {}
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
