"""Users' text files, in any ordinary encoding and with any line ends."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from bandkit.errors import InputError, UsageError
from bandkit.files import limits
from bandkit.files.archives import Part, read_parts

# Windows-1252 leaves five bytes undefined, which Windows itself reads as Latin-1.
_WINDOWS_1252 = "".join(bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(256))
_UTF8_LATIN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_TOML_LINE = re.compile(r"at line (\d+)")
_TOML_STRING = re.compile(r"""#.*|'[^'\n]*'|"(?:[^"\\\n]|\\.)*"?|(\xa0|\u200b)""")
_KEY_PARTS = 16
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^[ \t\[]*+|[{{,][ \t]*+)(?:{_KEY_PART}){{{_KEY_PARTS}}}", re.MULTILINE)


class NotTextError(InputError):
    """A file that is empty or binary."""


def read_text(path: Path, limit: int = limits.TEXT_BYTES) -> str:
    """The whole of a text file, which may be packed, with `\\n` for every line end."""
    texts: list[str] = []
    for part in read_parts(path, limit):
        if texts:
            raise InputError(f"{path} holds several files or sheets. Save the one you need alone.")
        texts.append(b"".join(utf8_lines(part, longest=limit)).decode())
    if not texts:
        raise _empty(str(path))
    return texts[0]


def read_opening(path: Path) -> str:
    """The first few lines of a text file."""
    for part in read_parts(path, limits.EXPORT_BYTES):
        return next(utf8_lines(part, longest=limits.TEXT_BYTES))[:4000].decode(errors="ignore")
    raise _empty(str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """A study, scenario or job file. Wrong syntax is a `UsageError`, as a wrong flag is."""
    text = read_text(path, limits.SETTINGS_BYTES)
    # Text pasted from mail or the web brings no-break spaces; inside strings they are kept.
    text = _TOML_STRING.sub(lambda found: " " if found[1] else found[0], text)
    if deep := _DEEP_KEY.search(text):  # the parser's memory grows with the square of a key's parts
        line = text.count("\n", 0, deep.start()) + 1
        raise UsageError(
            f"{path}, line {line}: this key has more than {_KEY_PARTS} dotted parts, and no "
            "setting has so many. Check that it is the right file."
        )
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(_toml_problem(path, text, error)) from None
    _refuse_escapes(table, path)
    return table


def utf8_lines(part: Part, longest: int = limits.LINE_BYTES) -> Iterator[bytes]:
    """Runs of whole lines, as UTF-8 with `\\n`. Only the last may lack its line end."""
    pending, blank = b"", True
    for block in chain(_eight_bit(part), [None]):
        if block is None:
            run = pending.rstrip(b"\x1a")  # the end-of-file mark of DOS programs
        else:
            pending += block
            # A \r at the very end may be half of a line end.
            cut = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, -2)) + 1
            if pending[cut : cut + 1] in (b"\r", b"\n") and pending[cut - 1 : cut] == b"\r":
                cut = 0
            run, pending = pending[:cut], pending[cut:]
        if b"\0" in run or b"\0" in pending:
            raise _binary(part.label, blank)
        run = _normalised(run)
        if len(pending) > longest + 2 or _has_longer_line(run, longest):
            raise InputError(
                f"{part.label} has a line of more than {longest // limits.MB} MB, which is the "
                "limit. Check that it is the right file, and that its line ends were not lost."
            )
        if run:
            blank = blank and run.isspace()
            yield run
    if blank:
        raise _empty(part.label)


def _eight_bit(part: Part) -> Iterator[bytes]:
    first = next(part.blocks, b"")
    blocks = chain([first], part.blocks)
    encoding = _wide_encoding(first)
    if encoding is None:
        yield from blocks
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except UnicodeError as error:
        raise InputError(
            f"{part.label} starts as {encoding.upper()} text but is truncated or damaged. "
            "Save or copy it again."
        ) from error


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    half = min(len(start), 2000) // 2
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > 0.8 * half and min(even, odd) < 0.1 * half:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _normalised(run: bytes) -> bytes:
    if b"\r" in run:  # \r\r\n is what Python's csv module leaves on Windows
        run = run.replace(b"\r\n", b"\n")
        if b"\r" in run:
            run = run.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if run.isascii():
        return run
    run = run.replace(codecs.BOM_UTF8, b"")  # files joined end to end have several
    try:
        run.decode()
    except UnicodeDecodeError:
        # Rows pasted together from two programs must give one label one spelling.
        if _UTF8_LATIN.search(run):
            return _NOT_ASCII.sub(lambda found: _as_utf8(found[0]), run)
        return _from_windows(run)
    return run


def _as_utf8(letters: bytes) -> bytes:
    try:
        letters.decode()
    except UnicodeDecodeError:
        return _from_windows(letters)
    return letters


def _from_windows(text: bytes) -> bytes:
    return codecs.charmap_decode(text, "strict", _WINDOWS_1252)[0].encode()


def _has_longer_line(run: bytes, longest: int) -> bool:
    start = 0
    while len(run) - start > longest:
        start = run.rfind(b"\n", start, start + longest + 1) + 1
        if not start:
            return True
    return False


def _empty(label: str) -> InputError:
    return NotTextError(f"{label} is empty. Export, save or copy it again.")


def _binary(label: str, at_start: bool) -> InputError:
    if not at_start:
        return InputError(
            f"{label} is damaged: its text breaks off into zero bytes. Copy it again."
        )
    return NotTextError(
        f"{label} is not a text file: it is damaged, or in a binary format that bandkit does not "
        "read. Save it as plain text; a table may also be .xlsx, and a file packed by gzip or zip."
    )


def _toml_problem(path: Path, text: str, error: Exception) -> str:
    lines = text.rstrip().split("\n")
    found = _TOML_LINE.search(str(error))
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        fix = 'It has curly quotes, as word processors type them: use straight ones (").'
    elif "\\" in line:
        fix = "A backslash between double quotes is an escape: use / in paths, or single quotes."
    elif "overwrite" in str(error) or "twice" in str(error):
        fix = "That key or section is there twice: keep one."
    else:
        fix = 'Write key = value, with text and ranges in quotes, as in years = "2000-2019".'
    cause = "nested too deeply" if isinstance(error, RecursionError) else str(error)
    return f"{path}, line {number}: {line[:200]}\nThis is not valid TOML: {cause[:200]}. {fix}"


def _refuse_escapes(table: dict[str, Any], path: Path) -> None:
    """In "exports\\bands.csv" TOML reads \\b as a backspace, and says nothing."""
    pending = list(table.items())
    while pending:
        key, value = pending.pop()
        if isinstance(value, dict):
            pending += value.items()
        elif isinstance(value, list):
            pending += [(key, item) for item in value]
        elif isinstance(value, str) and re.search(r"[\x00\b\f\r]|\w[\t\n]\S*\.[a-z]+$", value):
            raise UsageError(
                f"{path}: {key} = {value!r} holds a control character, because a backslash "
                "between double quotes is an escape. Use / in paths, or single quotes."
            )
