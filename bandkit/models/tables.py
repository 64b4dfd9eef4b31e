"""Reading the `fate` and `movement` tables of a declaration."""

import re
from collections.abc import Iterator, Mapping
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
    status: str | None = None
    """The only one in which the row holds."""


class Move(NamedTuple):
    origin: str
    destination: str
    probability: Probability
    where: str


Definitions = Mapping[str, Probability]


def read_fates(table: str, derived: Definitions) -> Iterator[Fate]:
    keys = ["from"] * (table.split()[:1] == ["from"]) + ["fate", "seen as"]
    for (*status, fate, seen_as), probability, where in _rows(table, "fate", keys, derived):
        require_word(fate, ("survives", "dies"), where)
        require_word(seen_as, ("nothing", "resighted") + ("recovered",) * (fate == "dies"), where)
        only = next((word for word in status if word != "any"), None)
        yield Fate(fate == "survives", seen_as, probability, where, only)


def read_moves(table: str, derived: Definitions) -> Iterator[Move]:
    for (origin, end), probability, where in _rows(table, "movement", ["from", "to"], derived):
        yield Move(origin, end, probability, where)


def read_probability(text: str, derived: Definitions, where: str) -> Probability:
    try:
        return Probability(text, derived)
    except SyntaxError:
        raise DeclarationError(
            f"{where}: use only parameters, 1, + - *, sum() and exp(-hazard)."
        ) from None


def require_word(word: str, known: tuple[str, ...], where: str) -> str:
    if word not in known:
        raise DeclarationError(
            f"{where}: '{word}' is not one of {', '.join(known)}.{did_you_mean(word, known)}"
        )
    return word


def _rows(
    table: str, name: str, keys: list[str], derived: Definitions
) -> Iterator[tuple[list[str], Probability, str]]:
    lines = [re.split(r"\s{2,}|\t", line.strip()) for line in table.splitlines() if line.strip()]
    if lines[:1] != [[*keys, "probability"]] or len(lines) < 2:
        raise DeclarationError(
            f"the {name} table needs the columns {', '.join(keys)} and probability, and a row."
        )
    for number, cells in enumerate(lines[1:], 1):
        where = f"{name} row {number} ({' | '.join(cells)})"
        if len(cells) != len(keys) + 1:
            count = ("three", "four")[len(keys) - 2]
            raise DeclarationError(f"{where}: write {count} columns, two or more spaces apart.")
        yield cells[:-1], read_probability(cells[-1], derived, where), where
