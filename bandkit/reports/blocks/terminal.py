"""Tables as plain text. Nothing is wrapped or cut, however narrow the terminal."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from bandkit.files.serialising import printable


def table_text(
    header: Sequence[Any], rows: Iterable[Sequence[Any]], *, title: str = "", digits: int = 4
) -> str:
    """Aligned columns under a rule, ending in a newline.

    Columns of numbers align right. Floats get `digits` decimals; None and NaN are left blank.
    """
    body = [list(row) for row in rows]
    texts = [[_text(value, digits) for value in row] for row in [header, *body]]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    is_text = [any(_is_words(row[at]) for row in body) for at in range(len(header))]

    def line(cells: Iterable[str]) -> str:
        padded = (
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(cells, widths, is_text, strict=True)
        )
        return "  ".join(padded).rstrip()

    lines = [line(texts[0]), line("-" * width for width in widths), *map(line, texts[1:])]
    return "\n".join([printable(title), *lines] if title else lines) + "\n"


def _is_words(value: Any) -> bool:
    return isinstance(value, str) and any(map(str.isalpha, value))


def _text(value: Any, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return "" if math.isnan(value) else f"{float(value):.{digits}f}"
    return "" if value is None else printable(" ".join(str(value).split()))
