"""Age classes: the usual three, and a parameter's own from `--age-bins`."""

import re
from bisect import bisect_right

from bandkit.errors import UsageError

AGE_CLASSES = ("young", "subadult", "adult")
MAX_AGE = 40

Bins = tuple[int, ...]
"""The age in years at which each class starts, from 0."""


def parse_age_bins(text: str) -> tuple[str, Bins]:
    found = re.fullmatch(r"\s*(\w+)\s*=\s*([0-9]{1,3}(?:\s*,\s*[0-9]{1,3})+)\s*", text)
    bins = tuple(map(int, found[2].split(","))) if found else ()
    if not found or bins[0] or list(bins) != sorted(set(bins)) or bins[-1] > MAX_AGE:
        raise UsageError(
            f"Cannot read --age-bins '{text[:100]}'. Give a parameter and the ages at which its "
            f"classes start, rising from 0 to at most {MAX_AGE}: 'r=0,1,3'."
        )
    return found[1], bins


def class_label(age: int, classes: int) -> str:
    return AGE_CLASSES[age] if age < classes - 1 else "adult"


def ages_in(label: str, classes: int) -> range:
    """The ages that a class's or a bin's label stands for."""
    if label in AGE_CLASSES:
        first = min(AGE_CLASSES.index(label), max(classes - 1, label != "young"))
        return range(first, MAX_AGE + 1 if label == "adult" else first + 1)
    first_age, _, last = label.removesuffix("+").partition("-")
    return range(int(first_age), (MAX_AGE if label.endswith("+") else int(last or first_age)) + 1)


def bin_label(age: int, bins: Bins) -> str:
    """Such as 0, 1-2 or 3+."""
    index = bisect_right(bins, age)
    first = bins[index - 1]
    if index == len(bins):
        return f"{first}+"
    return f"{first}" if bins[index] == first + 1 else f"{first}-{bins[index] - 1}"
