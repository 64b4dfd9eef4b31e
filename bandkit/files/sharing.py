"""Files that other processes have open. Windows guards them, and POSIX does not."""

import ctypes
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

_READ, _EXISTING = 0x80000000, 3  # GENERIC_READ, OPEN_EXISTING
_NOBODY, _READERS = 0, 1
_IN_USE = (32, 33)  # ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION


def is_in_use(path: Path, *, except_by_readers: bool = False) -> bool:
    """Whether a program holds the file so that it cannot be replaced, or else even read.

    This goes by the system's error number, because its messages are in the user's language.
    """
    if sys.platform == "win32":
        try:
            os.close(_open(path, _READERS if except_by_readers else _NOBODY))
        except OSError as error:
            return error.winerror in _IN_USE
    return False


@contextmanager
def open_to_append(path: Path) -> Iterator[BinaryIO]:
    """Each write goes to the end, whatever other processes add meanwhile."""
    with path.open("ab", buffering=0) as stream, ExitStack() as stack:
        if sys.platform == "win32":  # where mode "a" seeks and then writes, so that lines collide
            stack.enter_context(_one_at_a_time(stream.fileno()))
        yield stream


if sys.platform == "win32":
    import msvcrt
    from ctypes.wintypes import DWORD, HANDLE, LPCWSTR, LPVOID

    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.argtypes = (LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE)
    _create_file.restype = HANDLE

    @contextmanager
    def _one_at_a_time(descriptor: int) -> Iterator[None]:
        """By a lock on a byte far past the end, which stops no reader."""

        def locking(mode: int) -> bool:
            os.lseek(descriptor, 2**31 - 2, os.SEEK_SET)
            try:
                msvcrt.locking(descriptor, mode, 1)
            except OSError:
                return False
            return True

        deadline = time.monotonic() + 10
        while not locking(msvcrt.LK_NBLCK) and time.monotonic() < deadline:
            time.sleep(0.002)
        try:
            yield
        finally:
            locking(msvcrt.LK_UNLCK)

    def _open(path: Path, shared_with: int) -> int:
        handle = _create_file(str(path), _READ, shared_with, None, _EXISTING, 0, None)
        if handle == HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)
