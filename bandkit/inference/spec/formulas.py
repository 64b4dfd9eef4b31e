"""Formulas such as `S ~ age * time + (1 | time)`. They are parsed, and never evaluated."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from bandkit.errors import UsageError

Term = tuple[str, ...]
"""The variables of an interaction. The intercept has none."""

MAX_LENGTH = 500
MAX_CROSSINGS = 8

_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"\s*(?:({_NAME}|`[^`]+`)|([01](?![\w.])|[-+*:()]))")
_RANDOM = re.compile(r"(^|\+)\s*\(([^()|]*)\|([^()|]*)\)\s*(?=$|[-+])")
_EXAMPLE = "Write it like 'S ~ age * time' or 'f ~ age + ponds + (1 | time)'."


@dataclass(frozen=True)
class RandomTerm:
    """`(within | across)`: in each class of `within`, an SD and an effect per level of `across`."""

    within: Term
    across: Term


@dataclass(frozen=True)
class Formula:
    fixed: tuple[Term, ...]
    random: tuple[RandomTerm, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        terms = [*self.fixed, *(term.within + term.across for term in self.random)]
        return _unique(name for term in terms for name in term)

    def __str__(self) -> str:
        fixed = [_written(term) for term in self.fixed if term or len(self.fixed) == 1]
        random = [f"({_written(t.within)} | {_written(t.across)})" for t in self.random]
        return " + ".join(fixed + random)


def parse_formula(text: str) -> tuple[str, Formula]:
    """The parameter's name and its formula."""
    name, tilde, right = (part.strip() for part in text.partition("~"))
    if not (name and tilde and right):
        raise UsageError(f"--formula '{text}' needs a parameter, ~ and terms. {_EXAMPLE}")
    if len(text) > MAX_LENGTH or text.count("*") + text.count(":(") > MAX_CROSSINGS:
        raise UsageError(
            f"--formula '{text[:60]}' is past the limit of {MAX_LENGTH} characters "
            f"and {MAX_CROSSINGS} crossings. Use a simpler one."
        )
    random = tuple(
        dict.fromkeys(
            _random_term(within, across, text) for _, within, across in _RANDOM.findall(right)
        )
    )
    fixed = _terms(_RANDOM.sub("", right).strip().removeprefix("+").strip() or "1", text)
    if not fixed:
        raise UsageError(
            f"--formula '{text}' leaves nothing to estimate. Use --fix for a constant."
        )
    return name, Formula(fixed, random)


def _random_term(within: str, across: str, text: str) -> RandomTerm:
    levels = [term for term in _terms(across, text) if term]
    if len(levels) != 1:
        raise UsageError(f"--formula '{text}': put one factor after |, as in (1 | time).")
    return RandomTerm(_unique(name for term in _terms(within, text) for name in term), levels[0])


def _terms(expression: str, text: str) -> tuple[Term, ...]:
    # formulaic sees only stand-in names and a few operators, so it has nothing to run as Python.
    names: dict[str, str] = {}
    tokens, position = [], 0
    expression = expression.strip()
    while position < len(expression):
        token = _TOKEN.match(expression, position)
        if token is None or (token[1] and expression[token.end() :].lstrip().startswith("(")):
            raise UsageError(
                f"--formula '{text}': cannot read '{expression[position:].strip()}'. Formulas have "
                f"variables, 0, 1, + - * : and brackets, and no functions. {_EXAMPLE}"
            )
        tokens.append(token[2] or names.setdefault(token[1].strip("`"), f"v{len(names)}"))
        position = token.end()
    original = {stand_in: name for name, stand_in in names.items()}
    try:
        return tuple(tuple(original[name] for name in term) for term in _expanded(tokens))
    except (KeyError, SyntaxError):
        raise UsageError(f"--formula '{text}' is not well formed. {_EXAMPLE}") from None


def _expanded(tokens: list[str]) -> list[Term]:
    if tokens == ["1"]:
        return [()]
    if len(tokens) == 1 and tokens[0].startswith("v"):  # spares the import of pandas
        return [(), (tokens[0],)]
    from formulaic.parser import DefaultFormulaParser

    try:
        terms = DefaultFormulaParser().get_terms(" ".join(tokens)).root
    except Exception as error:  # it raises several kinds for unbalanced input
        raise SyntaxError from error
    found = (tuple(factor.expr for factor in term.factors if factor.expr != "1") for term in terms)
    return sorted(dict.fromkeys(found), key=len)


def _unique(names: Iterable[str]) -> Term:
    return tuple(dict.fromkeys(names))


def _written(term: Term) -> str:
    return ":".join(name if re.fullmatch(_NAME, name) else f"`{name}`" for name in term) or "1"
