"""The syntax of a MARK .inp: comments, records and numbers."""

import re
from dataclasses import dataclass
from pathlib import Path

from bandkit.errors import InputError
from bandkit.histories.limits import MAX_COUNT, check_limit

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)
NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUP_LABEL = re.compile(r"\s*glabel\s*\(", re.IGNORECASE)
_GROUP_NAME = re.compile(r"\bglabel\s*\([ 0-9]*\)\s*=([^;]*)", re.IGNORECASE)
_RECORD_END = re.compile(r"[0-9.]\s*;|^\s*;")


@dataclass(frozen=True, slots=True)
class InpRecord:
    """What stands before one semicolon."""

    path: Path
    line: int
    fields: list[str]

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def number(self, field: str) -> float:
        if not NUMBER.fullmatch(field) or abs(float(field)) > MAX_COUNT:
            raise InputError(
                f"{self.place}: '{shortened(field)}' is not a number of birds. Write counts such "
                "as 12, -1 or 2.5, and end each record with a semicolon."
            )
        return float(field)


def shortened(text: str) -> str:
    return text if len(text) <= 120 else text[:117] + "..."


def without_comments(path: Path, text: str) -> str:
    """The text of a file whose lines end in \\n, with each line where it was."""

    def blank(comment: re.Match[str]) -> str:
        # A comment that lacks its end runs on to the next one's, over the records between.
        swallowed = comment[0][2:].rpartition("/*")[0]
        if not comment[1] or (swallowed and _RECORD_END.search(swallowed)):
            line = text.count("\n", 0, comment.start()) + 1
            raise InputError(f"{path}, line {line}: this comment is never closed. End it with */.")
        return " " + "\n" * comment[0].count("\n")

    check_limit(path, "records", text.count(";"))
    return _COMMENT.sub(blank, text)


def split_records(path: Path, text: str) -> list[InpRecord]:
    """The records of a text without comments. Group labels are passed over."""
    *statements, rest = text.split(";")
    records, line = [], 1
    for statement in statements:
        if statement.strip() and not _GROUP_LABEL.match(statement):
            records.append(InpRecord(path, line + _blank_lines(statement), statement.split()))
        elif any(map(_is_record, statement.strip().split("\n")[1:])):
            raise InputError(
                f"{path}, line {line + _blank_lines(statement)}: this glabel runs on into a "
                "record. End it with a semicolon."
            )
        line += statement.count("\n")
    if rest.replace("\x1a", "").strip():  # DOS editors end a file with Ctrl-Z
        raise InputError(
            f"{path}, line {line + _blank_lines(rest)}: '{shortened(rest.split()[0])}' starts a "
            "record that no semicolon ends. Add one, or get the whole file if this was cut short."
        )
    if not records:
        raise InputError(f"{path} holds no records. Each is a history, its counts and a semicolon.")
    return records


def group_names(text: str) -> list[str]:
    """What the file's glabel statements call its groups."""
    names = _GROUP_NAME.findall(text) if "(" in text else []
    return [shortened(name.strip()) for name in names]


def _is_record(line: str) -> bool:
    fields = line.split()
    return len(fields) > 1 and bool(NUMBER.fullmatch(fields[-1]))


def _blank_lines(statement: str) -> int:
    return statement.count("\n", 0, len(statement) - len(statement.lstrip()))
