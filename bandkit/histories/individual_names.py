"""The names that individual covariates may have. Light, since every command's flags need it."""

import re
from collections.abc import Iterable

from bandkit.histories.labels import IGNORE, OWN_COLUMN, label_name
from bandkit.histories.limits import LIMITS

_NAME = re.compile(r"[^\W\d_][\w.]{0,59}")
_RANGE = re.compile(r"(.*[^0-9])([0-9]{1,4})-(?:\1)?([0-9]{1,4})")


def expanded_names(given: Iterable[str]) -> tuple[str, ...]:
    """With `food2001-2003` as three names. Raises ValueError."""
    names = []
    for text in given:
        span = _RANGE.fullmatch(text)
        years = range(int(span[2]), int(span[3]) + 1) if span else ()
        names += [f"{span[1]}{year}" for year in years] if span and years else [text]
    if len(names) > LIMITS["individual covariates"]:
        raise ValueError(f"the limit is {LIMITS['individual covariates']:,} columns")
    seen = set()
    for name in (name for name in names if name != IGNORE):
        if not _NAME.fullmatch(name):
            raise ValueError(
                f"a formula could not name '{name[:60]}'. Use up to 60 letters, digits and _, "
                "starting with a letter"
            )
        if OWN_COLUMN.fullmatch(label_name(name)):
            raise ValueError(f"'{name}' heads another column of a history table; choose another")
        if _letters(name) in seen:
            raise ValueError(f"'{name}' is there twice")
        seen.add(_letters(name))
    return tuple(names)


def _letters(name: str) -> str:
    """A table's columns are found whatever their case and punctuation."""
    return label_name(name).replace("_", "")
