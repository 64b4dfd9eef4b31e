"""A probability as a model's table writes it, such as `(1 - S) * r`."""

import ast
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol, TypeVar

T = TypeVar("T")


class Arithmetic(Protocol[T]):
    """Sums and products: of numbers, or of the nodes of a circuit that is run later."""

    def indicator(self, holds: Any) -> T:
        """1 where that holds, and 0 elsewhere."""

    def dot(self, pairs: Iterable[tuple[T, T]]) -> T:
        """The sum of the pairs' products."""

    def times(self, left: T, right: T) -> T: ...
    def minus(self, left: T, right: T) -> T: ...
    def total(self, terms: Iterable[T]) -> T: ...

    def decay(self, hazard: T) -> T:
        """exp(-hazard)"""


class Numbers:
    """The arithmetic of floats and of NumPy's arrays."""

    def indicator(self, holds: Any) -> Any:
        return 1.0 * holds

    def dot(self, pairs: Iterable[tuple[Any, Any]]) -> Any:
        return sum(left * right for left, right in pairs)

    def times(self, left: Any, right: Any) -> Any:
        return left * right

    def minus(self, left: Any, right: Any) -> Any:
        return left - right

    def total(self, terms: Iterable[Any]) -> Any:
        return sum(terms)

    def decay(self, hazard: Any) -> Any:
        return math.e**-hazard


NUMBERS = Numbers()


class Probability:
    """Names, 1, +, - and *; `exp(-h)` of a hazard; and `sum(...)` over the recovery areas."""

    def __init__(self, text: str, derived: Mapping[str, "Probability"] | None = None) -> None:
        """A name is a parameter's, or one of `derived`. Raises `SyntaxError` for anything else."""
        self._tree, self._derived = ast.parse(text, mode="eval").body, dict(derived or {})
        met: dict[str, float] = {}
        self.evaluate(NUMBERS, lambda name, _: met.setdefault(name, 0.0), 0, 1)
        self.parameters = tuple(met)
        calls = (node for node in ast.walk(self._tree) if isinstance(node, ast.Call))
        self.hazards = [ast.unparse(c.args[0])[1:] for c in calls if ast.unparse(c.func) == "exp"]
        """The names in its own text that stand in `exp(-h)`, once for each time."""
        self.names = [node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)]
        self.is_product = not any(isinstance(n, ast.Add | ast.Sub) for n in ast.walk(self._tree))

    def __str__(self) -> str:
        return ast.unparse(self._tree)

    def at(self, rates: Mapping[str, float]) -> float:
        """With one state and one area."""
        return self.evaluate(NUMBERS, lambda name, _: rates[name], 0, 1)

    def evaluate(
        self, using: Arithmetic[T], rate: Callable[[str, int], T], area: int, areas: int
    ) -> T:
        """Its value for one of `areas` recovery areas, from each parameter's `rate(name, area)`."""

        def value(node: ast.expr, area: int) -> T:
            match node:
                case ast.Constant(value=1):
                    return using.indicator(True)
                case ast.Name(id=name) if name in self._derived:
                    return self._derived[name].evaluate(using, rate, area, areas)
                case ast.Name(id=name):
                    return rate(name, area)
                case ast.BinOp(left=left, op=ast.Mult(), right=right):
                    return using.times(value(left, area), value(right, area))
                case ast.BinOp(left=left, op=ast.Sub(), right=right):
                    return using.minus(value(left, area), value(right, area))
                case ast.BinOp(left=left, op=ast.Add(), right=right):
                    return using.total([value(left, area), value(right, area)])
                case ast.Call(func=ast.Name(id="sum"), args=[term], keywords=[]):
                    return using.total(value(term, each) for each in range(areas))
                case ast.Call(
                    func=ast.Name(id="exp"),
                    args=[ast.UnaryOp(op=ast.USub(), operand=ast.Name(id=name))],
                    keywords=[],
                ):
                    return using.decay(rate(name, area))
            raise SyntaxError(ast.unparse(node))

        return value(self._tree, area)
