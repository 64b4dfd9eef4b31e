"""Reading the `fate` and `movement` tables of a declaration."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bandkit.errors import UsageError, did_you_mean
from bandkit.models.probability import Probability


class DeclarationError(UsageError, ValueError):
    """A model declares something that the engine cannot honour."""


class Fate(NamedTuple):
    survives: bool
    seen_as: str
    probability: Probability
    where: str
    """The row, for a message."""


class Move(NamedTuple):
    origin: str
    destination: str
    probability: Probability
    where: str


def read_fates(table: str) -> Iterator[Fate]:
    for fate, seen_as, probability, where in _rows(table, "fate", ["fate", "seen as"]):
        require_word(fate, ("survives", "dies"), where)
        seen = ("nothing", "resighted") + ("recovered",) * (fate == "dies")
        yield Fate(fate == "survives", require_word(seen_as, seen, where), probability, where)


def read_moves(table: str) -> Iterator[Move]:
    return map(Move._make, _rows(table, "movement", ["from", "to"]))


def require_word(word: str, known: tuple[str, ...], where: str) -> str:
    if word not in known:
        raise DeclarationError(
            f"{where}: '{word}' is not one of {', '.join(known)}.{did_you_mean(word, known)}"
        )
    return word


def _rows(table: str, name: str, keys: list[str]) -> Iterator[tuple[str, str, Probability, str]]:
    lines = [re.split(r"\s{2,}|\t", line.strip()) for line in table.splitlines() if line.strip()]
    if lines[:1] != [[*keys, "probability"]] or len(lines) < 2:
        raise DeclarationError(
            f"the {name} table needs the columns {', '.join(keys)} and probability, and a row."
        )
    for number, cells in enumerate(lines[1:], 1):
        where = f"{name} row {number} ({' | '.join(cells)})"
        if len(cells) != 3:
            raise DeclarationError(f"{where}: write three columns, two or more spaces apart.")
        try:
            probability = Probability(cells[2])
        except SyntaxError:
            raise DeclarationError(f"{where}: use only parameters, 1, + - * and sum().") from None
        yield cells[0], cells[1], probability, where
