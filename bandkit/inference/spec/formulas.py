"""Formulas such as `S ~ age * time + (1 | time)`. They are parsed, and never evaluated."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import accumulate

from bandkit.errors import UsageError, blaming, did_you_mean
from bandkit.inference.spec.functions import FUNCTIONS, Call

Term = tuple[str, ...]
"""The variables, or calls of functions, of an interaction. The intercept has none."""

MAX_LENGTH = 500
MAX_CROSSINGS = 8

_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf"\s*(?:({_NAME}|`[^`]+`)|([01](?![\w.])|[-+*:()]))")
_RANDOM = re.compile(r"(^|\+)\s*\(([^()|]*)\|([^()|]*)\)\s*(?=$|[-+])")
_STRUCTURED = re.compile(r"(^|\+)\s*(rw|ar1|icar)\s*\(([^(),]*)(?:,([^()]*))?\)\s*(?=$|[-+])")
_EXAMPLE = 'Write it like "S ~ age * time" or "f ~ age + ponds + (1 | time)".'


@dataclass(frozen=True)
class RandomTerm:
    """`(within | across)`: in each class of `within`, an SD and an effect per level of `across`."""

    within: Term
    across: Term
    kind: str = ""
    """How the levels depend on one another: rw, ar1 or icar. Empty if they do not."""

    def __str__(self) -> str:
        if not self.kind:
            return f"({_written(self.within)} | {_written(self.across)})"
        by = f", by={_written(self.within)}" if self.within else ""
        return f"{self.kind}({_written(self.across)}{by})"


@dataclass(frozen=True)
class Formula:
    fixed: tuple[Term, ...]
    random: tuple[RandomTerm, ...] = ()
    bird: RandomTerm | None = None
    """`(1 | bird)`, which is integrated out bird by bird."""

    @property
    def variables(self) -> tuple[str, ...]:
        terms = [*self.fixed, *(term.within + term.across for term in self.random)]
        terms += [self.bird.within] if self.bird else []
        parts = (part for term in terms for part in term)
        return _unique(
            v for part in parts for v in (part.variables if isinstance(part, Call) else [part])
        )

    @property
    def calls(self) -> list[Call]:
        return [part for term in self.fixed for part in term if isinstance(part, Call)]

    def __str__(self) -> str:
        fixed = [_written(term) for term in self.fixed if term or len(self.fixed) == 1]
        return " + ".join([*fixed, *map(str, filter(None, (*self.random, self.bird)))])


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
    random = [_random_term(within, across, text) for _, within, across in _RANDOM.findall(right)]
    right = _RANDOM.sub("", right)
    random += [
        _structured_term(kind, across, by, text)
        for _, kind, across, by in _STRUCTURED.findall(right)
    ]
    fixed = _terms(_STRUCTURED.sub("", right).strip().removeprefix("+").strip() or "1", text)
    if not fixed:
        raise UsageError(
            f"--formula '{text}' leaves nothing to estimate. Use --fix for a constant."
        )
    return name, Formula(fixed, tuple(dict.fromkeys(random)))


def _random_term(within: str, across: str, text: str) -> RandomTerm:
    levels = [term for term in _terms(across, text) if term]
    if len(levels) != 1:
        raise UsageError(f"--formula '{text}': put one factor after |, as in (1 | time).")
    classes = _unique(name for term in _terms(within, text) for name in term)
    if any(isinstance(part, Call) for part in classes + levels[0]):
        raise UsageError(f"--formula '{text}': a random term takes factors, and no functions.")
    return RandomTerm(classes, levels[0])


def _structured_term(kind: str, across: str, by: str, text: str) -> RandomTerm:
    example = "icar(region)" if kind == "icar" else f"{kind}(time) or {kind}(time, by=age)"
    classes = re.fullmatch(r"(?:\s*by\s*=(.*\S.*))?", by)
    is_named = re.fullmatch(_NAME, across.strip())
    if not (classes and is_named) or (across.strip() == "time") == (kind == "icar"):
        raise UsageError(f"--formula '{text}': write {example}.")
    term = _random_term(classes[1] or "1", across, text)
    if term.across[0] in term.within:
        raise UsageError(f"--formula '{text}': write {example}.")
    return replace(term, kind=kind)


def _terms(expression: str, text: str) -> tuple[Term, ...]:
    # formulaic sees only stand-in names and a few operators, so it has nothing to run as Python.
    names: dict[str, str] = {}
    tokens, position = [], 0
    expression = expression.strip()
    while position < len(expression):
        token = _TOKEN.match(expression, position)
        if token is None:
            raise UsageError(
                f"--formula '{text}': cannot read '{expression[position:].strip()}'. Formulas have "
                f"variables, functions, 0, 1, + - * : and brackets. {_EXAMPLE}"
            )
        name, position = (token[1] or "").strip("`"), token.end()
        if name and expression[position:].lstrip().startswith("("):
            name, position = _call(expression, token, text)
        tokens.append(token[2] or names.setdefault(name, f"v{len(names)}"))
    original = {stand_in: name for name, stand_in in names.items()}
    try:
        return tuple(tuple(original[name] for name in term) for term in _expanded(tokens))
    except (KeyError, SyntaxError):
        raise UsageError(f"--formula '{text}' is not well formed. {_EXAMPLE}") from None


def _call(expression: str, function: re.Match[str], text: str) -> tuple[Call, int]:
    """The call that starts with this name, and where it ends."""
    if function[1] in ("rw", "ar1", "icar"):
        raise UsageError(
            f"--formula '{text}': add {function[1]}() as a term of its own, with +. For one in "
            "each class, write it like rw(time, by=age)."
        )
    if function[1] not in FUNCTIONS:
        raise UsageError(
            f"--formula '{text}': cannot read '{expression[function.start() :].strip()}'. The only "
            f"functions are {', '.join(FUNCTIONS)}.{did_you_mean(function[1], FUNCTIONS)}"
        )
    depths = accumulate((c == "(") - (c == ")") for c in expression[function.end() :])
    closed = (
        n for n, depth in enumerate(depths, function.end()) if not depth and expression[n] == ")"
    )
    end = next(closed, len(expression)) + 1
    with blaming(f"--formula '{text}'"):
        return Call(expression[function.start() : end].strip()), end


def _expanded(tokens: list[str]) -> list[Term]:
    if re.fullmatch(r"(1|v\d+([*:]v\d+)*)(\+v\d+([*:]v\d+)*)*", text := "".join(tokens)):
        return _sum_of_products(text)  # most formulas, which are spared the import of pandas
    from formulaic.parser import DefaultFormulaParser

    try:
        terms = DefaultFormulaParser().get_terms(" ".join(tokens)).root
    except Exception as error:  # it raises several kinds for unbalanced input
        raise SyntaxError from error
    found = (tuple(factor.expr for factor in term.factors if factor.expr != "1") for term in terms)
    return sorted(dict.fromkeys(found), key=len)


def _sum_of_products(text: str) -> list[Term]:
    terms: dict[frozenset[str], Term] = {frozenset(): ()}
    for part in text.removeprefix("1").split("+"):
        factors = [tuple(own.split(":")) for own in part.split("*") if own]
        crossed: list[Term] = []
        for factor in factors:
            crossed += [factor, *(term + factor for term in crossed)]
        for term in crossed:
            terms.setdefault(frozenset(term), _unique(term))
    return sorted(terms.values(), key=len)


def _unique(names: Iterable[str]) -> Term:
    return tuple(dict.fromkeys(names))


def _written(term: Term) -> str:
    plain = (n if isinstance(n, Call) or re.fullmatch(_NAME, n) else f"`{n}`" for n in term)
    return ":".join(plain) or "1"
