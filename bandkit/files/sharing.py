"""Files that other processes have open. Windows guards them, and POSIX does not."""

import ctypes
import os
import sys
from pathlib import Path
from typing import BinaryIO

_READ, _APPEND = 0x80000000, 0x4  # GENERIC_READ, FILE_APPEND_DATA
_NOBODY, _READERS, _EVERYBODY = 0, 1, 7
_EXISTING, _ALWAYS = 3, 4
_IN_USE = (32, 33)  # ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION


def is_in_use(path: Path, *, except_by_readers: bool = False) -> bool:
    """Whether a program holds the file so that it cannot be replaced, or else even read.

    This goes by the system's error number, because its messages are in the user's language.
    """
    if sys.platform == "win32":
        try:
            os.close(_open(path, _READ, _READERS if except_by_readers else _NOBODY, _EXISTING))
        except OSError as error:
            return error.winerror in _IN_USE
    return False


def open_to_append(path: Path) -> BinaryIO:
    """Each write goes to the end, whatever other processes add meanwhile."""
    if sys.platform == "win32":  # where mode "a" seeks and then writes, so that lines collide
        return os.fdopen(_open(path, _APPEND, _EVERYBODY, _ALWAYS), "wb", buffering=0)
    return path.open("ab", buffering=0)


if sys.platform == "win32":
    import msvcrt
    from ctypes.wintypes import DWORD, HANDLE, LPCWSTR, LPVOID

    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.argtypes = (LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE)
    _create_file.restype = HANDLE

    def _open(path: Path, access: int, shared_with: int, disposition: int) -> int:
        handle = _create_file(str(path), access, shared_with, None, disposition, 0, None)
        if handle == HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)
