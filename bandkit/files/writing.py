"""Writing files and result folders, whole or not at all."""

import errno
import hashlib
import itertools
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from bandkit.errors import InputError, UsageError, first_few
from bandkit.files.sharing import is_in_use

LISTING = ".written-by-bandkit"
"""In each result folder: the files that the next result may replace, and then their hashes."""

_DAY = 86_400
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)
"""Seconds between tries. Virus scanners and indexers hold a file for a moment."""
_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.(draft|earlier)")


def write_file(path: Path, text: str) -> None:
    """Replace `path` with `text` in one step."""
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Give --out a file name.")
    if path.exists() and not path.is_file():  # /dev/stdout or a pipe: nothing to swap
        with _writing(path):
            path.write_text(text, encoding="utf-8")
        return
    with _draft_of(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")
        _sync(draft)
        _put_in_place(draft, path, Path.replace)
        _sync(draft.parent)


def check_replaceable(path: Path, marker: str) -> None:
    """Refuse an existing `path` unless it is empty or an earlier result, which holds `marker`."""
    try:
        path.stat()  # `exists` would pass a name that Windows forbids, until the work is done
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. Check the path.") from error
    is_ours = (path / marker).is_file() and (path / LISTING).is_file()
    if not path.is_dir() or (any(path.iterdir()) and not is_ours):
        raise UsageError(
            f"{path} exists and is not an earlier result of this command, so it is left alone. "
            "Give --out a new or empty folder."
        )


@contextmanager
def result_folder(path: Path, marker: str) -> Iterator[Path]:
    """Yield a draft folder that takes the place of `path` only if the block ends well."""
    check_replaceable(path, marker)
    target = path.resolve()
    if Path.cwd().is_relative_to(target):
        raise UsageError(f"--out {path} holds the working directory. Name a folder inside it.")
    with _draft_of(path) as draft:
        _remove_abandoned(target)
        draft.mkdir()
        yield draft
        names = sorted(_files(draft))
        lines = [*map(os.fsencode, names), *(_seal(draft, name) for name in names)]
        (draft / LISTING).write_bytes(b"\n".join(lines))
        _put_in_place(draft, path, _replace_folder)
        _sync(target.parent)  # before the earlier result, which is now the draft, is deleted


def _replace_folder(draft: Path, target: Path) -> None:
    if target.exists():
        _keep_users_files(target, draft)
    # A power cut can keep a rename and lose the data that were written before it.
    for written in (*draft.rglob("*"), draft):
        _sync(written)
    if target.exists():
        _swap(draft, target)
    else:
        draft.rename(target)


def _put_in_place(draft: Path, path: Path, replace: Callable[[Path, Path], object]) -> None:
    """If another program will not let go of `path`, the finished draft is kept beside it."""
    for pause in (*_PAUSES, 0):
        held = [str(file) for file in (path, *sorted(path.rglob("*"))) if is_in_use(file)]
        if not held:
            with suppress(PermissionError):
                replace(draft, path.resolve())
                return
        time.sleep(pause)
    kept = _free_name(path, path.suffix if draft.is_file() else "")
    shutil.move(draft, kept)  # copies, if the draft is held too
    advice = (
        f"Close {first_few(held)}, which another program has open"
        if held
        else "Close any program or terminal that is using it, and check that you may change it"
    )
    raise InputError(
        f"Cannot replace {path}, so the finished result is in {kept}. {advice}. Then put the new "
        "result in its place, or run the command again."
    )


def _free_name(path: Path, suffix: str) -> Path:
    stem = path.name.removesuffix(suffix)
    names = (f"{stem}-new{n if n > 1 else ''}{suffix}" for n in itertools.count(1))
    return next(itertools.filterfalse(os.path.lexists, map(path.with_name, names)))


def is_as_written(folder: Path, name: str) -> bool | None:
    """Whether a result folder's file is unchanged. None if the folder has no record of it."""
    try:
        lines = (folder / LISTING).read_bytes().splitlines()
    except OSError:
        return None
    seals = [line for line in lines if line.startswith(b"/") and line[66:] == os.fsencode(name)]
    return (folder / name).is_file() and _seal(folder, name) in seals if seals else None


def _seal(folder: Path, name: str) -> bytes:
    """The listing's line with a file's hash. No file's name starts with a slash."""
    with (folder / name).open("rb") as stream:
        return os.fsencode(f"/{hashlib.file_digest(stream, 'sha256').hexdigest()} {name}")


def _sync(path: Path) -> None:
    """Put a file's contents, or a folder's entries, on the disk."""
    if path.is_symlink():
        return
    try:
        # Windows flushes only what is open for writing, and opens no folder.
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    except PermissionError:
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):  # some network drives
            raise
    finally:
        os.close(descriptor)


def write_texts(folder: Path, files: Mapping[str, str]) -> None:
    """Fill a draft folder."""
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="")


def rewrite_texts(folder: Path, files: Mapping[str, str], within: str) -> None:
    """Replace some files of a result folder, and remove its other files in the folder `within`.

    The listing follows, or the next result would keep the new files as if they were the user's.
    """
    listing = folder / LISTING
    with _writing(folder):
        lines = os.fsdecode(listing.read_bytes()).splitlines() if listing.is_file() else None
        found = {f"{within}/{path.name}" for path in (folder / within).glob("*") if path.is_file()}
        stale = found.intersection(lines or ()).difference(files)
        for name in stale:
            (folder / name).unlink()
    if lines is not None:  # first, so that a kill leaves no file of ours unlisted
        gone = stale.union(files)
        kept = (line for line in lines if (line[66:] if line[:1] == "/" else line) not in gone)
        write_file(listing, "\n".join([*files, *kept]))
    for name, text in files.items():
        write_file(folder / name, text)


def _files(folder: Path) -> set[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in found} - {LISTING}


def _keep_users_files(earlier: Path, draft: Path) -> None:
    listing = earlier / LISTING
    ours = os.fsdecode(listing.read_bytes()).splitlines() if listing.exists() else []
    for name in _files(earlier).difference(ours, _files(draft)):
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(earlier / name, draft / name, follow_symlinks=False)


def clear_drafts(folder: Path) -> None:
    """Undo what killed writers left in `folder`. No other writer may be at work there."""
    for path in sorted(folder.glob(".*")):
        if found := _DRAFT.fullmatch(path.name):
            target = path.with_name(found[1])
            if found[2] == "earlier" and not target.exists():  # killed between `_swap`'s renames
                path.rename(target)
            _remove(path)


def _remove_abandoned(target: Path) -> None:
    """Drafts of `target` that a kill left. One from today may have a writer still."""
    for path in target.parent.glob(".*.earlier"):  # stopped between `_swap`'s renames
        found = _DRAFT.fullmatch(path.name)
        if found and found[1] == target.name and not target.exists():
            path.rename(target)
    for path in target.parent.glob(".*.draft"):
        found = _DRAFT.fullmatch(path.name)
        with suppress(OSError):
            if found and found[1] == target.name and path.stat().st_mtime < time.time() - _DAY:
                _remove(path)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    elif path.exists():
        path.unlink()


def _swap(draft: Path, target: Path) -> None:
    if _exchange(draft, target):
        return
    earlier = draft.with_suffix(".earlier")
    try:
        target.rename(earlier)
        draft.rename(target)
    finally:
        if not target.exists():
            earlier.rename(target)
    _sync(target.parent)
    shutil.rmtree(earlier, ignore_errors=True)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step where the system can, so that a kill leaves one in place."""
    import ctypes

    rename = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return rename is not None and rename(here, bytes(one), here, bytes(other), exchange) == 0


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.draft")
    try:
        with _writing(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
    finally:
        _remove(draft)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Free some space, or give --out a writable place."
        ) from error
