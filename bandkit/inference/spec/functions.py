"""The functions that a formula may call. They are read from a fixed list, and run no other code."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from bandkit.arrays import Vector
from bandkit.errors import InputError, UsageError

MAX_COLUMNS = 30
_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    "I": lambda x: x,
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
}
_BASES = {"poly": ("degree",), "bs": ("df", "degree")}
"""Those that give several columns, with the names of their further arguments."""
FUNCTIONS = (*_ELEMENTWISE, *_BASES)
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_VARIABLE = re.compile(r"`[^`]+`|(?<![\w.])[^\W\d][\w.]*+(?!\s*[(=])")
_EXAMPLES = "log(x), sqrt(x), exp(x), I(x^2), poly(x, 2) and bs(trend, df=5)"


class Call(str):
    """A function of numeric variables, such as `log(ponds)`. As text it is its name in results."""

    variables: tuple[str, ...]
    basis: str | None
    _argument: ast.expr
    _settings: dict[str, int]

    def __new__(cls, text: str) -> Self:
        call = super().__new__(cls, "".join(text.split()).replace(",", ", "))
        names: dict[str, str] = {}
        plain = _VARIABLE.sub(lambda m: names.setdefault(m[0].strip("`"), f"v{len(names)}"), text)
        call.variables = tuple(names)
        try:
            call._read(ast.parse(plain.replace("^", "**"), mode="eval").body)
            call._evaluate(dict.fromkeys(names, np.ones(1)))
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            names.clear()
        if not names:
            raise UsageError(f"cannot read '{text}'. The functions are {_EXAMPLES}.")
        return call

    def columns(self, values: Mapping[str, Vector], observed: int) -> Vector:
        """(columns, cells). The first `observed` cells alone set a basis's knots and scale."""
        x = self._evaluate(values)
        if not np.isfinite(x).all():
            where = ", ".join(
                f"{v} is {values[v][np.isfinite(x).argmin()]:g}" for v in self.variables
            )
            raise InputError(f"{self} has no value where {where}. Shift it, as in log(x + 1).")
        if self.basis is None:
            return x[None]
        from formulaic import transforms

        distinct, state = np.unique(x[:observed]), dict[str, Any]()
        if len(distinct) <= max(self._settings.values()):
            raise UsageError(
                f"{self} has too many columns for the {len(distinct)} values in these data. Lower "
                "its degree or df."
            )
        make = transforms.poly if self.basis == "poly" else transforms.basis_spline
        make(distinct, **self._settings, _state=state)
        columns = make(x, **self._settings, _state=state)
        return np.array(list(columns.values())) if self.basis == "bs" else np.array(columns).T

    def _read(self, tree: ast.expr) -> None:
        self.basis, self._argument, self._settings = None, tree, {}
        match tree:
            case ast.Call(func=ast.Name(id=name), args=[first, *rest]) if name in _BASES:
                given = [*zip(_BASES[name][: len(rest)], rest, strict=True)]
                given += [(str(keyword.arg), keyword.value) for keyword in tree.keywords]
                self.basis, self._argument = name, first
                self._settings = {key: int(ast.unparse(value)) for key, value in given}
                least = self._settings.get("degree", 3) if name == "bs" else 1
                size = self._settings.get(_BASES[name][0], 0)
                is_known = self._settings.keys() <= {*_BASES[name]} and len(given) == len(
                    self._settings
                )
                if not (is_known and 1 <= least <= size <= MAX_COLUMNS):
                    raise UsageError(
                        f"'{self}' needs {_BASES[name][0]}, from {max(least, 1)} to {MAX_COLUMNS}. "
                        f"The functions are {_EXAMPLES}."
                    )

    def _evaluate(self, values: Mapping[str, Vector]) -> Vector:
        stand_ins = {f"v{index}": values[name] for index, name in enumerate(self.variables)}

        def value(node: ast.expr) -> Any:
            match node:
                case ast.Constant(value=int() | float() as number):
                    return np.float64(number)
                case ast.Name(id=name) if name in stand_ins:
                    return stand_ins[name]
                case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                    return _OPERATORS[type(op)](value(left), value(right))
                case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                    return _OPERATORS[type(op)](value(operand))
                case ast.Call(func=ast.Name(id=name), args=[one], keywords=[]) if (
                    name in _ELEMENTWISE
                ):
                    return _ELEMENTWISE[name](value(one))
            raise SyntaxError

        with np.errstate(all="ignore"):
            return value(self._argument)
