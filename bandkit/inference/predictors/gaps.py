"""Covariates with gaps. Each missing value is normal, with the mean and SD of the others."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from bandkit.errors import InputError, first_few
from bandkit.inference.hmm.cells import Cell
from bandkit.inference.hmm.classes import At, Unknown
from bandkit.inference.hmm.transitions import Transitions
from bandkit.inference.spec.covariates import Key

_FEWEST_KNOWN = 3


class Gap(NamedTuple):
    covariate: str
    at: At
    mean: float
    sd: float


def gaps_of(cell: Cell) -> list[tuple[str, Key]]:
    return [(name, value.key) for name, value in cell.at if isinstance(value, Unknown)]


def find_gaps(transitions: Transitions) -> dict[tuple[str, Key], Gap]:
    """Those that a free cell needs. Any that cannot be filled are refused."""
    structure, years = transitions.structure, transitions.layout.years
    missing: dict[str, set[Key]] = defaultdict(set)
    for cell in (cell for cell in transitions.cells if cell.fixed is None):
        formula, own = structure.formulas[cell.parameter], gaps_of(cell)
        for name, key in own:
            missing[name].add(key)
        names = {name for name, _ in own}
        for name, key in own:
            if any(name in call.variables for call in formula.calls):
                raise no_value(name, [key], "A gap inside a function is not filled.")
            if any(name in t and any(map(structure.is_individual, t)) for t in formula.fixed):
                raise no_value(name, [key], "It multiplies an individual covariate.")
            if any(name in term and len(names & {*term}) > 1 for term in formula.fixed):
                raise no_value(name, [key], "The covariate that it multiplies has none either.")
    gaps = {}
    for name, keys in missing.items():
        covariate = structure.covariates[name]
        if not covariate.is_numeric or "time" not in covariate.by:
            raise no_value(name, keys)
        for key in sorted(keys):
            rows = (row for row in covariate.rows if row[0][:-1] == key[:-1])
            others = np.array([value for at, value in rows if at[-1] in years])
            lacking = sum(other[:-1] == key[:-1] and other[-1] in years for other in keys)
            if len(others) < max(_FEWEST_KNOWN, lacking):
                raise no_value(name, keys, "Too few of its values are known to fill the rest.")
            at = tuple(zip(covariate.by, key, strict=True))
            gaps[name, key] = Gap(name, at, float(others.mean()), float(others.std(ddof=1)))
    return gaps


def filled(cell: Cell, gaps: dict[tuple[str, Key], Gap], raised: str | None = None) -> Cell:
    """With each gap at its mean, and that of the covariate `raised` one SD higher."""
    values = dict(cell.at)
    for name, key in gaps_of(cell):
        values[name] = gaps[name, key].mean + gaps[name, key].sd * (name == raised)
    return cell._replace(at=tuple(values.items()))


def listed(keys: Iterable[Key]) -> str:
    return first_few([" ".join(map(str, key)) for key in sorted(keys)], 40)


def no_value(name: str, keys: Collection[Key], why: str = "") -> InputError:
    return InputError(
        f"The covariate '{name}' has no value for {listed(keys)}. {why and why + ' '}"
        "Add those rows to --covariates, or narrow --years."
    )
