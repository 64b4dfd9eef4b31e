"""A probability as a model's table writes it, such as `(1 - S) * r`."""

import ast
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


NUMBERS = Numbers()


class Probability:
    """Parameter names, 1, +, - and *. `sum(...)` adds over the recovery areas."""

    def __init__(self, text: str) -> None:
        """Raises `SyntaxError` for anything else."""
        self._tree = ast.parse(text, mode="eval").body
        met: dict[str, float] = {}
        self.evaluate(NUMBERS, lambda name, _: met.setdefault(name, 0.0), 0, 1)
        self.parameters = tuple(met)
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
            raise SyntaxError(ast.unparse(node))

        return value(self._tree, area)
