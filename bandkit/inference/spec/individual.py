"""The terms of formulas by which one bird differs from the next: covariates, and hidden classes."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from bandkit.errors import UsageError
from bandkit.inference.spec.formulas import Formula
from bandkit.models.declaration import PI, Model

BIRD, MIXTURE = "bird", "mixture"
MAX_BIRD_EFFECTS = 2
"""Each is an axis of the grid over which a history is integrated."""


def with_bird_effect(name: str, formula: Formula, taken: Collection[str]) -> Formula:
    """With `(1 | bird)` apart from the other random terms, unless a column has `taken` the word."""
    own = [term for term in formula.random if BIRD in term.across + term.within]
    if BIRD in taken or not own:
        return formula
    if len(own) > 1 or own[0].across != (BIRD,) or own[0].kind or BIRD in own[0].within:
        raise UsageError(
            f"--formula '{name} ~ {formula}': write one term (1 | bird), or (sex | bird) for an SD "
            "in each class."
        )
    return replace(formula, random=tuple(t for t in formula.random if t not in own), bird=own[0])


def shares_formula(formula: Formula, mixtures: int) -> Formula:
    """That of `pi`. Past two classes, each but the last has its own coefficients."""
    if formula.random or formula.bird:
        raise UsageError(
            f"--formula 'pi ~ {formula}': pi takes no random terms. Use fixed ones, such as trend."
        )
    if mixtures == 2 or MIXTURE in formula.variables:
        return formula
    return Formula(tuple((*term, MIXTURE) for term in formula.fixed))


def check_hidden(
    model: Model, formulas: Mapping[str, Formula], fixed_by: Collection[str], taken: Collection[str]
) -> None:
    """`fixed_by` has the variables that the fixes of rates name, and `taken` the user's columns."""
    varied = [name for name, formula in formulas.items() if formula.bird]
    if len(varied) > MAX_BIRD_EFFECTS:
        raise UsageError(
            f"(1 | bird) is in the formulas of {', '.join(varied)}, and the limit is "
            f"{MAX_BIRD_EFFECTS}. Keep those that matter most, or use --mixtures."
        )
    named = {v for name, own in formulas.items() if name != PI.name for v in own.variables}
    is_named, has_classes = MIXTURE in {*named, *fixed_by}, PI in model.parameters
    if has_classes and MIXTURE in taken:
        raise UsageError("With --mixtures, no column may be called mixture. Rename it.")
    if has_classes and not is_named:
        raise UsageError(
            "--mixtures needs a rate that differs between the classes. Put mixture in its formula, "
            f"as in --formula '{model.capture or model.survival} ~ mixture'."
        )
    if is_named and not has_classes and MIXTURE not in taken:
        raise UsageError("mixture needs the number of hidden classes. Give --mixtures 2.")
