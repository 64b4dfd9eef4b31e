"""A file's parts: the file itself, a zip's members or a workbook's sheets, unpacked as a stream."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any

from bandkit.errors import InputError, did_you_mean
from bandkit.files import limits

BLOCK_BYTES = 4 * limits.MB

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DEEPEST = 3


@dataclass(frozen=True)
class Part:
    path: Path
    name: str  # of the member or sheet; empty for a plain file
    blocks: Iterator[bytes]  # to be read before the next part is asked for

    @property
    def label(self) -> str:
        return label_of(self.path, self.name)


def label_of(path: Path | str, part: str) -> str:
    return f"{path} ({part})" if part else str(path)


def read_parts(path: Path, limit: int) -> Iterator[Part]:
    """The parts of `path`, told by content, not name. Together they may fill `limit` bytes."""
    with open_file(path) as stream:
        allowance = _Allowance(path, stream, limit)
        yield from _parts(stream, "", allowance, depth=0)


@contextmanager
def open_file(path: Path) -> Iterator[io.BufferedReader]:
    """Open a user's file, or say why it cannot be."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file inside it.")
        if not path.exists():
            folder = path.parent
            siblings = [entry.name for entry in folder.iterdir()] if folder.is_dir() else []
            raise InputError(f"{path} does not exist.{did_you_mean(path.name, siblings)}")
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save its content, and name that file.")
        stream = path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    with stream:
        yield stream


def check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path} holds more than {limit // limits.MB:,} MB, the limit for this kind of file. "
            "Check that it is the right file, or cut it into several."
        )


class _Allowance:
    """How much more may be unpacked from one file."""

    def __init__(self, path: Path, file: IO[bytes], limit: int) -> None:
        self.path, self.file, self.limit = path, file, limit
        self.unpacked = 0
        check_size(path, path.stat().st_size, limit)

    def _check(self, size: int) -> None:
        check_size(self.path, size, self.limit)
        if size > max(limits.PACKING_RATIO_FROM, limits.PACKING_RATIO * self.file.tell()):
            raise InputError(
                f"{self.path} unpacks to more than {limits.PACKING_RATIO} times its size, which "
                "is the limit; real data never does. If you trust the file, unpack it first."
            )

    def blocks(self, stream: IO[bytes]) -> Iterator[bytes]:
        with _unpacking(self.path):
            while block := stream.read(BLOCK_BYTES):
                self.unpacked += len(block)
                self._check(self.unpacked)
                yield block


def _parts(stream: IO[bytes], name: str, allowance: _Allowance, depth: int) -> Iterator[Part]:
    path = allowance.path
    if depth > _DEEPEST:
        raise InputError(f"{path} is packed more than {_DEEPEST} times over. Unpack it first.")
    with _unpacking(path):
        magic = stream.read(8)
        stream.seek(0)
        unpack = next((use for sign, use in _UNPACKERS.items() if magic.startswith(sign)), None)
        if unpack:
            yield from _parts(unpack(stream), name, allowance, depth + 1)
        elif magic.startswith(_ZIP):
            yield from _zip_parts(stream, name, allowance, depth)
        elif magic.startswith(_OLD_EXCEL):
            yield from _sheets(stream, name, allowance)
        else:
            yield Part(path, name, allowance.blocks(stream))


def _zip_parts(stream: IO[bytes], name: str, allowance: _Allowance, depth: int) -> Iterator[Part]:
    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.infolist() if not _is_clutter(member.filename)]
        if len(members) > limits.MEMBERS:
            raise InputError(
                f"{allowance.path} holds {len(members):,} files; the limit is {limits.MEMBERS:,}. "
                "Unpack it, and name the files that you need."
            )
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{allowance.path} is protected by a password. Unpack it first.")
        if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
            from bandkit.files.workbook import check_extent

            check_extent(archive, label_of(allowance.path, name))
            yield from _sheets(stream, name, allowance)
            return
        check_size(allowance.path, sum(member.file_size for member in members), allowance.limit)
        for member in members:
            with archive.open(member) as inner:
                yield from _parts(inner, _within(name, member.filename), allowance, depth + 1)


def _sheets(stream: IO[bytes], name: str, allowance: _Allowance) -> Iterator[Part]:
    from bandkit.files.workbook import sheets_as_csv

    stream.seek(0)
    content = stream.read(limits.WORKBOOK_BYTES)
    for sheet, text in sheets_as_csv(content, label_of(allowance.path, name)):
        blocks = chain.from_iterable(allowance.blocks(io.BytesIO(piece)) for piece in text)
        yield Part(allowance.path, _within(name, sheet), blocks)


def _within(outer: str, inner: str) -> str:
    return f"{outer}/{inner}" if outer else inner


def _is_clutter(member: str) -> bool:
    return member.endswith("/") or member.rpartition("/")[2].startswith((".", "~$"))


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is truncated or damaged: its packed data ends early or fails its check. "
            "Download or copy it again."
        ) from error
    except NotImplementedError as error:
        raise InputError(f"{path} is packed by a method that bandkit lacks. Unpack it.") from error
    except (OSError, ValueError, OverflowError, zlib.error, lzma.LZMAError) as error:
        raise InputError(
            f"{path} is damaged or unreadable ({error}). Download or copy it again."
        ) from error
