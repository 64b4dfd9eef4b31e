"""The base of every command's result."""

from dataclasses import fields
from pathlib import Path
from typing import Any

_LISTED = 3


class Brief:
    """A dataclass whose `repr` is one line. Declare it with `repr=False`."""

    def __repr__(self) -> str:
        own: Any = self
        known = {field.name: getattr(self, field.name) for field in fields(own)}
        known |= getattr(self, "document", {})
        codes = dict.fromkeys(row["code"] for row in known.pop("warnings", ()))
        cautions = [f"warnings={' '.join(codes)!r}"] * bool(codes)
        words = [
            f"{k}={str(v)!r}"
            for k, v in known.items()
            if isinstance(v, str | Path) and k != "command"
        ]
        counts = [f"{len(v)} {k}" for k, v in known.items() if isinstance(v, list | tuple) and v]
        return f"<{type(self).__name__} {', '.join(words[:_LISTED] + counts[:_LISTED] + cautions)}>"
